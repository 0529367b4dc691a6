"""Decoder `relay-bp`: the float32 decoder of IBM's relay-bp package, on our own matrices.

The package's own adapters drop hyperedges, merge faults that differ in their observables and read
padding bits as detectors, so only its core decoder is called.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from qcir.decoding import Bits, Decoded, DecodingProblem
from qcir.errors import QcirError

from .settings import RelaySettings
from .strengths import strength_table


@attrs.frozen(kw_only=True)
class RelayPackage(RelaySettings):
    """Relay-BP by its authors' implementation, with the memory strengths of `relay-lanes`."""

    def compile(self, problem: DecodingProblem) -> Callable[[Bits], Decoded]:
        """A function from syndromes to answers."""
        try:
            import relay_bp
        except ImportError:
            raise QcirError(
                "decoder relay-bp needs the relay-bp package, which is not installed",
                "use relay-lanes, or install qcir's `relay` extra, which may need Rust to build",
            ) from None

        weights, faults = problem.weights, len(problem.priors)
        core = None
        if problem.checks.nnz:
            core = relay_bp.RelayDecoderF32(
                problem.checks.tocsr(),
                error_priors=np.minimum(problem.priors, 1 - 1e-15),
                alpha=None,
                gamma0=self.gamma0,
                pre_iter=self.pre_iter,
                num_sets=self.num_sets,
                set_max_iter=self.set_max_iter,
                # Without a table, a shot's strengths would depend on the shots before it.
                explicit_gammas=strength_table(self, faults),
                stop_nconv=self.stop_nconv,
                stopping_criterion="nconv",
            )

        def decode(syndromes: Bits) -> Decoded:
            syndromes = problem.checked(syndromes)
            shots = len(syndromes)
            flips = np.zeros((shots, problem.observables.shape[0]), np.bool_)
            totals, iterations = np.full(shots, np.inf), np.zeros(shots, np.int64)
            for shot, syndrome in enumerate(syndromes):
                found, solved = weights < 0, not syndrome.any()
                if core is not None:
                    result = core.decode_detailed(syndrome.view(np.uint8))
                    found, solved = result.decoding != 0, result.success
                    iterations[shot] = result.iterations
                # Sums of uint8 wrap at 256, which keeps their parity.
                flips[shot] = problem.observables @ found.view(np.uint8) % 2
                if solved:
                    totals[shot] = weights[found].sum()
            return Decoded(flips, totals, iterations)

        return decode


DECODER = RelayPackage()
