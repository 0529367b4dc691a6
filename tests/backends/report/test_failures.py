"""The failure modes on the page."""

import html
import json
import re
import shlex

import attrs
import pytest
from selenium.webdriver import Keys

import qcir
from qcir.backends.estimate import estimate
from qcir.backends.report import failures, report
from qcir.hardware.rates import KINDS

# Without rates for preparation and readout, these programs fail only where they idle.
_TABLE = {kind: qcir.Options().rate_table[kind] for kind in KINDS}
OPTIONS = qcir.Options(rates=qcir.RateProfile("no ends", {"gross": _TABLE}), workers=1)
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


def text_of(page):
    shown = page[page.index("<body") : page.index("<script")]
    return html.unescape(re.sub("<.*?>", "", shown.replace("×10<sup>−", "e-")))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A page whose failures are in an imported file, past the lines that are listed at first."""
    folder = tmp_path_factory.mktemp("modes")
    head, _, body = TWO_WAITS.partition("prepare")
    (folder / "a_library_with_a_long_name.qcir").write_text(
        "qcir 1\n" + "\n" * 500 + f"def wait() {{\nprepare{body}}}"
    )
    (folder / "main.qcir").write_text(head + 'import "a_library_with_a_long_name.qcir"\nwait()')
    return report(qcir.load(folder / "main.qcir"), OPTIONS, noise="uniform,one-type")


def test_each_line_has_its_share_of_the_failures(browser):
    browser.open(report(qcir.loads(TWO_WAITS), OPTIONS, noise="uniform"))
    marks = browser.run("[...document.querySelectorAll('.blame')].map((mark) => mark.innerText)")
    short, long = (float(mark.partition("%")[0]) for mark in marks)
    assert abs(short - 25) < 8 and abs(short + long - 100) < 1
    assert "--fault" in browser.text("#failures") and not browser.problems()


def test_only_a_quick_program_is_estimated_unasked(monkeypatch):
    program = qcir.loads(TWO_WAITS)
    assert "Add <code>--estimate</code>" in report(program, OPTIONS)
    monkeypatch.setattr(failures, "QUICK_MEASUREMENTS", 0)
    assert "failures per shot" in report(program, OPTIONS)
    assert "failures per shot" not in report(program, OPTIONS, estimate=False)
    with pytest.raises(qcir.QcirError, match="no estimate is wanted"):
        report(program, OPTIONS, estimate=False, noise="uniform")
    with pytest.raises(qcir.QcirError, match="batches are given"):
        report(program, OPTIONS, estimate=False, batches=5)


def test_the_worst_noise_leads_and_each_has_its_rate():
    program, noise = qcir.loads(TWO_WAITS), ["one-type", "uniform"]
    models = estimate(program, OPTIONS, noise=noise, examples=False).by_noise
    rates = {name: model.failure_rate for name, model in models.items()}
    assert rates["uniform"] > 1.5 * rates["one-type"]
    shown = {name: f"{rate:.2e}".replace("e-0", "e-") for name, rate in rates.items()}
    text = text_of(report(program, OPTIONS, noise=noise))
    assert f"{shown['uniform']}failures per shot, estimated under uniform noise, the worst" in text
    assert all(name + rate in text for name, rate in shown.items())
    assert "The modes under uniform noise" in text


PLUGIN = """import qcir
@qcir.hookimpl
def qcir_functions():
    return {"doubled": lambda field, n: 2 * n}
