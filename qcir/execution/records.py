"""Structured arrays for compiled code, each with one declaration of its fields."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Protocol, TypeVar, get_args

import numpy as np

Int64 = Annotated[int, np.int64]
Mask = Annotated[int, np.uint64]
"""64 bits, which are stored with a sign."""
Row = TypeVar("Row", covariant=True)


class Rows(Protocol[Row]):
    """A structured array, as compiled code sees it."""

    def __getitem__(self, index: int, /) -> Row: ...

    def __setitem__(self, index: int, row: Any, /) -> None: ...

    def __len__(self) -> int: ...


class Record:
    """A row of a structured array, whose `dtype` is made from the subclass's annotations.

    A plain `int` has 32 bits. There are no instances: compiled code writes `op.kind` for a field
    of a numpy row, and Python writes `op["kind"]`.
    """

    dtype: ClassVar[np.dtype[np.void]]
    _hints: ClassVar[dict[str, object]]
    __getitem__: ClassVar[Callable[[Any, str], Any]]
    __setitem__: ClassVar[Callable[[Any, str, Any], None]]

    def __init_subclass__(cls) -> None:
        kinds: dict[object, str] = {float: "f8", Int64: "i8", Mask: "i8", int: "i4"}
        cls._hints = inspect.get_annotations(cls, eval_str=True)
        # Any other annotation gives its own type, as in `Annotated[Any, "3f8"]`.
        fields = [(name, kinds.get(h) or get_args(h)[1]) for name, h in cls._hints.items()]
        # With the wide fields first, there is no padding between them.
        cls.dtype = np.dtype(sorted(fields, key=lambda field: field[1] == "i4"), align=True)

    @classmethod
    def table(cls, rows: Sequence[Mapping[str, float]]) -> Any:
        """The array of these rows. A field that a row leaves out is 0."""
        table = np.zeros(len(rows), cls.dtype)
        for name, hint in cls._hints.items():
            column = [row.get(name, 0) for row in rows]
            table[name] = np.array(column, np.uint64).view(np.int64) if hint == Mask else column
        return table

    @classmethod
    def joined(cls, tables: Sequence[Any]) -> Any:
        """These arrays as one. As plain bytes, they are joined without comparing their fields."""
        raw = np.dtype((np.void, cls.dtype.itemsize))
        return np.concatenate([table.view(raw) for table in tables]).view(cls.dtype)
