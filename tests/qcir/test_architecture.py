import ast
import importlib

import pytest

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
    manual = (root / "docs/reference/api.md").read_text("utf-8")
    files = [file for folder in ("qcir", *LAYERS) for file in (root / folder).rglob("*.py")]
    public = [file for file in files if "\n__all__ =" in file.read_text("utf-8")]
    assert public
    for file in public:
        parts = [part for part in file.relative_to(root).with_suffix("").parts if part != "qcir"]
        module = importlib.import_module(".".join(["qcir", *parts]).removesuffix(".__init__"))
        assert f"`{module.__name__}`" in manual
        for name in module.__all__:
            assert getattr(module, name) is not None
            assert f"`{name}" in manual, name
