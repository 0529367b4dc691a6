"""Reading `name(key=value, ...)`, the text that chooses a pass or a noise model and sets it up."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import attrs

from qcir import registry
from qcir.errors import QcirError, suggest
from qcir.io import numerals
from qcir.io.integers import as_integer


def configured(
    kind: str, base: type, text: str, convert: Callable[[str, Any], object]
) -> tuple[str, Any]:
    """The name in the text, and an instance of the attrs class that is registered under it.

    Args:
        kind: One of `registry.KINDS`.
        base: What the registered class must derive from.
        text: Such as "batched" or "batched(attempts=20, carry=false)".
        convert: Gives a setting's value from its text and its field's default, or raises
            `ValueError`.
    """
    noun = registry.KINDS[kind]
    if not (found := re.fullmatch(r"([^()]+?)\s*(?:\((.*)\))?", text.strip(), re.DOTALL)):
        raise QcirError(
            f"cannot read the {noun} {text.strip()!r}", 'write it as "name(key=value, ...)"'
        )
    name, chosen = found[1], registry.get(kind, found[1])
    if base not in getattr(chosen, "__mro__", ()):
        raise QcirError(f"the {noun} '{name}' is no subclass of {base.__name__}", "mend its plugin")
    fields = attrs.fields_dict(chosen)
    values = {}
    for setting in filter(str.strip, (found[2] or "").split(",")):
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in fields:
            raise QcirError(f"the {noun} '{name}' has no setting '{key}'", suggest(key, fields))
        try:
            values[key] = convert(value, fields[key].default)
        except ValueError:
            hint = f"give one like the default, {fields[key].default}"
            raise QcirError(f"bad value in {name}({key}={value})", hint) from None
    try:
        return name, chosen(**values)
    except (TypeError, ValueError) as error:
        hint = f"its settings are: {', '.join(fields) or 'none'}"
        raise QcirError(f"the {noun} '{name}': {error.args[0]}", hint) from None


def whole_number(default: int, least: int, most: int) -> Any:
    """An attrs field for a whole number in a range, given as any kind of number or as text."""

    def convert(value: Any) -> Any:
        # A switch is no number, whether Python's or numpy's. `check` explains what is left.
        if type(value).__name__ not in ("bool", "bool_"):
            with suppress(ValueError, QcirError):
                if isinstance(value, str):
                    return numerals.whole_number(value)
                return as_integer(value, "a setting")
        return value

    def check(_owner: object, field: Any, value: object) -> None:
        if type(value) is not int or not least <= value <= most:
            raise QcirError(
                f"{field.name} cannot be {value!r}", f"give a whole number from {least} to {most}"
            )

    return attrs.field(default=default, converter=convert, validator=check)
