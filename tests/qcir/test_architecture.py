import ast

import pytest

import qcir

LAYERS = ("passes", "backends", "plugins")


@pytest.mark.parametrize("folder", ["qcir", *LAYERS])
def test_the_core_imports_no_layer_and_no_layer_imports_another(folder, root):
    files = list((root / folder).rglob("*.py"))
    assert files
    for file in files:
        depth = len(file.relative_to(root / folder).parts)
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert node.level <= depth, file
            elif isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                    assert parts[0] not in LAYERS, file
                    assert parts[:2] not in [["qcir", layer] for layer in LAYERS], file


def test_every_public_name_exists_and_is_in_the_manual(root):
    manual = (root / "docs/api.md").read_text()
    for name in qcir.__all__:
        assert getattr(qcir, name) is not None
        assert f"`{name}" in manual, name
