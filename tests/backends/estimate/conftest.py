import importlib
import sys

import pytest


@pytest.fixture(scope="session")
def validation(root):
    """`studies/estimate_validation.py`, whose cases the tests run in part."""
    sys.path.insert(0, str(root / "studies"))
    try:
        return importlib.import_module("estimate_validation")
    finally:
        sys.path.remove(str(root / "studies"))
