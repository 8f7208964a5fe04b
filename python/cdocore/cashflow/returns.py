"""The distribution of each note's internal rate of return."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cdocore.cashflow.deal import EQUITY
from cdocore.cashflow.paths import Paths
from cdocore.cashflow.waterfall import RETURN_SCALE
from cdocore.methods.monte_carlo.distribution import SimulatedDistribution
from cdocore.model import checks
from cdocore.model.arrays import Floats, Labels, floats
from cdocore.risk.distribution import mean_and_std
from cdocore.risk.results import Result, reported

#: The quantiles that the table of returns shows.
_SHOWN = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Returns(Result):
    """Internal rates of return on buying at par, compounded yearly. Getting nothing back is -1.

    Attributes:
        claims: The notes' names, and "equity" last if it invested anything.
        mean: Of each claim's rate of return.
        std: Its standard deviation.
    """

    claims: Labels
    mean: Floats
    std: Floats
    _distributions: tuple[SimulatedDistribution, ...]  # of (1 + return) / RETURN_SCALE

    @classmethod
    def _from(cls, paths: Paths, notes: list[str]) -> Self:
        mean, std = RETURN_SCALE * np.stack([mean_and_std(d) for d in paths.returns], axis=-1)
        claims = np.array([*notes, EQUITY][: len(paths.returns)])
        kept = tuple(replace(d, histogram=d.histogram.narrowed()) for d in paths.returns)
        variants = {"mean": mean - 1, "std": std}
        return cls._of(paths.method, variants, claims=claims, _distributions=kept)

    def quantile(self, probability: ArrayLike) -> Floats:
        """Claims x probabilities: the return that is not exceeded with each, such as 0.05."""
        levels = checks.grid("probability", probability, checks.OPEN_FRACTION)
        scaled = np.stack([d.quantile(levels.ravel()) for d in self._distributions], axis=1)
        variants = RETURN_SCALE * scaled.reshape(*scaled.shape[:2], *levels.shape) - 1
        return floats(reported(self.method, variants, self._kind))

    def distribution(self, claim: str) -> tuple[Floats, Floats]:
        """A claim's rising returns, as means of bins of 0.1 points, and their probabilities."""
        names = tuple(self.claims.tolist())
        place = names.index(checks.choice("claim", claim, names))
        values, variants = self._distributions[place].support()
        return RETURN_SCALE * values - 1, reported(self.method, variants, self._kind)

    def _index(self) -> tuple[str, Any]:
        return "claim", self.claims

    def _columns(self) -> dict[Any, Any]:
        quantiles = zip(_SHOWN, self.quantile(_SHOWN).T, strict=True)
        return {"mean": self.mean, "std": self.std} | {f"{100 * p:g}%": q for p, q in quantiles}
