"""One model, method and stack, with the answers that several analyses share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.choice import choose
from cdocore.methods.focus import Focus
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.layers import Layers
from cdocore.methods.monte_carlo.simulation import ENOUGH_HITS
from cdocore.methods.nesting import tranche_loss
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, ratio
from cdocore.model.caching import cached_property
from cdocore.model.errors import warn
from cdocore.model.ratings import Measure, RatingScale, Scale, as_scale
from cdocore.model.tranche import Tranche, as_stack
from cdocore.risk.results import TrancheResult

R = TypeVar("R", bound=TrancheResult)
ADVICE = "use more paths or importance sampling"


def factor_values(factor: ArrayLike | None) -> Floats:
    """The checked values of the market factor. The default is 201 points from -10 to 10, on which
    fitted bonds reproduce the tables of Hamerle et al. (2009) and Rajani (2011)."""
    if factor is None:
        return np.arange(-100, 101) / 10
    return np.atleast_1d(checks.grid("factor", factor, checks.FACTOR))


def check_reference(correlation: float) -> float:
    return checks.number("reference_correlation", correlation, checks.FRACTION)


def is_enough(paths: Floats) -> Flags:
    """Whether there are enough paths. Weighted paths give a fractional count, which is rounded
    first, so that a warning never prints a number that looks sufficient."""
    return paths > ENOUGH_HITS - 0.5


def enough_hits(distribution: Distribution, stack: Sequence[Tranche], measure: str = "") -> Flags:
    """Which tranches are hit by enough paths, with a warning about the others. All are, if the
    method draws none. `measure` goes before the word "paths" in the warning."""
    if not distribution.method._samples:
        return np.ones(len(stack), dtype=bool)
    return judge_hits(distribution.paths_above(Focus.on(stack).attachment), stack, measure)


def judge_hits(hits: Floats, stack: Sequence[object], measure: str = "") -> Flags:
    """Which tranches' figures rest on enough paths, with a warning about the others."""
    enough = is_enough(hits)
    if not enough.all():
        few = ", ".join(
            f"{t} ({n:.0f})" for t, n, ok in zip(stack, hits, enough, strict=True) if not ok
        )
        warn(
            f"too few {measure}paths hit {few}. With fewer than {ENOUGH_HITS} hits a tranche's "
            f"figures and their standard errors are unreliable; {ADVICE}"
        )
    return enough


def checked_quantile(distribution: Distribution, levels: Floats) -> Floats:
    """The distribution's quantiles, with a warning if too few paths lie at or beyond one."""
    variants = distribution.quantile(levels)
    if not distribution.method._samples:
        return variants
    # Counting from just below the quantile includes the paths that lie exactly on it.
    paths = distribution.paths_above(variants[0] * (1 - 1e-9))
    if (few := ~is_enough(paths) & (distribution.loss_range[1] > 0)).any():
        worst = int(np.argmax(few))
        warn(
            f"too few paths ({paths[worst]:.0f}) lie beyond the {100 * levels[worst]:g}% quantile. "
            f"Value at risk, expected shortfall and their standard errors are unreliable; {ADVICE}"
        )
    return variants


class Study:
    """A stack of tranches on a pool, with the method's answers kept for one call of an analysis, so
    that none is computed twice."""

    def __init__(
        self,
        model: PoolModel,
        stack: Tranche | Iterable[Tranche],
        method: Method | None,
        levels: Sequence[float] = (),
        only_tranches: bool = False,
    ) -> None:
        self.model = model
        self.horizon = model.pool.horizon
        self.sized_on: RatingScale | None = getattr(stack, "scale", None)
        self.stack = as_stack(stack)
        self.focus = replace(Focus.on(self.stack, levels), only_tranches=only_tranches)
        self.asked = choose(self.model, method)

    @cached_property
    def distribution(self) -> Distribution:
        return self.asked._distributions(self.model, self.focus)[0]

    @cached_property
    def reliable(self) -> Flags:
        return enough_hits(self.distribution, self.stack)

    @property
    def method(self) -> Method:
        """The method as it ran: a simulation to a tolerance has found its number of paths."""
        return self.asked if self.asked._is_settled else self.distribution.method

    @cached_property
    def layers(self) -> Layers:
        return self.distribution.layers(self.focus.cuts())

    @cached_property
    def moments(self) -> dict[str, Floats]:
        """Variants x tranches, under the names of their fields in `TrancheRisk`."""
        layers, focus = self.layers, self.focus
        hit = layers.hit_probability(focus.attachment)
        mean = layers.expected_loss(focus.attachment, focus.detachment)
        return {
            "hit_probability": hit,
            "expected_loss": mean,
            "loss_std": layers.loss_std(focus.attachment, focus.detachment),
            "loss_given_hit": np.minimum(ratio(mean, hit), 1.0),
        }

    @property
    def expected_loss(self) -> Floats:
        return self.moments["expected_loss"]

    @property
    def pool_loss(self) -> Floats:
        """Variants x 1: the pool's expected loss."""
        return self.layers.excess(np.zeros(1))

    def scale(self, scale: Scale | None, lenient: bool = False) -> RatingScale:
        """The rating scale that was asked for, else the one the stack was sized on, else the
        default.

        It must cover the horizon, unless none was asked for and the caller is `lenient`.
        """
        chosen = as_scale(scale if scale is not None else self.sized_on)
        if scale is not None or not lenient:
            chosen.at(self.horizon)
        return chosen

    def rated_value(self, measure: Measure) -> Floats:
        return self.expected_loss if measure == "expected_loss" else self.moments["hit_probability"]

    def bond_pd(self, measure: Measure) -> Floats:
        """The default probability of an equally rated bond that can lose as much as the tranche."""
        most = self.largest_loss if measure == "expected_loss" else np.ones(1)
        return np.minimum(ratio(self.rated_value(measure), most), 1.0)

    @cached_property
    def largest_loss(self) -> Floats:
        """The most that each tranche can lose."""
        return self.tranche_loss(np.array(self.distribution.loss_range[1]))

    def tranche_loss(self, pool_loss: Floats) -> Floats:
        """What each tranche loses, on a new last axis, when the pool loses this much."""
        return tranche_loss(pool_loss[..., None], self.focus.attachment, self.focus.detachment)

    def given_market(self, factor: Floats) -> Layers:
        """The pool's loss given each value of the market factor, as variants x values x layers."""
        return self.method._given_market(self.model, self.focus, factor)

    def result(self, kind: type[R], variants: Mapping[str, Floats | None], /, **known: Any) -> R:
        """A result for these tranches, from figures with variants and fields without errors.

        Its `reliable` is the study's own, unless the caller gives another.
        """
        known.setdefault("reliable", self.reliable)
        return kind._of(self.method, variants, tranches=self.stack, **known)
