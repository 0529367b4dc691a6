import functools
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import qcir
from qcir import registry
from qcir.cli import main

ROOT = Path(__file__).parents[1]

# Tests keep their own cache, so that they neither read nor fill the user's.
os.environ.setdefault("QCIR_CACHE", str(ROOT / ".pytest_cache" / "qcir"))
# Which test first meets a kernel is a matter of chance.
os.environ["QCIR_QUIET"] = "1"
os.environ.pop("QCIR_PLUGINS", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_state(tmp_path_factory):
    """Keep the records of what commands wrote out of the user's state folder."""
    os.environ["QCIR_STATE"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return ROOT


@pytest.fixture(scope="session")
def galois_field():
    """galois's version of a field, without its slow compilation."""
    import galois

    def build(field):
        modulus = {"irreducible_poly": field.modulus} if field.degree > 1 else {}
        return galois.GF(field.order, compile="python-calculate", **modulus)

    return functools.cache(build)


@pytest.fixture(scope="session")
def run_noiseless():
    """Run a program in stim: its detectors' raw parities, and its observed field elements."""
    import numpy as np
    import stim

    def run(program, shots=8, **options):
        circuit = stim.Circuit(qcir.dumps(program, "stim", qcir.Options(rates="none", **options)))
        records = circuit.compile_sampler(seed=1).sample(shots)
        # With no reference sample, so that a wrong constant sign shows.
        converter = circuit.compile_m2d_converter(skip_reference_sample=True)
        detectors, bits = converter.convert(measurements=records, separate_observables=True)
        degree = program.field.degree
        return detectors, bits.reshape(shots, -1, degree) @ (1 << np.arange(degree))

    return run


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: (status, standard output, standard error)."""

    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run


@pytest.fixture
def own_registry(monkeypatch):
    """Keep plugins that a test loads to that test. Call it to start anew with these files."""

    def reset(*files):
        monkeypatch.setenv("QCIR_PLUGINS", os.pathsep.join(map(str, files)))
        monkeypatch.setenv("_QCIR_PLUGIN_MODULES", "")
        registry.installed.cache_clear()

    reset()
    yield reset
    registry.installed.cache_clear()
