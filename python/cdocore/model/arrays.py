"""Array types and the few array routines that several modules need."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdocore.model.interrupts import interruptible
from cdocore.model.saving import Saved

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = NDArray[np.str_]


def floats(values: ArrayLike) -> Floats:
    """The values as an array of doubles, where NumPy's annotations cannot tell that they are."""
    return np.asarray(values, dtype=np.float64)


class ReadOnlyArrays(Saved):
    """For frozen dataclasses: keeps their arrays read-only, also after unpickling."""

    def _assign(self, **fields: object) -> None:
        for name, value in fields.items():
            for item in value.values() if isinstance(value, dict) else [value]:
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False
            object.__setattr__(self, name, value)

    def _same_arrays(self, other: object) -> bool:
        return all(np.array_equal(value, getattr(other, k)) for k, value in vars(self).items())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._assign(**{self._renamed.get(name, name): value for name, value in state.items()})


@interruptible(lambda values: 20 * len(values))
def distinct(values: Any) -> tuple[Any, Integers, Integers]:
    """The distinct values in rising order, where each first comes, and each value's place."""
    return np.unique(values, return_index=True, return_inverse=True)


@interruptible(lambda *columns: 5 * len(columns) * len(columns[0]))
def distinct_rows(*columns: Floats) -> tuple[Integers, Integers]:
    """One of each distinct row, sorted by column, and each row's place among them."""
    order = np.lexsort(columns[::-1])
    starts = np.zeros(len(order), dtype=bool)
    starts[:1] = True
    for column in columns:
        ordered = column[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
        if starts.all():
            break
    places = np.empty(len(order), dtype=np.intp)
    places[order] = np.cumsum(starts) - 1
    return order[starts], places


def bisect(is_past: Callable[[Floats], Flags], lower: Floats, upper: Floats, steps: int) -> Floats:
    """Where a condition turns true between the bounds, for every element at once.

    Unlike a root finder it needs no sign change and no continuity: a condition that is always or
    never true gives the lower or the upper bound.
    """
    for _ in range(steps):
        middle = 0.5 * (lower + upper)
        past = is_past(middle)
        lower, upper = np.where(past, lower, middle), np.where(past, middle, upper)
    return upper


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and zero where the bottom is zero."""
    out = np.zeros(np.broadcast(top, bottom).shape)
    return np.divide(top, bottom, out=out, where=bottom != 0)
