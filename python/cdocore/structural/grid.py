"""Results with one figure for each combination of firms, maturities or tranches."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cdocore.risk.display import Tabular
from cdocore.structural.firm import Firm


def firm_axis(firm: Firm) -> dict[str, Any]:
    """The labels of a result's axis of firms. A single firm has no such axis."""
    if not firm.value.ndim:
        return {}
    return {"firm": np.arange(len(firm.value)) if firm.ids is None else firm.ids}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Grid(Tabular):
    """A result whose figures are arrays over named axes. Its frame has a row for each combination
    of their labels, and a figure without axes is a float."""

    _axes: dict[str, Any]

    @classmethod
    def _of(
        cls, axes: dict[str, Any], totals: dict[str, Any] | None = None, /, **figures: Any
    ) -> Self:
        """Broadcasts the figures over all the axes, and the `totals` over all but the last."""
        shape = tuple(map(len, axes.values()))
        fields = {k: np.broadcast_to(v, shape) + 0.0 for k, v in figures.items()}
        fields |= {k: np.broadcast_to(v, shape[:-1]) + 0.0 for k, v in (totals or {}).items()}
        plain: dict[str, Any] = {k: v if v.ndim else float(v) for k, v in fields.items()}
        return cls(_axes=axes, **plain)

    def _index(self) -> tuple[Any, Any]:
        if len(self._axes) > 1:
            labels = (np.asarray(axis).tolist() for axis in self._axes.values())
            return tuple(self._axes), list(itertools.product(*labels))
        return next(iter(self._axes.items()), ("firm", [0]))

    def _columns(self) -> dict[Any, Any]:
        shape = tuple(map(len, self._axes.values()))
        return {
            name: np.broadcast_to(np.transpose(value), shape[::-1]).T.ravel()
            for name, value in self._public().items()
            if np.ndim(value) or not shape
        }

    def _caption(self) -> list[str]:
        return super()._caption() if self._axes else [self._title()]
