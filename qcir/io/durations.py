"""Lengths of time as people write them: 800ns, 1.5 ms or 1e-6."""

from __future__ import annotations

import math
import re

_SHOWN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SHOWN["y"] = 365.25 * _SHOWN["d"]
_WORDS = {"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d"}
_WORDS |= {"yr": "y", "year": "y"}
_UNITS = _SHOWN | {word + s: _SHOWN[unit] for word, unit in _WORDS.items() for s in ("", "s")}
_UNITS |= dict.fromkeys(("w", "week", "weeks"), 7 * _SHOWN["d"])


def seconds_of(text: str) -> float:
    """The seconds that the text spells. A bare number is in seconds.

    Raises:
        ValueError: If it is no positive time.
    """
    plain = re.sub("[µμ]", "u", text).strip()
    found = re.fullmatch(rf"([0-9.]+(?:[eE][-+]?[0-9]+)?)\s*({'|'.join(_UNITS)})?", plain)
    try:
        # Rounded, so that 800ns is 8e-07 and not its neighbour.
        seconds = float(f"{float(found[1]) * _UNITS[found[2] or 's']:.15g}") if found else 0.0
    except ValueError:
        seconds = 0.0
    if not 0 < seconds < math.inf:
        raise ValueError(f"{text[:40]!r} is not a positive time, such as 1us, 800ns or 1e-6")
    return seconds


def duration_text(seconds: float) -> str:
    """A time in the largest unit of which it has at least one.

    >>> duration_text(0.0125), duration_text(86400)
    ('12.5 ms', '1 d')
    """
    unit = max(
        (u for u in _SHOWN if _SHOWN[u] <= seconds * 1.0005), key=_UNITS.__getitem__, default="ns"
    )
    return f"{float(f'{seconds / _SHOWN[unit]:.3g}'):g} {unit}"


def seconds_label(cycle_time: float) -> str:
    """What a table calls a time in seconds, which rests on this time for a syndrome cycle."""
    return f"seconds, at {cycle_time * 1e6:.4g} us a cycle"
