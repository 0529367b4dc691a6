import pytest
from matplotlib.figure import Figure

import qcir
from qcir import QcirError
from qcir.backends.bound import draw
from qcir.backends.figures import Curve, Mark, draw_curves, drawing
from qcir.backends.simulate import scan_noise
from qcir.backends.sweep.results import draw_runs


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_same_figure_gives_the_same_bytes_on_any_day(suffix, start, tmp_path, monkeypatch):
    written = set()
    for day in range(2):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(86_400 * (day + 1)))
        with drawing(path := tmp_path / f"plot.{suffix}", None, (1, 1), 30) as (figure, _):
            figure.subplots().plot([1, 2], "o")
        written.add(path.read_bytes())
    (only,) = written
    assert only.startswith(start)


def test_another_format_is_refused_and_nothing_is_written(tmp_path):
    with (
        pytest.raises(QcirError, match="end its name"),
        drawing(tmp_path / "a.gif", None, (1, 1), 30),
    ):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("memory", [False, True])
def test_a_legend_shows_names_as_they_are(memory, monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    names = ["_x.qcir", r"a$\frac$b", "plain"]
    marks = [Mark(1e-9, 100, (5e-10, 2e-9))]
    curves = [Curve(name, marks, qcir.Options(), 10_000) for name in names]
    draw([], tmp_path / "a.svg", curves) if memory else draw_runs(curves, tmp_path / "a.svg")
    # As mathematics, the second name could not be drawn.
    figures[0].draw_without_rendering()
    assert [text.get_text() for text in figures[0].axes[0].get_legend().get_texts()] == names


def test_an_incomplete_mark_is_no_step_and_has_no_bar():
    marks = [Mark(1e-9, 100, (5e-10, 2e-9)), Mark(1e-12, 50, (5e-13, 2e-12), complete=False)]
    axes = Figure().subplots()
    drawn = draw_curves(axes, [Curve("ours", marks, qcir.Options(), 10_000)])
    points = {line.get_label(): line.get_xydata().tolist() for line in drawn}
    assert points == {"ours": [[1e-9, 100]], "at least": [[1e-12, 50]]}
    assert len(axes.containers) == 1


def test_a_plot_goes_on_the_callers_axes_and_gives_their_figure(tmp_path):
    program = qcir.loads(
        "qcir 2\nfield GF(2)\ngrid 1 x 1\nprepare Z [0,0]\nobserve readout Z [0,0]"
    )
    scan = scan_noise(program, qcir.Options(workers=1), 10, noise="uniform")
    figure = Figure()
    left, right = figure.subfigures(1, 2)[1].subplots(1, 2)
    assert scan.plot(tmp_path / "both.svg", ax=right) is figure and right.lines and not left.lines
    assert (tmp_path / "both.svg").exists() and scan.plot().axes[0].lines
    with pytest.raises(QcirError, match="needs 1 of"):
        scan.plot(ax=[left, right])
