"""How defaults cluster. Under every copula each name keeps its default probability."""

from dataclasses import dataclass
from typing import TypeAlias

from cdocore.model import checks
from cdocore.model.saving import Saved

_DEGREES = checks.Range("a number of degrees of freedom from 1 to 1e6", 1, 1e6)
_DEGREES_WITH_VARIANCE = checks.Range(
    "a number of degrees of freedom above 2, where the variance is finite, and at most 1e6",
    2,
    1e6,
    with_lowest=False,
)


@dataclass(frozen=True)
class Gaussian(Saved):
    """Normal factors and normal noise: the model of the papers, and the default."""


@dataclass(frozen=True)
class StudentT(Saved):
    """The multivariate t copula: one common shock scales every name's asset return.

    Names then default together more often than under `Gaussian`, even at a correlation of zero.
    """

    df: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "df", checks.number("df", self.df, _DEGREES))


@dataclass(frozen=True)
class DoubleT(Saved):
    """Factors and noise that are each Student t, scaled to unit variance (Hull and White, 2004).

    Few degrees of freedom for the factor make crashes likelier, and senior tranches riskier.
    """

    factor_df: float
    name_df: float

    def __post_init__(self) -> None:
        for name in ("factor_df", "name_df"):
            value = checks.number(name, getattr(self, name), _DEGREES_WITH_VARIANCE)
            object.__setattr__(self, name, value)


Copula: TypeAlias = Gaussian | StudentT | DoubleT
