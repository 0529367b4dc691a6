import ast
import graphlib
import importlib
import importlib.util
from collections import defaultdict
from itertools import accumulate
from pathlib import Path

import pytest

LAYERS = ("passes", "backends", "plugins")
# Each room or loose file of the core imports only from the rows below its own.
ROWS = [
    "__main__",
    "cli",
    "compiler",
    "syntax",
    "analysis",
    "ir noise decoding",
    "hardware runner detectors",
    "execution codes settings",
    "algebra registry",
    "io hooks",
    "errors",
]
# These name the rooms above them for type checkers alone.
TYPES_ONLY = ("qcir", "qcir.hooks")
# Any backend may import the modules of these.
SHARED = ("experiment", "figures")
MOST_LINES = 400


@pytest.fixture(scope="module")
def imports():
    """The modules of the source that each one imports, anywhere in its text."""
    root, files = Path(__file__).parents[2], {}
    for folder in ("qcir", *LAYERS):
        for file in (root / folder).rglob("*.py"):
            name = ".".join(file.relative_to(root).with_suffix("").parts)
            files[name if folder == "qcir" else f"qcir.{name}"] = file
    graph = {name.removesuffix(".__init__"): set() for name in files}
    for name, file in files.items():
        module, tree = name.removesuffix(".__init__"), ast.parse(file.read_text("utf-8"))
        if module in TYPES_ONLY:
            tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                written = "." * node.level + (node.module or "")
                source = importlib.util.resolve_name(written, name.rpartition(".")[0])
                named = (f"{source}.{alias.name}" for alias in node.names)
                graph[module] |= {each if each in graph else source for each in named}
    # A function that is sent to a cluster imports its own module there.
    return {module: (found & graph.keys()) - {module} for module, found in graph.items()}


def test_each_room_imports_only_from_the_rooms_below(imports):
    row = {room: index for index, rooms in enumerate(ROWS) for room in rooms.split()}
    room = {module: module.split(".")[1] for module in imports if module != "qcir"}
    assert set(room.values()) - set(LAYERS) == set(row)
    assert not imports["qcir"]
    upward = [
        (module, other)
        for module in room
        if room[module] in row
        for other in imports[module]
        # The package's own names come from every room.
        if other == "qcir"
        or (room[other] != room[module] and row[room[other]] <= row[room[module]])
    ]
    assert not upward


def test_there_is_no_import_cycle(imports):
    assert "qcir.passes.shifted.search" in imports["qcir.passes.shifted.synthesis"]
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def _prefixes(module):
    return accumulate(module.split("."), "{}.{}".format)


def test_no_folder_imports_from_one_that_imports_from_it(imports):
    """The folders and the loose files of each package are in an order, as the core's rooms are."""
    graph = defaultdict(set)
    for module, others in imports.items():
        for other in others:
            # A package's `__init__` shares every prefix of its parts, and so gives no pair.
            pairs = zip(_prefixes(module), _prefixes(other), strict=False)
            for user, used in [pair for pair in pairs if pair[0] != pair[1]][:1]:
                graph[user].add(used)
    assert "qcir.backends.simulate.tables" in graph["qcir.backends.simulate.engine"]
    graphlib.TopologicalSorter(graph).prepare()


def test_no_backend_reaches_inside_another(imports):
    backend = {m: m.split(".")[2] for m in imports if m.startswith("qcir.backends.")}
    between = [
        (module, other)
        for module in backend
        for other in imports[module] & backend.keys()
        if backend[other] not in (backend[module], *SHARED)
    ]
    assert ("qcir.backends.sweep.search", "qcir.backends.estimate") in between
    assert not [pair for pair in between if pair[1] != f"qcir.backends.{backend[pair[1]]}"]
    assert not [pair for pair in between if backend[pair[0]] in SHARED]


def test_no_source_file_is_too_long(root):
    files = [file for folder in ("qcir", *LAYERS) for file in (root / folder).rglob("*.*")]
    source = [file for file in files if file.suffix in (".py", ".lark", ".js", ".css")]
    assert source
    assert not [file for file in source if file.read_bytes().count(b"\n") > MOST_LINES]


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
