"""How an arranger can raise the gain from selling on ratings (Hamerle et al., 2009, section 5)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.choice import choose
from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks, limits
from cdocore.model.arrays import Flags, Floats, Labels
from cdocore.model.copulas import Copula
from cdocore.model.errors import InputError
from cdocore.model.market import Market
from cdocore.model.pool import Pool, as_pool
from cdocore.model.tranche import Tranche, tranches
from cdocore.risk.prices import Pricing, check_pricing
from cdocore.risk.results import Result
from cdocore.risk.sizing import size_tranches
from cdocore.risk.study import Study
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Arbitrage(Result):
    """One entry for the deal as given, and one for each change to it.

    Attributes:
        case: What was changed.
        stacks: Each case's tranches.
        equity: The size of its equity, as a fraction of the pool.
        arranger_gain: As in `ZeroCouponPrices`.
        residual_equity: As in `ZeroCouponPrices`.
        reliable: False where too few simulated paths hit one of the tranches.
    """

    case: Labels
    stacks: tuple[tuple[Tranche, ...], ...]
    equity: Floats
    arranger_gain: Floats
    residual_equity: Floats
    reliable: Flags

    def _index(self) -> tuple[str, Any]:
        return "case", self.case


def _values(name: str, value: ArrayLike | None, allowed: checks.Range) -> list[float]:
    return [] if value is None else checks.grid(name, value, allowed).ravel().tolist()


def _resized(pool: Pool, names: int) -> Pool:
    """The pool with this many names, made by repeating its own. Each copy is another obligor, so
    the copies are independent given the factors."""
    arguments: dict[str, Any] = pool._arguments() | {"ids": None, "labels": None}
    rows = np.resize(np.arange(len(pool)), names)
    columns = {k: v for k, v in arguments.items() if isinstance(v, np.ndarray)}
    columns.pop("factor_correlation", None)  # the only array that is not by name
    rates = np.broadcast_to(pool.hazard.rates, (len(pool), len(pool.hazard.times)))
    if names % len(pool) and not all((v == v[0]).all() for v in [*columns.values(), rates]):
        raise InputError(
            f"names is {names:,}; as the pool's names differ, it must be a multiple of "
            f"{len(pool):,}"
        )
    arguments |= {name: column[rows] for name, column in columns.items()}
    if pool.obligor is not None:
        copy = (np.arange(names) // len(pool)).astype(np.str_)
        arguments["obligor"] = np.char.add(np.char.add(copy, " "), pool.obligor[rows])
    if "hazard" in arguments:
        arguments["hazard"] = type(pool.hazard)(pool.hazard.times, rates[rows])
    return Pool(**arguments)


def _other_stacks(
    points: list[float], tranchelets: ArrayLike | None, super_senior: ArrayLike | None
) -> Iterator[tuple[str, list[float]]]:
    """Yields the label and the tranche points of each case that cuts the tranches differently."""
    for value in _values("tranchelets", tranchelets, checks.NOT_NEGATIVE):
        count = checks.whole_number("tranchelets", value, 1, 100)
        if len(points) < 4:
            raise InputError("tranchelets needs a tranche between the equity and the most senior")
        slices = np.linspace(points[1:-2], points[2:-1], count, endpoint=False).T.ravel()
        yield f"tranchelets {count}", [0.0, *slices, *points[-2:]]
    senior = checks.Range(
        f"inside the most senior tranche, above {points[-2]:g}", points[-2], 1, False, False
    )
    for point in _values("super_senior", super_senior, senior):
        yield f"super_senior {point:g}", [*points[:-1], point, 1.0]


def arbitrage(
    pool: Pool,
    stack: Iterable[Tranche],
    market: Market,
    *,
    names: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    tranchelets: ArrayLike | None = None,
    super_senior: ArrayLike | None = None,
    reference_correlation: float = 0.1,
    copula: Copula | None = None,
    method: Method | None = None,
) -> Arbitrage:
    """The arranger's gain on a whole capital structure, and after each change, one at a time.

    Args:
        names: Pool sizes. The tranches are sized anew, to their old expected losses.
        correlation: Asset correlations for all names. The tranches are sized anew here too.
        tranchelets: Numbers of equal slices to cut every mezzanine tranche into.
        super_senior: Points at which to split the most senior tranche.
    """
    warn_of_unused_terms(pool)
    as_pool(pool)
    reference = check_pricing(market, reference_correlation)
    counts = [
        checks.whole_number("names", n, 1, limits.NAMES.most)
        for n in _values("names", names, checks.NOT_NEGATIVE)
    ]
    total = sum(counts) + len(pool) * np.size(0 if correlation is None else correlation)
    limits.NAMES.check(total, "the cases together have")
    pools = {f"names {count}": _resized(pool, count) for count in counts}
    for value in _values("correlation", correlation, checks.FRACTION):
        pools[f"correlation {value:g}"] = pool.replace(correlation=value)
    model = PoolModel.of(pool, copula)
    models = {case: PoolModel.of(other, copula) for case, other in pools.items()}
    base = Study(model, stack, choose([model, *models.values()], method))
    if not base.focus.is_whole_pool or len(base.stack) < 2:
        raise InputError("the stack must be two or more tranches that together make up the pool")

    studies = {"as given": base}
    targets = base.expected_loss[0][base.focus.attachment > 0]
    for case, other in pools.items():
        try:
            sized = size_tranches(other, expected_loss=targets, copula=copula, method=base.method)
        except InputError as error:
            raise InputError(f"the tranches cannot be sized for {case}: {error}") from None
        studies[case] = Study(models[case], sized, base.method)
    for case, points in _other_stacks(base.focus.cuts().tolist(), tranchelets, super_senior):
        studies[case] = Study(model, tranches(points), base.method)

    pricings = [Pricing(study, market, reference) for study in studies.values()]
    gains, residuals = np.stack([pricing.gain_and_residual() for pricing in pricings], axis=-1)
    return Arbitrage._of(
        base.method,
        {"arranger_gain": gains, "residual_equity": residuals},
        case=np.array(list(studies)),
        stacks=tuple(study.stack for study in studies.values()),
        equity=np.array([study.focus.detachment.min() for study in studies.values()]),
        reliable=np.array([pricing.reliable.all() for pricing in pricings]),
    )
