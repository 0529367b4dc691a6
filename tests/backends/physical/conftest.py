import pytest


@pytest.fixture(scope="session")
def raw_parities():
    """One noiseless run's detectors and observables, with no reference sample to hide a sign."""

    def run(circuit, seed=0):
        import numpy as np
        import stim

        simulator = stim.TableauSimulator(seed=seed)
        simulator.do_circuit(circuit.without_noise())
        record = np.array([simulator.current_measurement_record()], np.bool_)
        converter = circuit.compile_m2d_converter(skip_reference_sample=True)
        detectors, observables = converter.convert(measurements=record, separate_observables=True)
        return detectors[0], observables[0]

    return run
