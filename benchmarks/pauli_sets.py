"""The length and synthesis time of gadgets for random sets of commuting Paulis on two modules.

    python benchmarks/pauli_sets.py [--samples N] [--effort E] [--sizes K ...]

Each is proved by stim's flows. Its time is CPU time with no cache, once the tables are built, and
includes the frames. Steps are the measurements on the critical path.
"""

import argparse
import random
import statistics
import time

import qcir
from qcir.analysis.proof.gadget_flows import broken_flow
from qcir.analysis.schedule.timing import Clock, pause_gadget
from qcir.ir.frames import complete
from qcir.ir.gadget import Gadget
from qcir.passes.shifted.synthesis import Shifted

OPTIONS = qcir.Options()
DATA = OPTIONS.target.data_qubits
STEPS = Clock(1, shift=0, cycle=1)


def commuting(count: int, rng: random.Random) -> Gadget:
    """Z on the first qubits, under random transvections."""
    width = 2 * DATA
    paulis = [(0, 1 << qubit) for qubit in range(count)]
    for _ in range(4 * width):
        a, b = rng.getrandbits(width), rng.getrandbits(width)
        paulis = [(x ^ a, z ^ b) if (x & b ^ z & a).bit_count() & 1 else (x, z) for x, z in paulis]
    xs, zs = (
        tuple((own[part] % 2**DATA << 1, own[part] >> DATA << 1) for own in paulis)
        for part in range(2)
    )
    return Gadget("XZ", xs, z_operators=zs, signs=rng.getrandbits(count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=50)
    parser.add_argument("--effort", type=int, default=1)
    parser.add_argument("--sizes", type=int, nargs="+", default=range(1, DATA + 1))
    given, rng = parser.parse_args(), random.Random(0)
    shifted = Shifted(effort=given.effort)
    shifted.synthesise_mixed(commuting(1, rng), OPTIONS)
    print("| Paulis | Mean steps | Most steps | Mean ms | Most ms |\n|---|---|---|---|---|")
    for count in given.sizes:
        lengths, times = [], []
        for _ in range(given.samples):
            source, began = commuting(count, rng), time.process_time()
            gadget = complete(source, shifted.synthesise_mixed(source, OPTIONS), OPTIONS.target)
            times.append(1e3 * (time.process_time() - began))
            lengths.append(pause_gadget(gadget.body, 2, OPTIONS.target, STEPS)[1])
            if flow := broken_flow(gadget, OPTIONS.target):
                raise SystemExit(f"a gadget of {count} Paulis lacks the flow {flow}")
        row = count, statistics.fmean(lengths), max(lengths), statistics.fmean(times), max(times)
        print("| {} | {:.1f} | {} | {:.1f} | {:.1f} |".format(*row), flush=True)


if __name__ == "__main__":
    main()
