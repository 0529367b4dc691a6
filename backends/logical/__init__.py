"""The logical stim circuit, in which a module is its ideal logical qubits."""
