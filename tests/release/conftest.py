import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
STORED = HERE.parent / "data/release"


def pytest_generate_tests(metafunc):
    """An argument `released_NAME` takes each (key, value) of the stored NAME.json in turn."""
    for argument in metafunc.fixturenames:
        if argument.startswith("released_"):
            entries = json.loads((STORED / f"{argument[9:]}.json").read_text())
            metafunc.parametrize(argument, list(entries.items()), ids=list(entries))


@pytest.fixture(scope="session")
def today():
    """The functions that described the release, to describe the installed code with."""
    return SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))


@pytest.fixture
def stored(monkeypatch):
    """The folder of what the release wrote, which is also made the working directory."""
    monkeypatch.chdir(STORED)
    return STORED
