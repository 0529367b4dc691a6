"""The shipped notebook runs, and its plot shows what its text says."""

import json

import matplotlib.pyplot as plt
import pytest

import qcir


@pytest.mark.slow
def test_the_notebook_plots_a_lower_steeper_curve_for_a_redundant_check(tmp_path, monkeypatch):
    qcir.copy_examples(tmp_path)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: plt.savefig(tmp_path / "plot.png"))
    names = {}
    for cell in json.loads((tmp_path / "protocol_to_plot.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
    plain, checked = (line.get_ydata() for line in names["axes"].lines)
    plt.close(names["figure"])
    assert (tmp_path / "plot.png").stat().st_size
    assert all(0 < low < high for low, high in zip(checked, plain, strict=True))
    assert checked[-1] / checked[0] > 2 * plain[-1] / plain[0]
