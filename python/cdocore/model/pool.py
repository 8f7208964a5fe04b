"""A pool of loans, bonds or credit default swaps."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks, factors, limits
from cdocore.model.arrays import Flags, Floats, Integers, Labels, ReadOnlyArrays, distinct, ratio
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import InputError, InputWarning, warn
from cdocore.model.factors import BySector
from cdocore.model.pool_fields import LOAN_TERMS, pool_fields
from cdocore.model.ratings import Scale, as_scale


@dataclass(frozen=True, init=False, eq=False, repr=False, match_args=False)
class Pool(ReadOnlyArrays):
    """Names with their size, default risk, recovery and dependence on the economy.

    Every per-name argument takes one number for all names, or one entry per name.

    Args:
        horizon: The time in years at which losses are counted.
        pd: The probability of default by the horizon. It implies a flat hazard at other times, so
            a name with 1 is already in default.
        hazard: In place of ``pd``: a default intensity per year, or a `HazardCurve`.
        recovery: The mean fraction of notional that is recovered on default.
        correlation: The asset correlation, which is the squared loading on the market.
        loadings: In place of ``correlation``: a table of names by factors. Factor 0 is the market.
        factor_correlation: The correlation matrix of those factors, if they are not independent.
        notional: Amounts in any one unit of money.
        recovery_std: Makes recovery beta-distributed, with this standard deviation.
        recovery_correlation: The share of the recovery's variance that comes from the market.
            Recoveries are then low in a bad economy, and each name keeps its expected loss.
        maturity: A name that defaults after its maturity costs nothing. Without it, none matures.
        coupon: The yearly interest rate. It and the next two matter to `cdocore.cashflow` alone.
        floating: Where true, the coupon is a margin over the deal's forward rate.
        amortization: The share of the notional that is repaid each year; the rest at maturity.
            Other analyses warn that they do not use it.
        obligor: Names with the same entry are loans to one borrower and default together.
        ids: What to call the names in results.
        labels: More columns to group by, such as ``{"sector": [...], "rating": [...]}``.
    """

    horizon: float
    pd: Floats
    hazard: HazardCurve
    notional: Floats
    recovery: Floats
    recovery_std: Floats
    recovery_correlation: Floats
    correlation: Floats
    loadings: Floats
    factor_correlation: Floats | None
    maturity: Floats | None
    coupon: Floats
    floating: Flags
    amortization: Floats
    obligor: Labels | None
    ids: Labels | None
    _labels: dict[str, Labels]
    _pd_given: bool
    _correlation_given: bool
    _independent_loadings: Floats
    #: Why the loan terms in the pool's file could not be read, if so. Cash flows refuse the pool.
    _unread_terms: str = ""

    def __init__(
        self,
        *,
        horizon: float,
        pd: ArrayLike | None = None,
        hazard: ArrayLike | HazardCurve | None = None,
        recovery: ArrayLike,
        correlation: ArrayLike | None = None,
        loadings: ArrayLike | None = None,
        factor_correlation: ArrayLike | None = None,
        notional: ArrayLike = 1.0,
        recovery_std: ArrayLike = 0.0,
        recovery_correlation: ArrayLike = 0.0,
        maturity: ArrayLike | None = None,
        coupon: ArrayLike = 0.0,
        floating: ArrayLike = False,
        amortization: ArrayLike = 0.0,
        obligor: ArrayLike | None = None,
        ids: ArrayLike | None = None,
        labels: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        arguments = dict(locals())
        del arguments["self"]
        self._assign(**pool_fields(arguments))

    @classmethod
    def homogeneous(cls, names: int, *, notional: float = 1.0, **arguments: Any) -> Self:
        """That many equal names, each of the given notional. Other arguments are as for `Pool`."""
        count = checks.whole_number("names", names, 1, limits.NAMES.most)
        size = checks.number("notional", notional, checks.NOT_NEGATIVE)
        return cls(notional=np.full(count, size), **arguments)

    @classmethod
    def from_ratings(
        cls,
        ratings: ArrayLike,
        scale: Scale,
        *,
        horizon: float,
        recovery: ArrayLike,
        **arguments: Any,
    ) -> Self:
        """A pool in which each name has the scale's figures for its rating, at every maturity.

        On a scale of expected losses, a default probability is that loss over the name's loss
        given default, or its obligor's average. Other arguments are as for `Pool`.
        """
        chosen, names = as_scale(scale), checks.labels("ratings", ratings)
        arguments["labels"] = {"rating": names, **(arguments.get("labels") or {})}
        each = checks.one_each("recovery", recovery, checks.FRACTION, len(names), "rating")
        pool = cls(pd=np.zeros(len(names)), horizon=horizon, recovery=each, **arguments)
        hazard = chosen._hazard(names, pool._obligor_recovery(), pool.horizon)
        if distortion := chosen._distortion(pool._obligor_recovery()):
            warn(distortion, InputWarning)
        return pool.replace(hazard=hazard)

    @classmethod
    def from_sectors(
        cls,
        sector: ArrayLike,
        region: ArrayLike | None = None,
        *,
        within_sector: BySector,
        between_sectors: BySector,
        within_sector_across_regions: BySector | None = None,
        between_sectors_across_regions: BySector | None = None,
        **arguments: Any,
    ) -> Self:
        """A pool in which two names' asset correlation depends on their sectors and regions.

        The first two correlations hold inside a region, and the other two, which ``region`` needs,
        across regions. Each is one number or a mapping by sector; between two sectors the
        geometric mean of their entries applies. The market factor is what names of different
        sectors and regions share. Other arguments are as for `Pool`.
        """
        labels = {"sector": checks.labels("sector", sector)}
        if region is not None:
            labels["region"] = checks.labels("region", region)
        for name, column in labels.items():
            checks.distinct_spellings(name, column)
        across = (within_sector_across_regions, between_sectors_across_regions)
        if any((value is None) != (region is None) for value in across):
            raise InputError(
                "region, within_sector_across_regions and between_sectors_across_regions go "
                "together; give all three or none"
            )
        count = len(labels["sector"])
        regions = labels.get("region", np.full(count, ""))
        if count == 0 or len(regions) != count:
            raise InputError(
                f"sector has {count} entries and region {len(regions)}; each name needs one"
            )
        loadings = factors.sector_loadings(
            labels["sector"],
            regions,
            (within_sector, within_sector if across[0] is None else across[0]),
            (between_sectors, between_sectors if across[1] is None else across[1]),
        )
        arguments["labels"] = {**labels, **(arguments.get("labels") or {})}
        return cls(loadings=loadings, **arguments)

    @classmethod
    def from_correlation_matrix(cls, matrix: ArrayLike, **arguments: Any) -> Self:
        """A pool whose names have exactly these asset correlations.

        The market factor is the matrix's first principal component. Other arguments are as for
        `Pool`.
        """
        loadings = factors.matrix_loadings(factors.correlation_matrix("matrix", matrix))
        return cls(loadings=loadings, **arguments)

    def __len__(self) -> int:
        return len(self.notional)

    @property
    def labels(self) -> Mapping[str, Labels]:
        """The columns to group by."""
        return MappingProxyType(self._labels)

    @property
    def total_notional(self) -> float:
        """The sum of the notionals, rounded once, so that it does not depend on their order."""
        return math.fsum(self.notional.tolist())

    @property
    def expected_loss(self) -> float:
        """The mean loss by the horizon, as a fraction of the total notional."""
        losses = self.notional * (1 - self.recovery) * self._loss_probability(None)[:, 0]
        return math.fsum(losses.tolist()) / self.total_notional

    def _names(self) -> Labels:
        """What results call the names: their ids, or else their row numbers."""
        return np.arange(len(self)).astype(np.str_) if self.ids is None else self.ids

    def _obligors(self) -> tuple[Integers, Integers]:
        """Each obligor's first row, in rising order, and each row's obligor."""
        if self.obligor is None:
            return np.arange(len(self)), np.arange(len(self))
        _, first, member = distinct(self.obligor)
        rows, obligor = np.unique(first[member], return_inverse=True)
        return rows, obligor

    def _by_obligor(self, values: Floats) -> Floats:
        """Sums the loans of each obligor, which are on the first axis."""
        if self.obligor is None:
            return values
        rows, obligor = self._obligors()
        sums = np.zeros((len(rows), *values.shape[1:]))
        np.add.at(sums, obligor, values)
        return sums

    def _obligor_recovery(self) -> Floats:
        """For each loan, the average recovery of its obligor."""
        if self.obligor is None:
            return self.recovery
        # The floor keeps the average defined for an obligor whose notional is zero.
        weights = np.maximum(self.notional / self.total_notional, 1e-100)
        average = self._by_obligor(weights * self.recovery) / self._by_obligor(weights)
        return average[self._obligors()[1]]

    def _lives(self, end: float) -> Floats:
        """Each name's maturity, or the end if that comes first."""
        return np.full(len(self), end) if self.maturity is None else np.minimum(self.maturity, end)

    def _loss_probability(self, times: Floats | None) -> Floats:
        """The probability of default by each time and before maturity, as names x times. Without
        times it is for the horizon, where it is exactly `pd` for names that have not matured."""
        if times is None and self.maturity is None:
            return self.pd[:, None]
        limits.NAME_DATES.check(len(self) * (1 if times is None else len(times)))
        ends = np.array([[self.horizon]]) if times is None else times[None, :]
        if self.maturity is not None:
            ends = np.minimum(ends, self.maturity[:, None])
        return np.where(ends == self.horizon, self.pd[:, None], self.hazard._probability(ends))

    def _arguments(self) -> dict[str, Any]:
        """The arguments from which the constructor would build this pool again."""
        same = ("horizon", "notional", "recovery", "recovery_std", "recovery_correlation")
        names = [*same, "maturity", *LOAN_TERMS, "obligor", "ids"]
        names += ["pd"] if self._pd_given else ["hazard"]
        names += ["correlation"] if self._correlation_given else ["loadings", "factor_correlation"]
        return {name: getattr(self, name) for name in names} | {"labels": self._labels}

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed.

        ``pd`` and ``hazard`` displace each other. A new ``horizon`` keeps whichever of the two was
        given, so to move a pool along its curve use ``replace(horizon=3, hazard=pool.hazard)``.
        A new ``correlation`` stretches each name's loadings and keeps their proportions.
        """
        checks.keywords("replace", changes, list(inspect.signature(Pool).parameters))
        arguments = self._arguments()
        if "pd" in changes or "hazard" in changes:
            arguments |= {"pd": None, "hazard": None}
        if "loadings" in changes:
            arguments["correlation"] = None
        elif "correlation" in changes and not self._correlation_given:
            target = self._one_factor(changes.pop("correlation"))
            stretch = np.sqrt(ratio(target, self.correlation))[:, None]
            # A name without loadings has no proportions to keep, so it loads on the market alone.
            bare = (self.correlation == 0)[:, None] & (np.arange(self.loadings.shape[1]) == 0)
            changes["loadings"] = np.where(bare, np.sqrt(target)[:, None], self.loadings * stretch)
        pool = type(self)(**(arguments | changes))
        if self._unread_terms and changes.keys().isdisjoint(LOAN_TERMS):
            pool._assign(_unread_terms=self._unread_terms)
        return pool

    def _one_factor(self, correlation: ArrayLike) -> Floats:
        """One correlation for each name, checked as the constructor would check it."""
        plain = Pool(horizon=1, pd=0, recovery=0, notional=self.notional, correlation=correlation)
        return plain.correlation

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pool) and _equal(self._arguments(), other._arguments())

    def _summary(self) -> tuple[str, str]:
        def count(number: float, noun: str) -> str:
            digits = "," if isinstance(number, int) else ",.4g"
            return f"{number:{digits}} {noun}{'s' * (number != 1)}"

        names, factor_count = count(len(self), "name"), count(self.loadings.shape[1], "factor")
        return (
            f"{names}, {factor_count}, notional {self.total_notional:,.2f}",
            f"expected loss {100 * self.expected_loss:.6g}% in {count(self.horizon, 'year')}",
        )

    def __repr__(self) -> str:
        return f"<Pool of {', '.join(self._summary())}>"


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(_equal(v, second[k]) for k, v in first.items())
    return bool(np.array_equal(first, second))


def as_pool(pool: object, name: str = "pool") -> Pool:
    return checks.instance(name, pool, Pool, "a Pool; cdocore.read_pool makes one from a file")
