"""The correlations that tranche quotes imply."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from cdocore.methods.interface import Method
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, Labels, floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.discounting import Rate
from cdocore.model.errors import InputError, warn
from cdocore.model.pool import Pool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.synthetic.base_correlation import BaseCorrelation, CorrelationWarning
from cdocore.synthetic.dated import Dated
from cdocore.synthetic.legs import QUARTERLY, SPREAD, UPFRONT, plausible
from cdocore.synthetic.pricer import Pricer, Terms
from cdocore.synthetic.roots import Roots, all_roots
from cdocore.synthetic.schedule import Maturity

Definition: TypeAlias = Literal["market", "hull"]
#: From a correlation to the variants of a figure.
_Function: TypeAlias = Callable[[float], Floats]

#: The method is chosen as if for this many prices. A calibration takes dozens, but its user also
#: expects it to take longer than one price.
PRICES = 10
#: A quote that is missed by less than this, per unit of notional, is met.
_NEGLIGIBLE = 1e-13
#: A value that varies by less than this share of its size does not depend on the correlation.
_FLAT = 1e-9
#: The step in correlation of the finite differences that carry errors over to a root.
_STEP = 0.005


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Dated, TrancheResult):
    """Implied correlations, equity first.

    Attributes:
        spread: The quoted running premium of each tranche.
        upfront: Its quoted upfront.
        fitted: Which tranches have a base correlation. They are always the lowest ones.
        base_correlation: The base correlation at the detachment point of each fitted tranche.
        residual: For each of those, its upfront on the curve less the quoted one.
        compound_correlations: For each tranche, all flat correlations that give its quote: often
            two for a mezzanine, and sometimes none.
        explanation: Why a tranche has no base correlation; empty if it has one.
        curve: The base correlations, to pass to `price`. None if not even the equity fits.
    """

    spread: Floats
    upfront: Floats
    fitted: Flags
    base_correlation: Floats
    residual: Floats
    compound_correlations: tuple[tuple[float, ...], ...]
    explanation: Labels
    curve: BaseCorrelation | None

    def _columns(self) -> dict[Any, Any]:
        def filled(values: Floats) -> Any:
            return np.array([*values.tolist(), *[None] * int((~self.fitted).sum())], dtype=object)

        roots = [", ".join(f"{r:.6g}" for r in row) or "none" for row in self.compound_correlations]
        return {
            "attachment": self.attachment,
            "detachment": self.detachment,
            "spread": self.spread,
            "upfront": self.upfront,
            "base_correlation": filled(self.base_correlation),
            "residual": filled(self.residual),
            "compound_correlations": np.array(roots),
        }

    def _caption(self) -> list[str]:
        return [*super()._caption(), *filter(None, self.explanation.tolist())]

    def _given(self) -> set[str]:
        return {*super()._given(), "compound_correlations"}


class _Quoted:
    """Quoted tranches, and the base tranches up to their detachment points, at any correlation."""

    def __init__(self, pricer: Pricer, spread: ArrayLike, upfront: ArrayLike) -> None:
        self.stack, count = pricer.stack, len(pricer.stack)
        running = checks.one_each("spread", spread, SPREAD, count, "tranche")
        self.spread = plausible("spread", running)
        self.upfront = checks.one_each("upfront", upfront, UPFRONT, count, "tranche")
        for tranche, left in zip(self.stack, pricer.outstanding, strict=True):
            if left == 0:
                raise InputError(f"defaults have used up {tranche}, so it has no quote")
        bases = (Tranche(0, tranche.detachment) for tranche in self.stack)
        self._pricer = replace(pricer, stack=(*self.stack, *bases))
        self.sizes = self._pricer.outstanding * [tranche.width for tranche in self._pricer.stack]
        self._known: dict[float, Floats] = {}

    def legs(self, k: int, correlation: float, base: bool = False) -> Floats:
        """The legs of tranche k, or of its base tranche, with all names at one correlation.

        They are (protection, annuity) x variants, per unit of the original pool. In that unit a
        tranche's legs are the difference of those of two base tranches.
        """
        if correlation not in self._known:
            self._known[correlation] = self._pricer.at_correlation(correlation).values * self.sizes
        return self._known[correlation][..., k + base * len(self.stack)]

    def miss(self, k: int, legs: Floats) -> Floats:
        """The upfront that these legs give tranche k, less the quoted one."""
        protection, annuity = legs / self.sizes[k]
        upfront = self._pricer.terms.legs.upfront(protection, annuity, self.spread[k])
        return floats(upfront - self.upfront[k])

    def compound_miss(self, k: int, correlation: float) -> Floats:
        """The same, with one correlation at both ends of the tranche."""
        return self.miss(k, self.legs(k, correlation))

    def compound(self, k: int) -> Roots:
        """The compound correlations of tranche k."""
        return self.roots(partial(self.compound_miss, k))

    def roots(self, function: _Function) -> Roots:
        """The correlations at which a figure is zero. A constant figure has none."""

        def estimate(correlation: float) -> float:
            """The figure, or zero once it is within 2% of its own error, which ends the search.
            More digits would mean nothing; the 2% is a heuristic."""
            variants = function(correlation)
            error = np.add(*self._pricer.method._errors(variants))
            return float(variants[0] * (abs(variants[0]) > 0.02 * error))

        roots = all_roots(estimate, _NEGLIGIBLE)
        return replace(roots, correlations=np.empty(0)) if _is_flat(roots) else roots

    def explain(self, k: int, roots: Roots, kind: str) -> str:
        """Tells the user why no correlation of this kind fits tranche k."""
        low, high = (100 * (self.upfront[k] + miss) for miss in (roots.lowest, roots.highest))
        quote = f"{100 * self.upfront[k]:.4g}% upfront with {1e4 * self.spread[k]:.6g} bp running"
        if _is_flat(roots):
            return (
                f"the value of {self.stack[k]} does not depend on its {kind} correlation: its "
                f"quote is {quote}, and the model's upfront is {low:z.4g}%"
            )
        side, cause = ("more", "high") if roots.highest < 0 else ("less", "low")
        return (
            f"no {kind} correlation fits {self.stack[k]}: its quote of {quote} pays {side} than "
            f"any correlation from 0 to 1 allows, as those give upfronts of {low:z.4g}% to "
            f"{high:z.4g}%. The quote is too {cause} for the names' spreads and recoveries"
            + ", and the quotes below it"
            * (kind == "base" and k > 0)
        )


def _is_flat(roots: Roots) -> bool:
    """Whether the function is constant up to rounding. Sizes below 0.001 count as 0.001."""
    return roots.highest - roots.lowest <= _FLAT * max(abs(roots.highest), abs(roots.lowest), 1e-3)


def _slope(function: _Function, correlation: float) -> Floats:
    """The derivative of the estimate by the correlation, by a step toward 0.5. The last axis has
    one variant."""
    other = correlation + (_STEP if correlation < 0.5 else -_STEP)
    return (function(other) - function(correlation))[..., :1] / (other - correlation)


def _variants(function: _Function, root: float) -> Floats:
    """The root of each variant of a function, by one Newton step from the estimate's root. The
    spread of these roots gives the error of an implied correlation."""
    values = function(root)
    return root - ratio(values - values[0], _slope(function, root))


def _moved(function: _Function, correlations: Floats) -> Floats:
    """Each variant of a figure at its own correlation, to first order."""
    root = float(correlations[0])
    return function(root) + _slope(function, root) * (correlations - root)


def _bootstrap(
    quoted: _Quoted, compound: list[Roots], definition: Definition
) -> tuple[list[Floats], list[Floats], str]:
    """Solves for the base correlations one after the other, from the equity up.

    It returns the variants of each correlation and of its residual, and the reason why the next
    tranche has none. That is empty if all tranches fit.
    """
    found: list[Floats] = []
    residuals: list[Floats] = []
    # The legs of the last base tranche that was fitted.
    below: Floats = np.zeros(1)
    # For Hull's definition: the sum of the protection legs so far, each at its tranche's compound
    # correlation.
    protection: Floats = np.zeros(1)

    def base_miss(k: int, correlation: float) -> Floats:
        """What must be zero at the base correlation of tranche k, given those below it."""
        legs = quoted.legs(k, correlation, base=True)
        if definition == "hull":
            return floats(legs[0] - protection)
        return quoted.miss(k, legs - below)

    for k, tranche in enumerate(quoted.stack):
        base, miss = partial(quoted.legs, k, base=True), partial(base_miss, k)
        if definition == "hull":
            if not len(compound[k].correlations):
                return found, residuals, quoted.explain(k, compound[k], "compound")
            own = _variants(partial(quoted.compound_miss, k), compound[k].correlations[0])
            protection = protection + _moved(partial(quoted.legs, k), own)[0]
        roots = quoted.roots(miss)
        # A base tranche up to 100% is the whole pool, whose value no correlation changes.
        if tranche.detachment == 1 or not len(roots.correlations):
            if tranche.detachment == 1 or definition == "hull":
                own_miss = quoted.miss(k, base(0.0) - below)[0]
                roots = Roots(np.empty(0), own_miss, own_miss)
            return found, residuals, quoted.explain(k, roots, "base")
        found.append(_variants(miss, roots.correlations[0]))
        legs = _moved(base, found[-1])
        residuals.append(quoted.miss(k, legs - below))
        below = legs
    return found, residuals, ""


def compound_correlations(
    pool: Pool,
    tranche: Tranche,
    *,
    spread: float = 0.0,
    upfront: float = 0.0,
    maturity: Maturity,
    rate: Rate,
    payments_per_year: int = QUARTERLY,
    write_down: bool = True,
    lost: float = 0.0,
    recovered: float = 0.0,
    copula: Copula | None = None,
    method: Method | None = None,
) -> Floats:
    """Every correlation of all names, in rising order, at which a tranche is worth its quote.

    The quote is a running ``spread`` and a clean ``upfront``, both paid by the protection buyer. A
    mezzanine often has two roots. If there is none, a `CorrelationWarning` says why. The other
    arguments are as for `price`.
    """
    checks.instance("tranche", tranche, Tranche, "one Tranche; calibrate takes a whole stack")
    terms = Terms.of(maturity, rate, payments_per_year, write_down, lost, recovered)
    quoted = _Quoted(Pricer.of(pool, tranche, terms, None, copula, method, PRICES), spread, upfront)
    roots = quoted.compound(0)
    if not len(roots.correlations):
        warn(quoted.explain(0, roots, "compound"), CorrelationWarning)
    return roots.correlations


def calibrate(
    pool: Pool,
    stack: Tranche | Iterable[Tranche],
    *,
    spread: ArrayLike = 0.0,
    upfront: ArrayLike = 0.0,
    maturity: Maturity,
    rate: Rate,
    payments_per_year: int = QUARTERLY,
    definition: Definition = "market",
    write_down: bool = True,
    lost: float = 0.0,
    recovered: float = 0.0,
    copula: Copula | None = None,
    method: Method | None = None,
) -> Calibration:
    """Base and compound correlations from quotes on adjoining tranches, equity first.

    Where no base correlation fits, the tranches below keep theirs, and the result and a
    `CorrelationWarning` say why. The pool's own correlations play no part.

    Args:
        spread: The running premium of each tranche, or of all.
        upfront: The clean amount that the protection buyer pays besides.
        definition: With "market", each quote is repriced by the difference of two base tranches.
            With "hull", a base tranche has the protection legs of its tranches, each at its
            lowest compound correlation; that does not reprice the quotes exactly.

    The other arguments are as for `price`.
    """
    checks.choice("definition", definition, get_args(Definition))
    terms = Terms.of(maturity, rate, payments_per_year, write_down, lost, recovered)
    pricer = Pricer.of(pool, stack, terms, None, copula, method, PRICES)
    stack = pricer.stack
    joined = all(abs(a.detachment - b.attachment) < 1e-12 for a, b in pairwise(stack))
    if not joined or terms.on_survivors(np.array(stack[0].attachment)) > 0:
        raise InputError(
            f"the tranches are {', '.join(map(str, stack))}; base correlations need them without "
            "gaps, from the equity up. compound_correlations takes a single one"
        )
    quoted = _Quoted(pricer, spread, upfront)
    compound = [quoted.compound(k) for k in range(len(stack))]
    found, residuals, reason = _bootstrap(quoted, compound, definition)
    count = len(found)
    reasons = [reason] + [
        f"{t} lies above {stack[count]}, which has no base correlation" for t in stack[count + 1 :]
    ]
    if reason and stack[count].detachment < 1:  # the top of a whole stack never has one
        warn(reason, CorrelationWarning)
    shape = (count, quoted.legs(0, 0.0).shape[-1])
    correlations = np.reshape(found, shape).T
    points = [tranche.detachment for tranche in stack[:count]]
    return pricer.result(
        Calibration,
        {"base_correlation": correlations, "residual": np.reshape(residuals, shape).T},
        spread=np.array(quoted.spread),
        upfront=np.array(quoted.upfront),
        fitted=np.arange(len(stack)) < count,
        compound_correlations=tuple(tuple(roots.correlations.tolist()) for roots in compound),
        explanation=np.array(([""] * count + reasons)[: len(stack)]),
        curve=BaseCorrelation(points, correlations[0]) if count else None,
    )
