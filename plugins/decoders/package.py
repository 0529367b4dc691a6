"""Decoder `relay-bp`: the float32 decoder of IBM's relay-bp package, on our own matrices.

The package's own adapters drop hyperedges, merge faults that differ in their observables and read
padding bits as detectors, so only its core decoder is called.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from importlib import metadata
from typing import Any, Self

import attrs
import numpy as np

from qcir.decoding import Bits, Decoded, DecodingProblem
from qcir.errors import QcirError

from .settings import RelaySettings
from .strengths import strength_table


@attrs.frozen(kw_only=True)
class RelayPackage(RelaySettings):
    """Relay-BP by its authors' implementation, with the memory strengths of `relay-lanes`."""

    @property
    def settings(self) -> Mapping[str, Any]:
        """Every setting, and the installed package's `version`, which affects the answers too."""
        return {**super().settings, "version": _installed_version()}

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with these settings changed. A `version` must be the installed one."""
        installed = _installed_version()
        if (wanted := settings.get("version", installed)) != installed:
            raise QcirError(
                f"the settings ask for relay-bp {wanted}, but {installed or 'none'} is installed",
                "install that version, or leave out the setting `version`",
            )
        return super().with_settings(settings)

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
        short = _omits_converging_iteration()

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
                    if solved and short:
                        iterations[shot] += self._converged_legs(result.iterations)
                # Sums of uint8 wrap at 256, which keeps their parity.
                flips[shot] = problem.observables @ found.view(np.uint8) % 2
                if solved:
                    totals[shot] = weights[found].sum()
            return Decoded(flips, totals, iterations)

        return decode

    def _converged_legs(self, reported: int) -> int:
        """How many legs of a solved shot converged, which the package does not say.

        Either `stop_nconv` did, or every leg ran and each that failed spent its whole limit. In
        the second case this is a lower bound, short by at most one in `set_max_iter` iterations
        if `pre_iter` is no smaller.
        """
        failed = reported // self.set_max_iter
        if reported >= self.pre_iter:
            failed = max(failed, 1 + (reported - self.pre_iter) // self.set_max_iter)
        return max(1, min(self.stop_nconv, self.num_sets + 1 - failed))


@cache
def _installed_version() -> str | None:
    try:
        return metadata.version("relay-bp")
    except metadata.PackageNotFoundError:
        return None


@cache
def _omits_converging_iteration() -> bool:
    """Whether the package leaves the iteration that converges out of its count, as 0.2.1 does."""
    import relay_bp
    from scipy.sparse import csr_matrix

    core = relay_bp.RelayDecoderF32(
        csr_matrix(np.ones((1, 2), np.uint8)), error_priors=np.full(2, 0.1), num_sets=0
    )
    return bool(core.decode_detailed(np.zeros(1, np.uint8)).iterations == 0)


DECODER = RelayPackage()
