"""What an arranger gains by selling tranches at the yields of equally rated bonds."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, floats
from cdocore.model.errors import InputError
from cdocore.model.market import Market
from cdocore.model.ratings import CAVEAT, Measure, Scale, as_scale
from cdocore.structural.claims import debt_figures, junior_claims
from cdocore.structural.firm import BETA, VOLATILITY, Firm, FirmModel
from cdocore.structural.grid import Grid, firm_axis
from cdocore.structural.outcome import Outcome
from cdocore.structural.sizing import THIN, stack_of, whole_debt


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TranchingGains(Grid):
    """Tranches, senior first, in the collateral's money (Brennan, Hein and Poon, 2008, section 5).

    Attributes:
        face_value: The face value of each tranche. It is 0 if the tranches above leave no room for
            its target.
        cumulative_face_value: The face value of the tranche and all that rank ahead of it.
        default_probability: The tranche's default probability. It is of the real world, as is
            ``expected_loss``.
        fair_value: What the tranche is worth; ``fair_yield`` is its yield.
        reference_face_value: The face value of the reference firm's bond that meets the tranche's
            target.
        reference_yield: That bond's fair yield.
        sales_price: The tranche's face value, discounted at that yield.
        gain: ``sales_price - fair_value``.
        total_debt: The fair value of all tranches; ``equity`` is that of the rest.
        total_gain: The sum of the gains.
        single_gain: The gain from one tranche of the same value, sold at the yield of a reference
            bond with the same risk.
    """

    face_value: Floats
    cumulative_face_value: Floats
    default_probability: Floats
    expected_loss: Floats
    fair_value: Floats
    fair_yield: Floats
    reference_face_value: Floats
    reference_yield: Floats
    sales_price: Floats
    gain: Floats
    total_debt: Floats
    equity: Floats
    total_gain: Floats
    single_gain: Floats

    def _caption(self) -> list[str]:
        return [*super()._caption(), *[CAVEAT] * ("rating" in self._axes)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GainSweep(Grid):
    """The totals of `TranchingGains`, as betas x volatilities of the collateral."""

    total_debt: Floats
    total_gain: Floats
    single_gain: Floats

    @property
    def beta(self) -> Floats:
        return floats(self._axes["beta"])

    @property
    def volatility(self) -> Floats:
        return floats(self._axes["volatility"])


def _targets(
    maturity: float, scale: Scale | None, **ways: ArrayLike | None
) -> tuple[Measure, Floats, dict[str, Any]]:
    """Reads the one kind of target that was given. It returns the measure of risk, each tranche's
    target for it, and the labels of the result's tranche axis."""
    given = {name: value for name, value in ways.items() if value is not None}
    if len(given) != 1:
        raise InputError("give one of default_probability, expected_loss and ratings")
    name, value = given.popitem()
    if name != "ratings":
        if scale is not None:
            raise InputError(f"scale goes with ratings, not with {name}")
        measure: Any = name
        values = np.atleast_1d(checks.grid(name, value, checks.OPEN_FRACTION))
        targets = checks.rising(name, values, checks.OPEN_FRACTION)
        return measure, targets, {"tranche": np.arange(1, len(targets) + 1)}
    chosen = as_scale(scale)
    places = chosen._target_places(value)
    targets = chosen.at(maturity)[places]
    if not len(targets) or (np.diff(targets, prepend=0.0, append=1.0) <= 0).any():
        listed = ", ".join(
            f"{r} {t:g}" for r, t in zip(chosen.ratings[places], targets, strict=True)
        )
        raise InputError(
            f"at {maturity:g} years the ratings stand for {listed or 'nothing'}; these must "
            "rise from above 0 to below 1, senior first"
        )
    return chosen.measure, targets, {"rating": chosen.ratings[places]}


