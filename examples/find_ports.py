"""Find port operators for a bicycle code: see "Add a code or hardware" in the manual."""

import random
from itertools import permutations

import attrs

import qcir
from qcir.backends.physical import instruction_circuit

__all__ = ["basic_shifts", "find_ports"]


def basic_shifts(code):
    """The ratios of two terms of A, or of B: the shifts that the code's couplers can make."""
    pairs = [*permutations(code.a, 2), *permutations(code.b, 2)]
    return tuple(sorted({(p[0] - q[0], p[1] - q[1]) for p, q in pairs}))


def light_logicals(code, rng, attempts=30):
    """Light logical X operators that no Z check meets on more than two qubits, lightest first."""
    checks = [code.mask(code.check("Z", at)) for at in code.monomials]
    zs = [code.mask(z) for z in code.logicals("Z")]
    sites, found = code.sites, set()
    for _ in range(attempts):
        # Gaussian elimination in a random order: each dependent qubit closes one codeword.
        pivots = {}
        for qubit in rng.sample(range(len(sites)), len(sites)):
            syndrome = sum((check >> qubit & 1) << k for k, check in enumerate(checks))
            word = 1 << qubit
            while syndrome.bit_length() in pivots:
                other, qubits = pivots[syndrome.bit_length()]
                syndrome, word = syndrome ^ other, word ^ qubits
            if syndrome:
                pivots[syndrome.bit_length()] = syndrome, word
            elif any((word & z).bit_count() % 2 for z in zs) and all(
                (word & check).bit_count() <= 2 for check in checks
            ):
                found.add(word)
    ordered = sorted(found, key=lambda word: (word.bit_count(), word))
    return [{site for k, site in enumerate(sites) if word >> k & 1} for word in ordered]


def dual(code, sites, centre):
    """A ZX duality: exchange the L and R qubits, and reflect the torus."""
    reflected = [("R" if block == "L" else "L", -i, -j) for block, i, j in sites]
    return set(code.shifted(reflected, centre))


def shifts_span(code, *operators):
    """Whether the shifts of these logical X operators generate every logical X."""
    zs, pivots = [code.mask(z) for z in code.logicals("Z")], {}
    for mask in (code.mask(code.shifted(x, by)) for x in operators for by in code.monomials):
        row = sum(((mask & z).bit_count() % 2) << k for k, z in enumerate(zs))
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return len(pivots) == len(zs)


def find_ports(target, seed=0, attempts=20_000):
    """Ports with which the code of this target compiles measurements and has circuits for them."""
    code, rng = target.code, random.Random(seed)
    logicals = light_logicals(code, rng)
    for attempt in range(attempts if logicals else 0):
        # Heavier operators are let in as the lighter ones fail.
        x1, x7 = rng.choices(logicals[: 10 + attempt // 20], k=2)
        x7, centre = set(code.shifted(x7, rng.choice(code.monomials))), rng.choice(code.monomials)
        z1, z7 = dual(code, x7, centre), dual(code, x1, centre)
        if len(x1 & z1) != 1 or x1 & z7 or x7 & z1 or x1 & x7:
            continue
        # Otherwise some qubit is out of reach, which `check_target` is slow to find.
        if not shifts_span(code, x1, x7):
            continue
        ports = {"X1": sorted(x1), "Z1": sorted(z1), "X7": sorted(x7), "Z7": sorted(z7)}
        try:
            ported = qcir.BicycleCode.from_polynomials(
                code.name, code.width, code.height, code.a, code.b, ports=ports, lpu=qcir.Lpu(2)
            )
            x, y = ported.shift_action((1, 0)), ported.shift_action((0, 1))
            trial = attrs.evolve(target, code=ported, shift_x=x, shift_y=y)
            qcir.check_target(trial)
            instruction_circuit("X1", 1e-3, target=trial)
        except qcir.QcirError:
            continue
        return ports
    raise qcir.QcirError(f"no ports were found for '{code.name}'", "try more attempts or seeds")
