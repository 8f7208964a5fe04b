"""The exact method for one factor: drives the core's loss recursion to a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cdocore import _core
from cdocore.methods.histogram import Histogram
from cdocore.methods.lattice import ExactLattice, Planner
from cdocore.methods.lattice_law import ExactLaw, SplitLaw, estimate_only, smeared
from cdocore.methods.layers import Layers
from cdocore.methods.seam import Focus, Law, Method, Model, check_threads, deviations
from cdocore.model import checks
from cdocore.model.arrays import Floats
from cdocore.model.errors import InputError, warn

T = TypeVar("T")

_TOLERANCE = checks.Range("a relative error from 1e-12 to 0.1", 1e-12, 0.1)
_EXACT_TOLERANCE = 1e-9
_SPLIT_TOLERANCE = 1e-4
#: Off a lattice, errors in smaller figures are measured against this.
_SMALLEST_JUDGED = 1e-5

# Multiply-adds for one question. A core does about 1e10 a second.
_QUICK = 2e10
_TOLERABLE = 2e11
_PATIENT = 1e12


@dataclass(frozen=True)
class Recursion(Method):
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
    threads: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "threads", check_threads(self.threads))
        if self.tolerance is not None:
            tolerance = checks.number("tolerance", self.tolerance, _TOLERANCE)
            object.__setattr__(self, "tolerance", tolerance)

    def _planner(self, model: Model, time: Floats | None = None) -> Planner:
        if model.factors > 1:
            raise InputError(
                f"Recursion takes one factor, but the pool has {model.factors}; use MonteCarlo"
            )
        return Planner.of(model.book(time, self.threads))

    def _is_practical(self, model: Model) -> bool:
        if model.factors > 1:
            return False
        planner = self._planner(model)
        exact = planner.exact()
        if exact is not None and exact.work * planner.states <= _TOLERABLE:
            return True
        return planner.work(planner.first_step()) * planner.states <= _TOLERABLE / 4

    def _laws(
        self, model: Model, focus: Focus, times: Floats | None = None, market_mean: float = 0.0
    ) -> list[Law]:
        def solve(time: Floats | None) -> Law:
            planner = self._planner(model, time)
            run = _Run(self, planner, 1.0)
            return self._refine(
                planner,
                lambda lattice: run.law(lattice, np.array(market_mean)),
                lambda law: _relative_error(law.layers(_judged(law, focus)), _SMALLEST_JUDGED),
            )

        return [solve(None)] if times is None else [solve(time) for time in times[:, None]]

    def _given_market(self, model: Model, focus: Focus, markets: Floats) -> Layers:
        planner = self._planner(model)
        run = _Run(self, planner, 0.0)

        def solve(lattice: ExactLattice | float) -> Layers:
            exact = isinstance(lattice, ExactLattice)
            points = len(lattice.losses) if exact else planner.span / lattice  # type: ignore[union-attr, operator]
            batches = min(len(markets), math.ceil(points * len(markets) / 2e6))  # bounds memory
            parts = np.array_split(markets, batches)
            return Layers.join([run.law(lattice, m).layers(focus.cuts()) for m in parts], axis=1)

        # Far from the middle these figures are tiny, so their errors are judged as they stand. No
        # integral smooths the hit probabilities here, and by default they are left as they come.
        only_means = self.tolerance is None
        return self._refine(planner, solve, lambda layers: _relative_error(layers, 1.0, only_means))

    def _refine(
        self,
        planner: Planner,
        solve: Callable[[ExactLattice | float], T],
        error_of: Callable[[T], float],
    ) -> T:
        """Solves on the exact lattice if that is affordable, and else on ever finer steps."""
        exact = planner.exact()
        if exact is not None and exact.work * planner.states <= _TOLERABLE:
            return solve(exact)
        tolerance = self.tolerance or _SPLIT_TOLERANCE
        budget = (_PATIENT if self.tolerance else _QUICK) / planner.states
        step = planner.first_step()
        while exact is None or exact.work > 2 * planner.work(step):
            answer = solve(step)
            error = error_of(answer)
            if error <= tolerance:
                return answer
            finer = step / 2 ** math.ceil(math.log(error / tolerance, 4))  # error goes as step^2
            while finer < step and (finer < planner.finest_step or planner.work(finer) > budget):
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


class _Run:
    """Calls the core for one book and one deviation of the market."""

    def __init__(self, method: Recursion, planner: Planner, deviation: float) -> None:
        self.method = method
        self.planner = planner
        self.deviation = deviation
        self.portfolio = planner.book.core()
        # Probabilities are judged down to a floor that is tiny next to the safest pool's risk.
        risk = self.portfolio.conditional(np.zeros((self.portfolio.dimensions, 1)))[0].max()
        self.floor_scale = float(np.clip(100 * risk, 1e-30, 1.0))

    def law(self, lattice: ExactLattice | float, means: Floats) -> Law:
        """A law whose arrays have the shape of `means` between variants and cells."""
        method, loss_range = self.method, self.planner.loss_range
        if isinstance(lattice, ExactLattice):
            tolerance, floor = method.tolerance or _EXACT_TOLERANCE, 1e-15 * self.floor_scale
            masses, _ = self._masses(lattice.units, means, _core.Accuracy(tolerance, floor, False))
            return ExactLaw.of(method, loss_range, tolerance * floor, lattice.losses, masses)
        tolerance, floor = (method.tolerance or _SPLIT_TOLERANCE) / 4, 1e-10 * self.floor_scale
        accuracy = _core.Accuracy(tolerance, floor, True)
        fine, coarse = (self._split(step, means, accuracy) for step in (lattice, 2 * lattice))
        return SplitLaw(method, loss_range, tolerance * floor, lattice, fine, estimate_only(coarse))

    def _split(self, step: float, means: Floats, accuracy: _core.Accuracy) -> Histogram:
        book = self.planner.book
        masses, no_default = self._masses(book.exposure / step, means, accuracy)
        hides = book.exposure.min() < step or not book.fixed.all()
        return smeared(self.planner.loss_range[0], step, masses, no_default if hides else None)

    def _masses(
        self, units: Floats, means: Floats, accuracy: _core.Accuracy
    ) -> tuple[Floats, Floats]:
        threads = self.method.threads or 0
        masses, no_default = _core.recurse(
            self.portfolio, units, self.planner.copies, means, self.deviation, accuracy, threads
        )
        return masses.reshape(2, *means.shape, -1), no_default.reshape(means.shape)


def _judged(law: Law, focus: Focus) -> Floats:
    """Where the error is measured: at the tranche points and at the quantiles asked for."""
    return focus.cuts([*law.quantile(focus.levels)[0], 1.0])


def _relative_error(layers: Layers, floor: float, only_means: bool = False) -> float:
    cuts = layers.cuts
    parts = [layers.excess(cuts), layers.expected_loss(cuts[:-1], cuts[1:])]
    if not only_means:
        parts += [layers.hit_probability(cuts), layers.loss_std(cuts[:1], cuts[-1:])]
    figures = np.concatenate(parts, axis=-1)
    return float((abs(deviations(figures)).sum(axis=0) / np.maximum(figures[0], floor)).max())
