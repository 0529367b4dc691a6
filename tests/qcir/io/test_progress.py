import sys

from qcir.io import progress


def test_slow_work_in_a_pipe_is_reported_and_quick_work_is_not(monkeypatch, caplog):
    assert list(progress.track(range(100), 100, "gadgets")) == list(range(100))
    assert not caplog.records
    monkeypatch.setattr(progress, "monotonic", iter(range(0, 1000, 4)).__next__)
    assert list(progress.track("abcdefg", 7, "gadgets")) == list("abcdefg")
    assert caplog.messages == [f"gadgets: {k} of 7 after {4 + 4 * k} s" for k in (1, 3, 5)]


def test_a_terminal_gets_a_bar_whose_text_is_no_markup(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert list(progress.track(range(100), 100, "[red]")) == list(range(100))
    assert "[red]: 99 of 100" in capsys.readouterr().err
