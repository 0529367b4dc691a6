"""What the memories' gadgets cost, for their quick models."""

from __future__ import annotations

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import attrs

from qcir import registry
from qcir.algebra.field import Field
from qcir.compiler.options import Options

from ...bound import Costs, GadgetCost, sampled_costs

SAMPLES = 200
SHIPPED = Path(__file__).with_name("gadgets.json")
"""Those of the default compiler, as `studies/size_gadgets.py` writes them. They spare a first run
the half minute that it takes to compile the compiler."""


def compiled(options: Options) -> Costs:
    """From random gadgets on the options' target."""
    return sampled_costs(Field.of_degree(options.target.data_qubits), SAMPLES, options)


def to_json(costs: Costs) -> dict[str, Any]:
    """All that the models read."""
    means = {name: attrs.asdict(getattr(costs, name)) for name in ("weighted", "plain")}
    return means | {"timesteps": sorted(cost.timesteps for cost in costs.sample)}


def _is_usual(options: Options) -> bool:
    usual = Options()
    target = options.target.fingerprint == usual.target.fingerprint
    same = (getattr(options, k) == getattr(usual, k) for k in ("strategy", "passes", "accounting"))
    return target and all(same) and not registry.installed().replacements()


@lru_cache(maxsize=4)
def gadget_costs(options: Options) -> Costs:
    """The shipped ones if they apply, whatever the rates and the seed."""
    if not _is_usual(options):
        return compiled(options)
    data = json.loads(SHIPPED.read_text("utf-8"))
    weighted, plain = GadgetCost(**data["weighted"]), GadgetCost(**data["plain"])
    sample = tuple(GadgetCost(weighted.counts, time) for time in data["timesteps"])
    return Costs(f"{SAMPLES} compiled gadgets", weighted, plain, sample=sample)
