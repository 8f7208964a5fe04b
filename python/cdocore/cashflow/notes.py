"""What each note risks and is worth, over simulated paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdocore.cashflow.deal import Deal
from cdocore.cashflow.ledger import AMOUNTS, ExpectedLedger, average_life
from cdocore.cashflow.path_sums import WHOLE
from cdocore.cashflow.paths import Paths, Simulator
from cdocore.cashflow.returns import Returns
from cdocore.cashflow.scenarios import Scenarios
from cdocore.cashflow.waterfall import Waterfall
from cdocore.methods.choice import FOR_CASH_FLOWS, simulating
from cdocore.methods.interface import Distribution, Method
from cdocore.methods.layers import Layers
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.model.arrays import Flags, Floats, Labels, ratio
from cdocore.model.copulas import Copula
from cdocore.model.market import Market
from cdocore.model.pool import Pool
from cdocore.model.ratings import LONG_SCALE, RatingScale, Scale, as_scale
from cdocore.risk.distribution import LossDistribution, distribution_of
from cdocore.risk.ratings import NO_ANSWER, Rated
from cdocore.risk.study import judge_hits


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NoteRisk(Rated):
    """One entry per note, senior first. A note's points are its par subordination.

    Attributes:
        rating: Model-implied, on ``scale`` at the note's average life; "n/a" outside the scale.
        hit_probability: Of missing any payment: interest that may not be deferred, or principal.
        loss_probability: Of a loss. Interest that is paid late, with interest, is none.
        expected_loss: The shortfall in present value at the note's own coupon, over its balance.
        loss_std: The standard deviation of that loss.
        price: Per 100 of balance: the expected cash, discounted on the deal's curve.
        average_life: In years, of the principal that is expected to be paid.
        duration: Macaulay's, of the cash flows behind the price.
        break_even_default_rate: The constant yearly rate above which the note misses a payment. It
            is 0 if it misses one without defaults, and 1 if it never does.
        overcollateralization_failure: The probability that this test ever fails.
        interest_coverage_failure: The same for that test. ``ledger`` has both by date.
        reliable: False where too few paths lose anything to trust the note's risk.
        equity_value: The equity's price, in money.
        ledger: The expected payments and balances, by date.
        returns: The distributions of the internal rates of return.
        pool_loss_rate: That of the pool's loss with its coupons and the timing of its defaults
            (Krahnen and Wilde, 2009, eq. 3).
    """

    rating: Labels
    hit_probability: Floats
    loss_probability: Floats
    expected_loss: Floats
    loss_std: Floats
    price: Floats
    average_life: Floats
    duration: Floats
    break_even_default_rate: Floats
    overcollateralization_failure: Floats
    interest_coverage_failure: Floats
    reliable: Flags
    equity_value: float
    ledger: ExpectedLedger
    returns: Returns
    pool_loss_rate: LossDistribution
    _deal: Deal
    _sharpe_ratio: float

    @property
    def notes(self) -> Labels:
        """Their names."""
        return self.ledger.notes


def chosen_method(method: Method | None) -> MonteCarlo:
    """The user's method, which must be a simulation, or else the default for cash flows."""
    return simulating("cash flows", method, FOR_CASH_FLOWS)


def moments(distributions: Sequence[Distribution]) -> dict[str, Floats]:
    """The "chance" of a loss, its "mean" and its "std", each as variants x distributions."""
    layers = Layers.stack([distribution.layers(WHOLE.cuts()) for distribution in distributions])
    return {
        "chance": layers.hit_probability(WHOLE.attachment)[..., 0],
        "mean": layers.expected_loss(WHOLE.attachment, WHOLE.detachment)[..., 0],
        "std": layers.loss_std(WHOLE.attachment, WHOLE.detachment)[..., 0],
    }


def reliable(waterfall: Waterfall, paths: Paths) -> Flags:
    """Whether enough paths lose on each note to trust its figures. It warns of the others."""
    hits = np.concatenate([distribution.paths_above(np.zeros(1)) for distribution in paths.losses])
    return judge_hits(hits, [f"note {note.name!r}" for note in waterfall.deal.notes])


def _ratings(scale: RatingScale, values: Floats, lives: Floats) -> Labels:
    """Lives are rounded, so that rounding error cannot put one beyond the end of the scale."""
    pairs = zip(values, np.round(lives, 9), strict=True)
    return np.array([scale.rate(v, life) if scale.covers(life) else NO_ANSWER for v, life in pairs])


def simulate(
    pool: Pool,
    deal: Deal,
    *,
    sharpe_ratio: float = 0.0,
    scale: Scale | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> NoteRisk:
    """Runs the deal's waterfall on every simulated path.

    Loans default along the pool's hazard curves, whatever its horizon. The market's
    ``sharpe_ratio`` puts a premium for systematic risk into the prices, at the cost of a second
    run. ``scale`` is Moody's idealized losses by default, continued past ten years if a note lives
    that long. The ``method`` is a `MonteCarlo`, of 100,000 importance-sampled paths by default.
    """
    premium = Market(sharpe_ratio=sharpe_ratio).sharpe_ratio
    rated_on = as_scale(scale)
    waterfall = Waterfall(pool, deal)
    simulator = Simulator(waterfall, copula)
    paths = simulator.simulate(chosen_method(method), in_full=True)
    priced = simulator.simulate(paths.method, premium) if premium else paths
    means, times, discounts = paths.means, waterfall.times, deal._discounts()[1:]

    present = (priced.means["interest"] + priced.means["principal"]) * discounts
    loss = moments(paths.losses)
    variants = {
        "hit_probability": moments(paths.misses)["chance"],
        "loss_probability": loss["chance"],
        "expected_loss": loss["mean"],
        "loss_std": loss["std"],
        "price": 100 * present.sum(axis=-1) / waterfall.balances,
        "average_life": average_life(means["principal"], times),
        "duration": ratio((present * times).sum(axis=-1), present.sum(axis=-1)),
        "overcollateralization_failure": np.minimum(
            means["overcollateralization_ever_failed"], 1.0
        ),
        "interest_coverage_failure": np.minimum(means["interest_coverage_ever_failed"], 1.0),
        "equity_value": (priced.means["equity"] * discounts).sum(axis=-1),
    }
    if scale is None and np.round(variants["average_life"][0], 9).max() > rated_on.maturities[-1]:
        rated_on = as_scale(LONG_SCALE)
    rated = loss["mean"] if rated_on.measure == "expected_loss" else variants["hit_probability"]
    names = [note.name for note in deal.notes]
    ledger = {name: means[name] for name in AMOUNTS}
    return NoteRisk._of(
        paths.method,
        variants,
        tranches=waterfall.tranches(),
        scale=rated_on,
        rating=_ratings(rated_on, rated[0], variants["average_life"][0]),
        break_even_default_rate=simulator.scenarios.break_even,
        reliable=reliable(waterfall, paths),
        ledger=ExpectedLedger._of(paths.method, ledger, time=times, notes=np.array(names)),
        returns=Returns._from(paths, names),
        pool_loss_rate=distribution_of(paths.loss_rate[0], deal.maturity),
        _deal=deal,
        _sharpe_ratio=premium,
    )


def break_even_default_rates(pool: Pool, deal: Deal) -> Floats:
    """For each note, the constant yearly default rate above which it misses a payment.

    `simulate` gives these too, but they need no simulation.
    """
    return Scenarios(Waterfall(pool, deal)).break_even