def tranching_gains(
    firm: Firm,
    reference_firm: Firm,
    market: Market,
    *,
    maturity: float,
    default_probability: ArrayLike | None = None,
    expected_loss: ArrayLike | None = None,
    ratings: ArrayLike | None = None,
    scale: Scale | None = None,
    model: FirmModel | None = None,
) -> TranchingGains:
    """Sizes tranches on the collateral ``firm``, and sells each at ``reference_firm``'s yields.

    The targets, senior first, are default probabilities, expected loss rates, or ``ratings`` on a
    ``scale`` (Moody's idealized losses by default). Under `BlackCox`, the collateral's barrier is
    set by all its tranches together, and the reference firm's by its one bond. The firms' own
    ``debt`` plays no part.
    """
    time = floats(checks.number("maturity", maturity, checks.YEARS))
    ways = {"default_probability": default_probability, "expected_loss": expected_loss}
    measure, targets, axis = _targets(float(time), scale, ratings=ratings, **ways)
    unsized = Outcome.of(firm, market, model, time)
    limits.FIRM_CASES.check(firm.value.size * len(targets))
    tops = stack_of(unsized, measure, targets)
    checks.instance("reference_firm", reference_firm, Firm, "a Firm")
    if reference_firm.value.shape not in ((), firm.value.shape):
        raise InputError(
            "reference_firm must be a single firm, or one for each firm of the collateral"
        )
    value, total = firm.value[..., None], tops[..., -1:]
    collateral = Outcome.of(firm, market, model, time, 1).with_debt(total)
    faces = np.diff(tops, prepend=0.0)
    # A tranche without room is valued as a very thin one, so that its yield and risk are defined.
    tranches = debt_figures(collateral, tops - np.maximum(faces, THIN * tops), tops, value)
    whole = debt_figures(collateral, 0.0, total, value)

    # The reference bonds: one for each target, and one as risky as all the tranches together.
    if np.ndim(getattr(model, "barrier", 0)) and not reference_firm.value.ndim:
        reference_firm = reference_firm.replace(
            value=np.full(firm.value.shape, reference_firm.value)
        )
    issuer = Outcome.of(reference_firm, market, model, time, 1)
    risks = np.concatenate([np.broadcast_to(targets, tops.shape), whole[measure]], axis=-1)
    bonds = whole_debt(issuer, measure, risks, "the reference firm")
    yields = debt_figures(issuer.with_debt(bonds), 0.0, bonds, value)["yield_to_maturity"]
    sales = value * np.concatenate([faces, total], axis=-1) * np.exp(-yields * time)
    fair = tranches["debt"] * (faces > 0)
    gain = sales[..., :-1] - fair
    totals = {
        "total_debt": fair.sum(axis=-1),
        "equity": junior_claims(collateral, value)["equity"][..., 0],
        "total_gain": gain.sum(axis=-1),
        "single_gain": sales[..., -1] - whole["debt"][..., 0],
    }
    return TranchingGains._of(
        firm_axis(firm) | axis,
        totals,
        face_value=value * faces,
        cumulative_face_value=value * tops,
        default_probability=tranches["default_probability"],
        expected_loss=tranches["expected_loss"],
        fair_value=fair,
        fair_yield=tranches["yield_to_maturity"],
        reference_face_value=reference_firm.value[..., None] * bonds[..., :-1],
        reference_yield=yields[..., :-1],
        sales_price=sales[..., :-1],
        gain=gain,
    )


def gain_sweep(
    firm: Firm,
    reference_firm: Firm,
    market: Market,
    *,
    beta: ArrayLike,
    volatility: ArrayLike,
    **targets: Any,
) -> GainSweep:
    """The gains for every pair of the collateral's beta and volatility (Brennan, Hein and Poon,
    2008, Tables 6 and 7). The other arguments are as for `tranching_gains`."""
    checks.keywords("gain_sweep", targets, list(inspect.signature(tranching_gains).parameters)[3:])
    if checks.instance("firm", firm, Firm, "a Firm").value.ndim:
        raise InputError("a sweep takes a single firm as the collateral")
    betas = np.atleast_1d(checks.grid("beta", beta, BETA))
    volatilities = np.atleast_1d(checks.grid("volatility", volatility, VOLATILITY))
    firms = firm.replace(
        beta=np.repeat(betas, len(volatilities)), volatility=np.tile(volatilities, len(betas))
    )
    gains = tranching_gains(firms, reference_firm, market, **targets)
    names = ("total_debt", "total_gain", "single_gain")
    return GainSweep._of(
        {"beta": betas, "volatility": volatilities},
        **{name: getattr(gains, name).reshape(len(betas), -1) for name in names},
    )
