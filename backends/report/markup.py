"""HTML as a tree of elements, in which a string is always text and never markup."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from xml.etree.ElementTree import Element

from qcir.io.tables import Share

Content = Element | str


def tag(name: str, *children: Content, **attributes: str) -> Element:
    """An element. "td.number" is a `td` of the class `number`."""
    name, *classes = name.split(".")
    element = Element(name, attributes | ({"class": " ".join(classes)} if classes else {}))
    for child in children:
        if not isinstance(child, str):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def prose(name: str, *texts: str) -> Element:
    """An element of sentences, in which whatever stands between backticks is code."""
    parts = re.split("`([^`]+)`", "".join(texts))
    return tag(name, *(tag("code", part) if k % 2 else part for k, part in enumerate(parts)))


def number(value: float) -> Element:
    """An integer in full, a share in percent, or any other number to three significant figures."""
    if isinstance(value, Share):
        return tag("span", str(value))
    if isinstance(value, int):
        return tag("span", f"{value:,}")
    mantissa, _, exponent = f"{value:.2e}".partition("e")
    if not exponent or -1 <= int(exponent) < 6:
        return tag("span", f"{value:,.0f}" if value >= 999.5 else f"{value:.3g}")
    return tag("span", f"{mantissa}×10", tag("sup", str(int(exponent)).replace("-", "−")))


def bar(parts: Mapping[str, float], whole: float) -> Element:
    """A stacked bar whose full width is `whole`. Each part is coloured by its name."""
    pieces = (
        tag(f"i.{name}", style=f"width:{100 * part / whole:.2f}%", title=f"{name}: {part:.3g}")
        for name, part in parts.items()
        if part
    )
    return tag("div.bar", *pieces)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Element:
    """Rows of numbers, text and elements. Columns with numbers are set to the right."""
    rows = list(rows)
    sides = [
        ".number" * (name == "share" or any(isinstance(row[column], int | float) for row in rows))
        for column, name in enumerate(header)
    ]

    def cell(side: str, value: object) -> Element:
        if isinstance(value, int | float):
            return tag(f"td{side}" + ".zero" * (not value), number(value))
        if isinstance(value, Element):
            return tag(f"td{side}", value)
        return prose(f"td{side}", "" if value is None else str(value))

    names = (tag(f"th{side}", name) for side, name in zip(sides, header, strict=True))
    head = [tag("thead", tag("tr", *names))] * any(header)
    body = tag("tbody", *(tag("tr", *map(cell, sides, row)) for row in rows))
    return tag("div.scroll", tag("table", *head, body))
