"""Running instructions on numbered qubits, and writing them as stim text."""
