"""Monte Carlo simulation of adaptive protocols with Pauli frames, and fault injection."""