"""
NEEDS_EVERYTHING = """qcir 1
param turns = 1
field GF(2^3)
param exponents = [[1]]
grid 1 x 2
basis range(2) = random
prepare Z [0, range(2)]
retry { repeat turns { measure Z[0,0]^doubled(3) * Z[0,1]^5 } }
observe measure Z[0,0]^exponents[0][0] * Z[0,1]
"""


def test_the_command_on_the_page_replays_the_failure(cli, tmp_path, monkeypatch, own_registry):
    home = tmp_path / "private"
    (folder := home / "protocols").mkdir(parents=True)
    (folder / "it's mine.qcir").write_text(NEEDS_EVERYTHING)
    (folder / "h.csv").write_text("6")
    (home / "plugin.py").write_text(PLUGIN)
    OPTIONS.rates.save(home / "my rates.json")
    flags = [
        *(folder / "it's mine.qcir", "-D", "turns=1 + 1", "--plugin", home / "plugin.py"),
        *("-D", f'exponents=read_matrix("{folder / "h.csv"}")', "--rates", home / "my rates.json"),
        *("--seed", 7, "--target", "gross-pivot", "--strategy", "single", "--accounting", "paper"),
    ]
    status, page, error = cli("report", *flags, "--workers", 1, "--noise", "uniform", "-o", "-")
    assert status == 0, error
    assert "private" not in text_of(page) and "`" not in text_of(page)
    words = shlex.split(html.unescape(re.search('"example"><code>(.*?)</code>', page)[1]))
    expected = cli("inject", *flags, *words[words.index("--fault") :], "--json")[1]
    own_registry()
    monkeypatch.chdir(folder)
    replayed = json.loads(cli(*words[1:], "--json")[1])
    # Its recipe has other paths to the same files.
    assert words[0] == "qcir" and replayed | {"recipe": 0} == json.loads(expected) | {"recipe": 0}
    assert json.loads(expected)["failure"] == "observe"


@pytest.mark.slow
def test_the_keyboard_reaches_a_mode_its_command_and_its_line(each_browser, page):
    browser = each_browser
    browser.open(page)
    browser.press(Keys.TAB * 5, Keys.ENTER)
    assert browser.holds_keyboard("#failures")
    browser.press(Keys.TAB * 3, Keys.ENTER)
    assert browser.holds_keyboard(".example button") and browser.text(".example button") == "Copied"
    browser.act(lambda user: user.key_down(Keys.SHIFT).send_keys(Keys.TAB * 2).key_up(Keys.SHIFT))
    assert browser.run("document.activeElement.text") == "a_library_with_a_long_name.qcir:507"
    browser.press(Keys.ENTER)
    assert browser.holds_keyboard(".reached summary")
    assert "idle [0,0] for 300" in browser.text(".reached")

    browser.run("document.body.appendChild(document.createElement('textarea')).focus()")
    browser.act(lambda user: user.key_down(Keys.CONTROL).send_keys("v").key_up(Keys.CONTROL))
    assert browser.run("document.activeElement.value") == browser.text(".example code")
    assert not browser.problems()


def test_a_phone_shows_the_modes_whole(each_browser, page):
    each_browser.open(page, width=390)
    assert each_browser.cut("#failures :is(li, a, code, button, td), .figures b") == []


def test_a_withheld_rate_shows_no_number_and_no_modes(monkeypatch):
    monkeypatch.setattr(failures, "QUICK_MEASUREMENTS", 0)
    monkeypatch.setattr(failures, "_QUICK_BATCHES", 2)
    text = text_of(report(qcir.loads(TWO_WAITS), OPTIONS))
    assert "withheldfailures per shot" in text and "uniformwithheld" in text
    assert "Try qcir estimate." in text and "The modes under" not in text
    # The lightest set was replayed, so it needs no rate.
    assert text.count("--fault") == 1 and "Each example is a command." in text


def test_an_incomplete_rate_is_shown_as_at_least(monkeypatch):
    program = qcir.loads(TWO_WAITS)
    worst, other = estimate(program, OPTIONS, noise="uniform,one-type").by_noise.values()
    missing = {"not_covered": ("<b>pairs",), "bounded": False}
    rate, low = (f"{x:.2e}".replace("e-0", "e-") for x in (worst.failure_rate, worst.interval[0]))
    for models in (
        [attrs.evolve(worst, **missing), other],
        [worst, attrs.evolve(other, **missing)],
    ):
        monkeypatch.setattr(failures, "estimated", lambda *_, models=models: worst.worst(models))
        text = text_of(report(program, OPTIONS))
        assert f"at least {rate}failures per shot, estimated" in text
        assert f"at least {rate} failures per shot, with 95% interval {low} or more." in text
        assert text.count("at least") == text.count("or more") == 3 and "<b>pairs" in text


# Either error alone is caught, and the attempt starts again.
PAIR = """qcir 2
field GF(2^3)
grid 1 x 2
retry {
    prepare Z [0,0], [0,1]
    idle [0,0] for 10
    idle [0,1] for 10
    a, b = readout Z [0,0], [0,1]
    require a == b
}
observe a
"""


def test_the_lightest_failing_set_has_its_size_lines_and_replay(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / (name := "<i>`a`&amp;.qcir")).write_text(PAIR)
    OPTIONS.rates.save("rates.json")
    page = report(qcir.load(name), OPTIONS, noise="uniform")
    shown = re.search('id="lightest".*?>(.*?)</code></div></div></div>', page)[1]
    text = html.unescape(re.sub("<.*?>", "", shown))
    assert text.startswith("2 faults") and "is at most 2." in text
    assert f"1 at {name}:6" in text and f"1 at {name}:7" in text
    words = shlex.split(html.unescape(shown.rpartition("<code>")[2]))
    assert words.count("--fault") == 2
    assert json.loads(cli(*words[1:], "--json")[1])["failure"] == "observe"
