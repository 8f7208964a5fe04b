"""How often and how much each tranche loses."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import Study, checked_quantile
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrancheRisk(TrancheResult):
    """Losses by the horizon, as fractions of each tranche's own size.

    Attributes:
        hit_probability: The probability of any loss.
        expected_loss: The mean loss.
        loss_std: The standard deviation of the loss.
        loss_given_hit: The mean loss if there is one, and 0 for a tranche that is never hit.
        leverage: The expected loss over the pool's (Hussain, 2006).
        unexpected_loss: The mean plus one standard deviation, at most 1 (Hussain, 2006).
        value_at_risk: The smallest loss that is not exceeded with probability ``confidence``.
        expected_shortfall: The mean loss over the worst ``1 - confidence`` of outcomes.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    hit_probability: Floats
    expected_loss: Floats
    loss_std: Floats
    loss_given_hit: Floats
    leverage: Floats
    unexpected_loss: Floats
    value_at_risk: Floats
    expected_shortfall: Floats
    reliable: Flags
    confidence: float


def risk_of(study: Study) -> TrancheRisk:
    """The risk of a study's tranches. The first of its quantile levels is the confidence."""
    attachment, detachment = study.focus.attachment, study.focus.detachment
    confidence = float(study.focus.levels[0])
    reliable = study.reliable
    quantile = checked_quantile(study.distribution, study.focus.levels[:1])[:, 0]
    layers = study.distribution.layers(study.focus.cuts(quantile[:1]))
    mean, std = study.expected_loss, study.moments["loss_std"]

    # A tranche's loss rises with the pool's, so its value at risk is its loss at the pool's
    # quantile. Its expected shortfall adds the expected loss on its part above that quantile,
    # divided by 1 - confidence.
    rest = quantile[0] < detachment
    floor = np.where(rest, np.maximum(attachment, quantile[0]), attachment)
    beyond = layers.expected_loss(floor, detachment) * (detachment - floor) * rest
    tail = study.tranche_loss(quantile[:1]) + beyond / study.focus.width / (1 - confidence)
    at_risk = study.tranche_loss(quantile)
    variants = study.moments | {
        "leverage": ratio(mean, study.pool_loss),
        "unexpected_loss": np.minimum(mean + std, 1.0),
        "value_at_risk": at_risk,
        "expected_shortfall": np.minimum(np.where(rest, tail, at_risk), study.largest_loss),
    }
    return study.result(TrancheRisk, variants, reliable=reliable, confidence=confidence)


def tranche_risk(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    *,
    confidence: float = 0.99,
    copula: Copula | None = None,
    method: Method | None = None,
) -> TrancheRisk:
    """Each tranche's hit probability, expected loss, and spread and tail of loss."""
    warn_of_unused_terms(pool)
    level = checks.number("confidence", confidence, checks.OPEN_FRACTION)
    return risk_of(Study(PoolModel.of(pool, copula), stack, method, [level], only_tranches=True))
