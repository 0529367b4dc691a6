from qcir.io import progress


def test_slow_work_in_a_pipe_is_reported_and_quick_work_is_not(monkeypatch, caplog):
    assert list(progress.track(range(100), 100, "gadgets")) == list(range(100))
    assert not caplog.records
    monkeypatch.setattr(progress, "monotonic", iter(range(0, 1000, 4)).__next__)
    assert list(progress.track("abcdefg", 7, "gadgets")) == list("abcdefg")
    assert caplog.messages == ["gadgets: 2 of 7 after 12 s", "gadgets: 5 of 7 after 24 s"]
