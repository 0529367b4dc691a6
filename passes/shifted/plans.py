"""Plans: timetables in which one module, the lead, takes a hub other than its pivot's.

A module's *track* has a letter for each in-module step: x for its hub, m for a leaf, z for the
leaf on the pivot alone, and a dot for nothing. The first letter stands for the preparation and
takes no step. A leaf commutes with every side, so its phase lasts from the hub before it to the hub
after it, and may overlap several phases of the other module. A phase with no leaf in the track has
a *joint leaf*: the first inter-module measurement made in it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

REST, BARE, LOCAL, JOINT = range(4)
"""The kinds of phase: outside the hubs, or with the leaf z, a leaf m or a joint leaf."""
MAX_JOINT = 2


class Track(NamedTuple):
    """One module's letters, the kind of each of its phases, and its phase after each letter."""

    letters: str
    kinds: tuple[int, ...]
    after: tuple[int, ...]

    @classmethod
    def of(cls, letters: str, rooted: bool = False) -> Track:
        """On a `rooted` track z is the root, so the module is at rest there."""
        spells = letters.split("x")
        kinds, after = [REST], list[int]()
        for index, spell in enumerate(spells):
            inside = 0 < index < len(spells) - 1
            opens = inside or ("z" in spell and not rooted)
            if opens:
                kinds.append(LOCAL if "m" in spell else JOINT if inside else BARE)
            after += [len(kinds) - 1 if opens else 0] * (len(spell) + bool(index))
        return cls(letters, tuple(kinds), tuple(after))


class Plan(NamedTuple):
    """Two tracks in step. The lead's root is its pivot if `rooted`, and otherwise is borrowed."""

    lead: int
    rooted: bool
    tracks: tuple[Track, Track]

    @property
    def joint(self) -> int:
        """How many joint leaves it has."""
        return self.tracks[self.lead].kinds.count(JOINT)

    @property
    def full(self) -> bool:
        """Whether the other module has a hub or a leaf of its own choice in every step."""
        return set(self.tracks[1 - self.lead].letters[1:]) == {"x", "m"}

    @property
    def overlaps(self) -> set[tuple[int, int]]:
        """Each pair of phases, one of each module, that hold at the same time."""
        return set(zip(*(track.after for track in self.tracks), strict=True))


@cache
def plans(overhead: int, prepared: str, follower_letters: str) -> list[Plan]:
    """The plans that add this many steps to the floor, the fewest joint leaves first.

    `prepared` has the first letter that each module could start with. The other module keeps to its
    pivot's own hub, and has only `follower_letters` to use.
    """
    found = []
    for joint, rooted, lead in product(range(MAX_JOINT + 1), (True, False), range(len(prepared))):
        # A prepared root saves a step, which a plan of an odd overhead has no use for.
        ready = rooted and prepared[lead] == "z" and overhead % 2 == 0
        phases, spare = divmod(overhead - 2 - rooted + ready, 2)
        if phases < max(joint, 1) or (spare and not (rooted and joint == 1)):
            continue
        # With a step to spare the lead waits in a joint phase, while the other module moves on.
        spells = ["." * spare + "x"] * joint + ["mx"] * (phases - joint)
        variants = []
        for middle in ("".join(spells), "".join(spells[::-1])):
            leading = "." * (not ready) + (f"zx{middle}z" if rooted else f"x{middle}")
            start = (prepared + ".")[1 - lead]
            for following in _following(start, len(leading) - 1, follower_letters):
                first, second = Track.of(leading, rooted), Track.of(following)
                variants.append(Plan(lead, rooted, (second, first) if lead else (first, second)))
        plan = max(variants, key=lambda plan: len(plan.overlaps))
        # Joint leaves take steps from the other module too. Of several phases, as many are joint
        # as leave it none to spare.
        if not joint or phases == 1 or spare or plan.full:
            found.append(plan)
    return found


def _following(start: str, steps: int, letters: str) -> Iterator[str]:
    """The tracks of `steps` steps that have the most phases under the pivot's own hub."""
    bare = "z" if "z" in letters else "."
    if "x" not in letters or steps < 3 - (start == "x"):
        yield "." * (steps + 1)
    elif start == "x":
        yield "x" + "mx" * (steps // 2) + bare * (steps % 2)
    elif steps % 2:
        yield (bare if start == "z" else ".") + "x" + "mx" * (steps // 2)
    else:
        hubs = "x" + "mx" * (steps // 2 - 1)
        yield (f"{bare}.{hubs}" if start == "z" else f".{bare}{hubs}")
        yield f".{hubs}{bare}"
