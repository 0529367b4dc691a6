"""The failure modes on the page."""

import qcir
from qcir.backends.report import failures, report

TWO_WAITS = """qcir 1
field GF(2^11)
grid 1 x 1
prepare Z [0,0]
idle [0,0] for 100
observe readout Z [0,0]
prepare Z [0,0]
idle [0,0] for 300
observe readout Z [0,0]
"""


def test_each_line_has_its_share_of_the_failures(browser):
    browser.open(report(qcir.loads(TWO_WAITS), qcir.Options(workers=1), estimate=True))
    marks = browser.run("[...document.querySelectorAll('.blame')].map((mark) => mark.innerText)")
    short, long = (float(mark.partition("%")[0]) for mark in marks)
    assert abs(short - 25) < 8 and abs(short + long - 100) < 1
    assert "--fault" in browser.text("#failures") and not browser.problems()


def test_only_a_quick_program_is_estimated_unasked(monkeypatch):
    program, options = qcir.loads(TWO_WAITS), qcir.Options(workers=1)
    assert "Add --estimate" in report(program, options)
    monkeypatch.setattr(failures, "QUICK_MEASUREMENTS", 0)
    assert "failures per shot" in report(program, options)
    assert "failures per shot" not in report(program, options, estimate=False)
