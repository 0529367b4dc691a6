"""The built-in codes, targets, rate profiles, decoders, noise models and protocol libraries."""

from pathlib import Path

from qcir import hooks
from qcir.hooks import Lazy, hookimpl

_HERE = Path(__file__).parent


@hookimpl
def qcir_codes() -> hooks.Codes:
    return {
        "quantum_reed_solomon": Lazy(
            f"{__name__}.codes.reed_solomon:quantum_reed_solomon", "[[n, n-2(d-1), d]]: (n, d)"
        ),
        "css": Lazy(
            f"{__name__}.codes.css:css",
            "any qudit CSS code: (x_checks, z_checks, x_gauges, z_gauges)",
        ),
        "stabiliser": Lazy(
            f"{__name__}.codes.stabiliser:stabiliser",
            "any qudit stabiliser code: (x, z, x_gauges, z_gauges)",
        ),
    }


@hookimpl
def qcir_functions() -> hooks.Functions:
    return {
        "time_like_matrix": Lazy(
            f"{__name__}.codes.time_like:time_like_matrix", "the matrix β: (checks, M, seed)"
        ),
        "verifying_checks": Lazy(
            f"{__name__}.codes.verifying:verifying_checks",
            "for a blank: (checks, cats, count, seed)",
        ),
        "decode_up_to": Lazy(
            "qcir.codes.bounded:decode_up_to", "a light error, or none: (checks, syndrome, weight)"
        ),
        "random_multipliers": Lazy(
            f"{__name__}.codes.reed_solomon:random_multipliers", "non-zero elements: (n, seed)"
        ),
    }


@hookimpl
def qcir_libraries() -> hooks.Libraries:
    return {path.stem: path for path in sorted((_HERE / "protocols").glob("*.qcir"))}


@hookimpl
def qcir_targets() -> hooks.Targets:
    here = f"{__name__}.targets.gross"
    return {
        "gross": Lazy(f"{here}:GROSS", "[[144,12,12]] modules, 36 inter-module measurements"),
        "gross-pivot": Lazy(f"{here}:GROSS_PIVOT", "as gross, with only X1:X1 and Z1:Z1"),
        "two-gross": Lazy(f"{here}:TWO_GROSS", "[[288,12,18]] modules"),
        "bb72": Lazy(f"{__name__}.targets.small_bicycle:BB72", "[[72,12,6]], for quick circuits"),
        "surface": Lazy(f"{__name__}.targets.surface:SURFACE", "surface-code patches, d = 11"),
    }


@hookimpl
def qcir_rate_profiles() -> hooks.RateProfiles:
    here, ours = f"{__name__}.rates.published", f"{__name__}.rates.carried"
    return {
        "wills-1e-3": Lazy(f"{here}:WILLS_1E3", "Wills et al., p = 1e-3"),
        "wills-1e-4": Lazy(f"{here}:WILLS_1E4", "Wills et al., p = 1e-4"),
        "wills-1e-3-morphing": Lazy(f"{here}:WILLS_MORPHING", "with the morphing idle rate"),
        "tour-de-gross-1e-3": Lazy(f"{here}:TOUR_1E3", "Yoder et al., p = 1e-3"),
        "tour-de-gross-1e-4": Lazy(f"{here}:TOUR_1E4", "Yoder et al., p = 1e-4"),
        "extrapolated-1e-3": Lazy(f"{ours}:EXTRAPOLATED", "our circuits, under relay-lanes"),
        "ensemble-1e-3": Lazy(f"{ours}:ENSEMBLE", "our circuits, under ensemble"),
        "wills-1e-3-ensemble": Lazy(
            f"{ours}:WILLS_ENSEMBLE", "with measured errors and confidences"
        ),
        "wills-1e-4-forced-gap": Lazy(f"{ours}:FORCED_GAP", "with our post-selection curves"),
        "surface-fit-1e-3": Lazy(f"{__name__}.targets.surface:FIT", "Gidney's fit, p = 1e-3"),
        "none": Lazy(f"{here}:NONE", "no noise"),
    }


@hookimpl
def qcir_circuit_noise() -> hooks.CircuitNoiseModels:
    here = f"{__name__}.circuit_noise"
    return {
        "uniform": Lazy(f"{here}:uniform", "every operation and idle step fails with p"),
        "si1000": Lazy(f"{here}:si1000", "superconducting-inspired, with slow measurements"),
    }


@hookimpl
def qcir_decoders() -> hooks.Decoders:
    here = f"{__name__}.decoders"
    return {
        "relay-lanes": Lazy(f"{here}.lanes:DECODER", "Relay-BP on 32 shots at once"),
        "ensemble": Lazy(f"{here}.ensemble.decoder:DECODER", "accurate and fast; the default"),
        "relay-bp": Lazy(f"{here}.package:DECODER", "Relay-BP by the relay-bp package, in float32"),
    }


@hookimpl
def qcir_logical_noise() -> hooks.LogicalNoiseModels:
    here = f"{__name__}.logical_noise"
    return {
        "uniform": Lazy(f"{here}:Uniform", "any Pauli and outcome flip, all equally likely"),
        "one-type": Lazy(f"{here}:OneType", "all X or all Z, and uniform within that"),
        "biased": Lazy(f"{here}:Biased", "nearly always the same Pauli: (bias, pauli, qubit)"),
        "measured": Lazy(f"{here}:Measured", "the errors that the rate profile saw: (missing)"),
        "loss": Lazy(f"{here}:Loss", "uniform, and whole modules lost: (rate, herald)"),
        "neighbour": Lazy(f"{here}:Neighbour", "uniform, and some also hit a neighbour: (share)"),
    }
