"""The exact method for one factor: drives the core's loss recursion to a tolerance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TypeGuard, TypeVar

import numpy as np

from cdocore._core import Part, QuadratureTarget, recurse
from cdocore.methods.book import Book
from cdocore.methods.focus import Focus
from cdocore.methods.histogram import Histogram
from cdocore.methods.integrating import Integrating, scenarios_of
from cdocore.methods.interface import Distribution
from cdocore.methods.layers import Layers
from cdocore.methods.pool_model import PoolModel
from cdocore.methods.records import Records
from cdocore.methods.recursion.deltas import DeltaPlan
from cdocore.methods.recursion.distribution import ExactDistribution, SplitDistribution, smeared
from cdocore.methods.recursion.lattice import ExactLattice, Plan, PoolPlan
from cdocore.methods.recursion.nested_lattice import NestedPlan
from cdocore.methods.variants import by_rule, deviations, four_variants
from cdocore.model import checks
from cdocore.model.arrays import Floats, ratio
from cdocore.model.errors import InputError, warn

T = TypeVar("T")

_TOLERANCE = checks.Range("a relative error from 1e-12 to 0.1", 1e-12, 0.1)
#: The default tolerances on an exact lattice, and on one between whose points losses are split.
_EXACT_TOLERANCE = 1e-9
_SPLIT_TOLERANCE = 1e-4
#: For the quadrature of an obligor's deltas, relative to its delta on the whole pool.
_DELTA_TOLERANCE = 1e-6
#: The quadrature measures errors in smaller probabilities against these; see `Plan.floor`. Prices
#: use only expected losses, and so need the least of the far tail.
_LEAST_EXACT_CHANCE = 1e-15
_LEAST_SPLIT_CHANCE = 1e-10
_LEAST_CHANCE_BY_DATE = 1e-6
#: In choosing the step for split losses, errors in smaller figures are measured against this.
_SMALLEST_JUDGED = 1e-5
#: The most lattice points, over all dates or scenarios, in one call of the core. It bounds memory.
_POINTS_AT_ONCE = 2e6

# Budgets in multiply-adds for one question. A core does about 1e10 a second.
_QUICK = 2e10  # for refining the step when no tolerance was given
_TOLERABLE = 2e11  # up to this, an exact lattice is used without trying to split losses
_PATIENT = 1e12  # for refining the step to a tolerance that was given
_HOPELESS = 3e13  # beyond this, the question is refused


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
        super().__post_init__()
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
        """Whether ``method=None`` should pick the recursion."""
        if self._obstacle(model):
            return False
        plan = self._plan(model)
        if _is_cheap(plan.exact(), plan, dates):
            return True
        # Split losses get a quarter of the budget, as they are solved on two steps or more.
        return plan.work(plan.first_step()) * plan.states * dates <= _TOLERABLE / 4

    def _in_scenarios(
        self, model: PoolModel, focus: Focus, time: Floats | None, scenarios: Records
    ) -> Iterator[Distribution]:
        return (self._refined(self._plan(model, time), focus, each) for each in scenarios)

    def _refined(self, plan: Plan, focus: Focus, scenario: Records, dates: int = 1) -> Distribution:
        """The distribution in one scenario, judged at the tranche points and the quantiles."""

        def error_of(found: Distribution) -> float:
            cuts = focus.cuts([*found.quantile(focus.levels)[0], 1.0])
            return _relative_error(found.layers(cuts), _SMALLEST_JUDGED, focus.only_means)

        return self._refine(plan, partial(self._solve, plan, focus, scenario), error_of, dates)

    def _by_date(
        self, model: PoolModel, focus: Focus, times: Floats
    ) -> tuple[Layers, Distribution]:
        """All dates go to the core at once if they share an exact lattice."""
        book = self._book(model, times)
        if book.holdings is None and book.fixed.all() and (book.thresholds < np.inf).all():
            plan = PoolPlan(book)
            exact = plan.exact()
            if _is_cheap(exact, plan) and len(exact.losses) * len(times) < _POINTS_AT_ONCE:
                found = self._solve(plan, focus, scenarios_of([0.0]), exact, plan.by_date(exact))
                return found.layers(focus.cuts()), found
        parts, dates = [], max(len(times), focus.dates)
        for time in times[:, None]:  # one distribution at a time, as each may be large
            last = self._refined(self._plan(model, time), focus, scenarios_of(0.0), dates)
            parts.append(last.layers(focus.cuts()))
        return Layers.stack(parts), last

    def _deltas(
        self, versions: Sequence[PoolModel], focus: Focus, times: Floats
    ) -> Iterator[Floats]:
        # A book sorts an obligor's loans, and fits recoveries that follow the market, for its last
        # date. Pools with either need one book for each date.
        apart = any(
            v.pool.obligor is not None or v.pool.recovery_correlation.any() for v in versions
        )
        for dates in times[:, None] if apart else [times]:
            books = [self._book(version, dates) for version in versions]
            means = np.array([version.obligor_means(dates) for version in versions])
            if not books[0].exposure.any():
                yield from np.zeros((len(dates), 4, *means[1:].shape[:2], len(focus.width)))
                continue
            for plan in DeltaPlan(books).each_date(means[1:] - means[0]):
                yield self._deltas_at(plan, focus, max(len(times), focus.dates))

    def _deltas_at(self, plan: DeltaPlan, focus: Focus, dates: int) -> Floats:
        allowed = min(self.tolerance or 1.0, _DELTA_TOLERANCE)
        run = partial(plan.deltas, caps=focus.cuts(), tolerance=allowed, threads=self.threads or 0)

        def solve(lattice: ExactLattice | float) -> Floats:
            if isinstance(lattice, ExactLattice):
                return four_variants(*run(lattice.step))
            (estimate, coarse_rule), (wide_step, _) = run(lattice), run(2 * lattice)
            return four_variants(estimate, coarse_rule, wide_step)

        def error_of(capped: Floats) -> float:
            return float(ratio(abs(deviations(capped)).sum(axis=0), plan.sizes[..., None]).max())

        return focus.from_capped(self._refine(plan, solve, error_of, dates)[:, :, plan.kind])

    def _layers(self, model: PoolModel, focus: Focus, scenarios: Records, floor: float) -> Layers:
        """All scenarios share one lattice, and go to the core in batches."""
        plan = self._plan(model)

        def solve(lattice: ExactLattice | float) -> Layers:
            size = len(lattice.losses) if isinstance(lattice, ExactLattice) else plan.span / lattice
            count = min(len(scenarios), math.ceil(size * len(scenarios) / _POINTS_AT_ONCE))
            found = (self._solve(plan, focus, s, lattice) for s in np.array_split(scenarios, count))
            return Layers.join([each.layers(focus.cuts()) for each in found], axis=1)

        # With little or no integral over the market to smooth them, hit probabilities converge
        # slowly in the step. They are judged only if a tolerance was given.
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

        `solve` takes that lattice or a step. The dates of one question share the default budget.
        """
        exact = plan.exact()
        if _is_cheap(exact, plan):
            return solve(exact)
        tolerance = self.tolerance or _SPLIT_TOLERANCE
        budget = (_PATIENT if self.tolerance else _QUICK / dates) / plan.states
        step = plan.first_step()
        least_work = min(plan.work(step), exact.work if exact else math.inf)
        if least_work * plan.states * dates > _HOPELESS:
            raise InputError(
                "Recursion would need about an hour of one core or more, which is the limit; "
                "leave the method out, or use Granular or MonteCarlo"
            )
        # Split losses take two runs, so the exact lattice wins at up to twice the work of one.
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

    def _solve(
        self,
        plan: Plan,
        focus: Focus,
        scenarios: Records,
        lattice: ExactLattice | float,
        by_date: list[list[Part]] | None = None,
    ) -> Distribution:
        """Runs the core on an exact lattice, or on a step and on twice that step.

        One scenario gives a plain distribution. An array of them adds an axis after that of the
        variants, which runs over the dates instead if an exact lattice comes with `by_date`.
        """
        exact = isinstance(lattice, ExactLattice)
        tolerance = self.tolerance or (_EXACT_TOLERANCE if exact else _SPLIT_TOLERANCE)
        least = _LEAST_EXACT_CHANCE if exact else _LEAST_SPLIT_CHANCE
        floor = plan.floor(_LEAST_CHANCE_BY_DATE if by_date else least)
        rows = slice(None) if scenarios.ndim else 0

        def run(pools: list[list[Part]], target: QuadratureTarget | None) -> dict[str, Floats]:
            # With split losses, the quadrature leaves most of the tolerance to the step.
            return recurse(
                pools=pools,
                scenarios=np.atleast_1d(scenarios),
                tolerance=tolerance if exact else tolerance / 4,
                floor=floor,
                cumulative=not exact,
                target=target,
                threads=self.threads or 0,
            )

        def split(step: float) -> Histogram:
            found = run(pools=[plan.parts(step)], target=None)
            no_default = found["no_default"][rows] if plan.hides_losses(step) else None
            return smeared(plan.origin(step), step, by_rule(found)[:, rows], no_default)

        common = self, plan.loss_range, tolerance * floor
        if isinstance(lattice, ExactLattice):
            target = lattice.target(focus, plan.loss_range[0])
            masses = by_rule(run(pools=by_date or [lattice.parts], target=target))
            return ExactDistribution.of(*common, lattice.losses, masses[:, rows])
        fine, wide = split(lattice), split(2 * lattice)
        wide = replace(wide, probability=wide.probability[:1])
        return SplitDistribution(*common, lattice, fine, wide)


def _is_cheap(exact: ExactLattice | None, plan: Plan, dates: int = 1) -> TypeGuard[ExactLattice]:
    """Whether there is an exact lattice that is affordable at this many dates."""
    return exact is not None and exact.work * plan.states * dates <= _TOLERABLE


def _relative_error(layers: Layers, floor: float, only_means: bool = False) -> float:
    """The largest error among the figures at the cuts, relative to the figure or to `floor`."""
    cuts = layers.cuts
    parts = [layers.excess(cuts), layers.expected_loss(cuts[:-1], cuts[1:])]
    if not only_means:
        parts += [layers.hit_probability(cuts), layers.loss_std(cuts[:1], cuts[-1:])]
    figures = np.concatenate(parts, axis=-1)
    return float((abs(deviations(figures)).sum(axis=0) / np.maximum(figures[0], floor)).max())
