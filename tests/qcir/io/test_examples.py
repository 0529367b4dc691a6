def test_the_examples_are_copied_and_a_changed_one_is_kept(cli, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, _ = cli("examples")
    assert status == 0 and {"examples/hamming.csv", "examples/plugin/pyproject.toml"} < set(
        out.split()
    )
    for file in (root / "examples").rglob("*.qcir"):
        assert (tmp_path / file.relative_to(root)).read_bytes() == file.read_bytes()
    assert cli("check", "examples/steane_code.qcir")[0] == cli("examples")[0] == 0

    (tmp_path / "examples/memory.qcir").write_text("my work")
    status, _, err = cli("examples")
    assert status == 1 and "memory.qcir exists" in err
    assert (tmp_path / "examples/memory.qcir").read_text() == "my work"
    assert "cannot write" in cli("examples", "examples/memory.qcir/inside")[2]
