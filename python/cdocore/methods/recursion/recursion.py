"""The exact method for one factor: drives the core's loss recursion to a tolerance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeVar

import numpy as np
from scipy import special

from cdocore import _core
from cdocore.methods.book import Book
from cdocore.methods.histogram import Histogram
from cdocore.methods.interface import Distribution, Focus, PoolModel, check_threads, deviations
from cdocore.methods.layers import Layers
from cdocore.methods.products import Integrating
from cdocore.methods.recursion.deltas import ChangePlan
from cdocore.methods.recursion.distribution import (
    ExactDistribution,
    SplitDistribution,
    estimate_only,
    smeared,
)
from cdocore.methods.recursion.lattice import ExactLattice, Part, Plan, PoolPlan
from cdocore.methods.recursion.nested_lattice import NestedPlan
from cdocore.model import checks
from cdocore.model.arrays import Floats, ratio
from cdocore.model.errors import InputError, warn

T = TypeVar("T")

_TOLERANCE = checks.Range("a relative error from 1e-12 to 0.1", 1e-12, 0.1)
_EXACT_TOLERANCE = 1e-9
_SPLIT_TOLERANCE = 1e-4
#: For the quadrature of one name's effect, against its effect on the whole pool.
_CHANGE_TOLERANCE = 1e-6
#: In prices, errors in smaller probabilities are measured against this.
_LEAST_CHANCE_BY_DATE = 1e-6
#: Off a lattice, errors in smaller figures are measured against this.
_SMALLEST_JUDGED = 1e-5

# Multiply-adds for one question. A core does about 1e10 a second.
_QUICK = 2e10
_TOLERABLE = 2e11
_PATIENT = 1e12
_HOPELESS = 3e13


@dataclass(frozen=True)
class Recursion(Integrating):
    """The loss distribution of a one-factor pool without sampling noise, under any copula.

    When the names' losses share a lattice the only error is that of the integral over the market.
    Otherwise each loss is split between two lattice points, which keeps the mean. Either way a
    result's ``numerical_error`` says how good it is.

    Args:
        tolerance: The relative error to reach, with a warning if that is out of reach. The default
            is 1e-9 on a lattice. Off it, the default is 1e-4 or what a few seconds can give.
        threads: All cores by default. The result does not depend on it.
    """

    tolerance: float | None = None
    _: KW_ONLY
    threads: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "threads", check_threads(self.threads))
        if self.tolerance is not None:
            tolerance = checks.number("tolerance", self.tolerance, _TOLERANCE)
            object.__setattr__(self, "tolerance", tolerance)

    def _obstacle(self, model: PoolModel) -> str | None:
        if model.factors > 1:
            return f"takes one factor, but the pool has {model.factors}"
        if model.structure is not None and model.book(None, self.threads).shares_names:
            return "cannot take inner pools that have names in common"
        return None

    def _book(self, model: PoolModel, time: Floats | None) -> Book:
        if obstacle := self._obstacle(model):
            raise InputError(f"Recursion {obstacle}; use MonteCarlo")
        return model.book(time, self.threads)

    def _plan(self, model: PoolModel, time: Floats | None = None) -> Plan:
        book = self._book(model, time)
        return PoolPlan(book) if book.holdings is None else NestedPlan(book)

    def _is_practical(self, model: PoolModel, dates: int = 1) -> bool:
        if self._obstacle(model):
            return False
        plan = self._plan(model)
        exact = plan.exact()
        if exact is not None and exact.work * plan.states * dates <= _TOLERABLE:
            return True
        return plan.work(plan.first_step()) * plan.states * dates <= _TOLERABLE / 4

    def _distributions(
        self, model: PoolModel, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Distribution]:
        dates = [None] if times is None else times[:, None]
        return [self._distribution_at(model, focus, time, market_mean) for time in dates]

    def _distribution_at(
        self,
        model: PoolModel,
        focus: Focus,
        time: Floats | None,
        market_mean: float,
        dates: int = 1,
    ) -> Distribution:
        plan = self._plan(model, time)
        return self._refine(
            plan,
            lambda lattice: self._distribution(plan, lattice, _economy(market_mean), focus),
            lambda distribution: _relative_error(
                distribution.layers(_judged(distribution, focus)),
                _SMALLEST_JUDGED,
                focus.only_means,
            ),
            dates,
        )

    def _by_date(
        self, model: PoolModel, focus: Focus, times: Floats
    ) -> tuple[Layers, Distribution]:
        """All dates go to the core at once if they share an exact lattice."""
        book = self._book(model, times)
        if book.holdings is None and book.fixed.all() and (book.thresholds < np.inf).all():
            plan = PoolPlan(book)
            exact = plan.exact()
            if (
                exact is not None
                and exact.work * plan.states <= _TOLERABLE
                and len(exact.losses) * len(times) < 2e6
            ):
                tolerance = self.tolerance or _EXACT_TOLERANCE
                floor = _LEAST_CHANCE_BY_DATE * float(np.clip(100 * plan.risk, 1e-30, 1.0))
                accuracy, whole = _core.Accuracy(tolerance, floor, False), np.array([_economy(0.0)])
                interest = exact.interest(focus, plan.loss_range[0])
                masses, _ = _core.recurse(
                    plan.by_date(exact), whole, accuracy, interest, self.threads or 0
                )
                distribution = ExactDistribution.of(
                    self, plan.loss_range, tolerance * floor, exact.losses, masses
                )
                return distribution.layers(focus.cuts()), distribution
        parts = []
        for time in times[:, None]:  # one distribution at a time, as each may be large
            last = self._distribution_at(model, focus, time, 0.0, max(len(times), focus.dates))
            parts.append(last.layers(focus.cuts()))
        return Layers.stack(parts), last

    def _given_market(
        self, model: PoolModel, focus: Focus, markets: Floats, deviation: float = 0.0
    ) -> Layers:
        scenarios = np.column_stack(np.broadcast_arrays(markets, deviation, -np.inf, np.inf))
        # Far from the middle these figures are tiny, so their errors are judged as they stand.
        return self._scenarios(model, focus, scenarios, 1.0)

    def _by_state(self, model: PoolModel, focus: Focus, edges: Floats) -> Layers:
        scenarios = np.column_stack(np.broadcast_arrays(0.0, 1.0, edges[:-1], edges[1:]))
        return self._scenarios(model, focus, scenarios, 1e-2).weighted(np.diff(special.ndtr(edges)))

    def _deltas(
        self, versions: Sequence[PoolModel], focus: Focus, times: Floats
    ) -> Iterator[Floats]:
        # An obligor's loans are sorted, and recoveries that follow the market fitted, by date.
        apart = any(
            v.pool.obligor is not None or v.pool.recovery_correlation.any() for v in versions
        )
        for dates in times[:, None] if apart else [times]:
            books = [self._book(version, dates) for version in versions]
            means = np.array([version.obligor_means(dates) for version in versions])
            if not books[0].exposure.any():
                yield from np.zeros((len(dates), 4, *means[1:].shape[:2], len(focus.width)))
                continue
            for plan in ChangePlan(books).each_date(means[1:] - means[0]):
                yield self._changes_at(plan, focus, max(len(times), focus.dates))

    def _changes_at(self, plan: ChangePlan, focus: Focus, dates: int) -> Floats:
        tolerance = min(self.tolerance or 1.0, _CHANGE_TOLERANCE)

        def run(step: float) -> Floats:
            return plan.changes(step, focus.cuts(), tolerance, self.threads or 0)

        def solve(lattice: ExactLattice | float) -> Floats:
            if isinstance(lattice, ExactLattice):
                return run(lattice.losses[1])[[0, 1, 0, 0]]
            return np.concatenate([run(lattice), run(2 * lattice)])[[0, 1, 2, 0]]

        def error_of(capped: Floats) -> float:
            return float(ratio(abs(deviations(capped)).sum(axis=0), plan.sizes[..., None]).max())

        return focus.from_capped(self._refine(plan, solve, error_of, dates)[:, :, plan.kind])

    def _scenarios(self, model: PoolModel, focus: Focus, scenarios: Floats, floor: float) -> Layers:
        plan = self._plan(model)

        def solve(lattice: ExactLattice | float) -> Layers:
            points = (
                len(lattice.losses) if isinstance(lattice, ExactLattice) else plan.span / lattice
            )
            batches = min(len(scenarios), math.ceil(points * len(scenarios) / 2e6))  # bounds memory
            distributions = (
                self._distribution(plan, lattice, part, focus)
                for part in np.array_split(scenarios, batches)
            )
            return Layers.join(
                [distribution.layers(focus.cuts()) for distribution in distributions], axis=1
            )

        # Little smooths the hit probabilities here, and by default they are left as they come.
        only_means = self.tolerance is None
        return self._refine(plan, solve, lambda layers: _relative_error(layers, floor, only_means))

    def _refine(
        self,
        plan: Plan,
        solve: Callable[[ExactLattice | float], T],
        error_of: Callable[[T], float],
        dates: int = 1,
    ) -> T:
        """Solves on the exact lattice if that is affordable, and else on ever finer steps.

        The dates of one question share its patience."""
        exact = plan.exact()
        if exact is not None and exact.work * plan.states <= _TOLERABLE:
            return solve(exact)
        tolerance = self.tolerance or _SPLIT_TOLERANCE
        budget = (_PATIENT if self.tolerance else _QUICK / dates) / plan.states
        step = plan.first_step()
        if (
            min(plan.work(step), exact.work if exact else math.inf) * plan.states * dates
            > _HOPELESS
        ):
            raise InputError(
                "Recursion would need about an hour of one core or more, which is the limit; "
                "leave the method out, or use Granular or MonteCarlo"
            )
        while exact is None or exact.work > 2 * plan.work(step):
            answer = solve(step)
            error = error_of(answer)
            if error <= tolerance:
                return answer
            finer = step / 2 ** math.ceil(math.log(error / tolerance, 4))  # error goes as step^2
            while finer < step and (finer < plan.finest_step or plan.work(finer) > budget):
                finer *= 2
            if finer < step:
                step = finer
            elif exact is not None and exact.work <= budget:
                break
            else:
                if self.tolerance:
                    warn(
                        f"Recursion reached a relative error of about {error:.1g}, not "
                        f"{tolerance:g}: the losses share no lattice, and a finer one is past the "
                        "limit. numerical_error has the error of each figure"
                    )
                return answer
        return solve(exact)

    def _distribution(
        self, plan: Plan, lattice: ExactLattice | float, scenarios: Floats, focus: Focus
    ) -> Distribution:
        """For one scenario, or a table of them, whose axis then follows that of the variants."""
        exact = isinstance(lattice, ExactLattice)
        tolerance = self.tolerance or (_EXACT_TOLERANCE if exact else _SPLIT_TOLERANCE)
        # Probabilities are judged down to a floor that is tiny next to the pool's own risk.
        floor = (1e-15 if exact else 1e-10) * float(np.clip(100 * plan.risk, 1e-30, 1.0))
        accuracy = _core.Accuracy(tolerance if exact else tolerance / 4, floor, not exact)

        def run(parts: list[Part], interest: _core.Interest | None = None) -> tuple[Floats, Floats]:
            masses, no_loss = _core.recurse(
                [parts], np.atleast_2d(scenarios), accuracy, interest, self.threads or 0
            )
            return masses.reshape(2, *scenarios.shape[:-1], -1), no_loss.reshape(
                scenarios.shape[:-1]
            )

        def split(step: float) -> Histogram:
            masses, no_loss = run(plan.parts(step))
            return smeared(
                plan.origin(step), step, masses, no_loss if plan.hides_losses(step) else None
            )

        common = self, plan.loss_range, tolerance * floor
        if isinstance(lattice, ExactLattice):
            masses, _ = run(lattice.parts, lattice.interest(focus, plan.loss_range[0]))
            return ExactDistribution.of(*common, lattice.losses, masses)
        return SplitDistribution(
            *common, lattice, split(lattice), estimate_only(split(2 * lattice))
        )


def _economy(mean: float) -> Floats:
    """The scenario of all markets."""
    return np.array([mean, 1.0, -np.inf, np.inf])


def _judged(distribution: Distribution, focus: Focus) -> Floats:
    """Where the error is measured: at the tranche points and at the quantiles asked for."""
    return focus.cuts([*distribution.quantile(focus.levels)[0], 1.0])


def _relative_error(layers: Layers, floor: float, only_means: bool = False) -> float:
    cuts = layers.cuts
    parts = [layers.excess(cuts), layers.expected_loss(cuts[:-1], cuts[1:])]
    if not only_means:
        parts += [layers.hit_probability(cuts), layers.loss_std(cuts[:1], cuts[-1:])]
    figures = np.concatenate(parts, axis=-1)
    return float((abs(deviations(figures)).sum(axis=0) / np.maximum(figures[0], floor)).max())
