"""The settings of the `shifted` pass, as its search reads them."""

from __future__ import annotations

import attrs

from qcir.settings import whole_number

from ..rotations.prices import known_objective

MAX_EFFORT = 256


@attrs.frozen
class Scope:
    """What to search for, and how widely.

    Attributes:
        objective: "time", or "failure" for the chance of failure under the rate profile. The
            other one breaks ties.
        effort: Scales the width of the beam and the number of climbs, and so the running time.
        links: Allow a joint measurement of both pivots between phases.
        borrowing: Allow a measured operator to serve as a gauge qubit.
        rooting: Allow hubs other than the pivot's own, with the pivots as their roots.
        joint_leaves: Allow an inter-module measurement to open a phase under such a hub.
    """

    objective: str = attrs.field(default="time", validator=known_objective)
    effort: int = whole_number(1, 1, MAX_EFFORT)
    links: bool = True
    borrowing: bool = True
    rooting: bool = True
    joint_leaves: bool = True

    @property
    def slack(self) -> int:
        """Walks up to this many steps longer than the shortest are offered too."""
        return 2 * (self.objective == "failure")

    @property
    def offers(self) -> int:
        """How many walks of each length are offered."""
        return self.effort + bool(self.slack)
