"""What a reader must know before quoting the bound on a design."""

from __future__ import annotations

import attrs

from . import postselection
from .model import Designs, Integers, Model

_NOTABLE = 1.01
_FREQUENT_RETRIES = 0.5


def caveats(
    model: Model, designs: Designs, corrected: Designs, choice: Integers
) -> list[tuple[str, ...]]:
    """The remarks on each design. `corrected` is the same designs, with every rival counted."""
    found = model.evaluate(designs, choice)
    with_rivals = model.evaluate(corrected, choice).logical_error_rate
    unselected = model.evaluate(designs, postselection.none(designs)).valid_rate
    delayed = attrs.evolve(model, rejections_help=False).evaluate(designs, choice).valid_rate

    def of(i: int) -> tuple[str, ...]:
        notes = []
        if with_rivals[i] > _NOTABLE * found.logical_error_rate[i]:
            notes.append(
                "The paper's closed form leaves out rival errors that overlap the true one. With "
                f"them the rate is {with_rivals[i]:.4g}."
            )
        if unselected[i] > _NOTABLE * delayed[i]:
            notes.append(
                "Some or all of the gain from rejections is that they make rounds rarer. The rate "
                f"is {unselected[i]:.3g} with none, and {delayed[i]:.3g} if they removed no errors."
            )
        if found.round_fault[i] > _FREQUENT_RETRIES:
            notes.append(
                f"A round of checks may take {1 / (1 - found.round_fault[i]):.2g} attempts on "
                "average. The paper's terms leave out most errors of repeated attempts, so the "
                "true rate may be higher."
            )
        return tuple(notes)

    return [of(i) for i in range(len(designs))]
