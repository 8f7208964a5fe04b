"""The recursion's lattices for a second-layer pool: one for each inner pool, and the outer one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cdocore._core import Part
from cdocore.methods.book import Book
from cdocore.methods.nesting import tranche_loss
from cdocore.methods.recursion.lattice import MOST_POINTS, ExactLattice, Plan, PoolPlan, common_step
from cdocore.model.arrays import Floats, floats
from cdocore.model.caching import cached_property


@dataclass(frozen=True)
class _Inner:
    """One kind of inner pool, and the tranches held of it."""

    plan: PoolPlan
    attachment: Floats
    detachment: Floats
    weight: Floats
    copies: int

    def payoff(self, beyond_smallest: Floats) -> Floats:
        """What the tranches lose, beyond the least they can lose."""
        smallest, largest = self.plan.loss_range
        losses = np.append(smallest, np.minimum(smallest + beyond_smallest, largest))[:, None]
        lost = (tranche_loss(losses, self.attachment, self.detachment) * self.weight).sum(axis=1)
        return floats(lost[1:] - lost[0])

    @cached_property
    def exact(self) -> ExactLattice | None:
        """The inner pool's exact lattice, if one state on it takes about a millisecond or less."""
        found = self.plan.exact()
        return found if found is not None and found.work < 1e7 else None

    @cached_property
    def span(self) -> float:
        return float(self.payoff(np.array([self.plan.span]))[0])

    def step(self, outer_step: float) -> float:
        """One inner step moves the tranches by about one outer step."""
        slope = float((self.weight / (self.detachment - self.attachment)).max())
        return max(outer_step / slope, self.plan.finest_step)

    def part(self, outer_step: float, whole: bool = False) -> Part:
        if self.exact is not None:
            (part,), losses = self.exact.parts, self.exact.losses
        else:
            step = self.step(outer_step)
            (part,), losses = self.plan.parts(step), step * np.arange(self.plan.span / step + 2)
        units = self.payoff(losses) / outer_step
        return part.as_inner_pool(payoffs=np.round(units) if whole else units, copies=self.copies)


class NestedPlan(Plan):
    """Given the market, inner pools without common names are independent, like names in a pool."""

    def __init__(self, book: Book) -> None:
        holdings = book.holdings
        assert holdings is not None
        kinds: dict[bytes, _Inner] = {}
        table = np.array([holdings.attachment, holdings.detachment, holdings.weight])
        for pool in np.unique(holdings.pool):
            plan = PoolPlan(replace(book.take(book.inner == pool), holdings=None))
            attachment, detachment, weight = held = table[:, holdings.pool == pool]
            key = plan.fingerprint + held.tobytes()
            inner = kinds.get(key) or _Inner(plan, attachment, detachment, weight, copies=0)
            kinds[key] = replace(inner, copies=inner.copies + 1)
        self.inners = list(kinds.values())
        self.loss_range = book.loss_range()
        self.span = math.fsum(inner.copies * inner.span for inner in self.inners)
        self.risk = max(inner.plan.risk for inner in self.inners)
        self._pools = sum(inner.copies for inner in self.inners)
        # As with the names of a plain pool, more inner pools make the integrand steeper.
        self.states = max(i.plan.states for i in self.inners) * (1 + math.sqrt(self._pools) / 8)

    def work(self, step: float) -> float:
        total = 100 * self.span / step
        for inner in self.inners:
            own = inner.plan.work(inner.step(step)) if inner.exact is None else inner.exact.work
            taps = inner.span / step
            if inner.copies == 1 and inner.exact is not None:
                taps = min(taps, 2 * len(inner.exact.losses))
            total += own + taps * inner.copies * self.span / step / 4
        return total

    def first_step(self) -> float:
        # The lattice has at least 1,024 points, and 16 for each inner pool.
        return float(2.0 ** math.floor(math.log2(self.span / max(1024, 16 * self._pools))))

    def parts(self, step: float) -> list[Part]:
        return [inner.part(step) for inner in self.inners]

    def hides_losses(self, step: float) -> bool:
        return True

    def exact(self) -> ExactLattice | None:
        if self.span == 0:
            idle = self.inners[0].plan.parts(1.0)[0].as_inner_pool(payoffs=np.zeros(1), copies=1)
            return ExactLattice([idle], np.zeros(1), 0.0)
        payoffs = [inner.payoff(inner.exact.losses) for inner in self.inners if inner.exact]
        if len(payoffs) < len(self.inners):
            return None
        sizes = np.concatenate(payoffs)
        step = common_step(np.unique(sizes[sizes > 0]), self.span, MOST_POINTS)
        if step is None:
            return None
        losses = np.linspace(0.0, self.span, round(self.span / step) + 1)
        parts = [inner.part(step, whole=True) for inner in self.inners]
        return ExactLattice(parts, losses, self.work(step))
