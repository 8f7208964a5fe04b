"""Slices of a pool's loss."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from numpy.typing import ArrayLike

from cdocore.model import checks, limits
from cdocore.model.errors import InputError
from cdocore.model.saving import Saved


@dataclass(frozen=True)
class Tranche(Saved):
    """Bears the pool's losses between two points, both fractions of the pool's notional.

    It is hit when the pool's loss is above the attachment point. A loss that equals the attachment
    point, up to a relative 1e-10, is no hit.
    """

    attachment: float
    detachment: float

    def __post_init__(self) -> None:
        for name in ("attachment", "detachment"):
            value = checks.number(name, getattr(self, name), checks.FRACTION)
            object.__setattr__(self, name, value)
        if self.detachment <= self.attachment:
            raise InputError(
                f"detachment is {self.detachment:g}; it must be above the attachment point, "
                f"{self.attachment:g}"
            )

    @property
    def width(self) -> float:
        """The tranche's size, as a fraction of the pool."""
        return self.detachment - self.attachment

    def __str__(self) -> str:
        return f"{100 * self.attachment:.6g}-{100 * self.detachment:.6g}%"


def tranches(points: ArrayLike) -> tuple[Tranche, ...]:
    """The tranches between rising points, equity first: ``tranches([0, 0.03, 0.07, 1])``."""
    edges = checks.rising("tranche points", points, checks.FRACTION)
    if len(edges) < 2:
        raise InputError("tranche points has one entry; a tranche takes two, such as [0, 0.03]")
    limits.TRANCHES.check(len(edges) - 1, "the points make")
    return tuple(Tranche(*pair) for pair in pairwise(edges.tolist()))


def as_stack(stack: Tranche | Iterable[Tranche]) -> tuple[Tranche, ...]:
    """Checks the tranches given to an analysis: one or several, in any order, overlapping
    or not."""
    words = "a Tranche; cdocore.tranches([0, 0.03, 1]) makes them from points"
    items = tuple(stack) if isinstance(stack, Iterable) else (stack,)
    if not items:
        raise InputError("stack is empty; it must hold at least one Tranche")
    limits.TRANCHES.check(len(items), "stack has")
    return tuple(checks.instance(f"stack[{k}]", t, Tranche, words) for k, t in enumerate(items))
