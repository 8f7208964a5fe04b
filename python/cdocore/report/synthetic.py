"""The documents and blocks on synthetic tranches and baskets."""

from typing import Any

import numpy as np

from cdocore.model.discounting import DiscountCurve
from cdocore.model.pool import Pool
from cdocore.report.blocks import (
    Blocks,
    Column,
    Fact,
    Finding,
    Line,
    Section,
    Style,
    Table,
    basis_points,
    chart_of,
    field,
    money,
    percent,
    plain,
    points,
)
from cdocore.report.context import rate_words
from cdocore.report.documents import kinds, records
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.calibration import Calibration
from cdocore.synthetic.schedule import Schedule

#: The fields that have a row for each tranche, and their titles.
_BY_NAME = {
    "delta": "Gain from one name's spreads rising by {} bp",
    "hedge_notional": "Protection on that name to offset it; negative to sell",
    "jump_to_default": "Gain from one name defaulting now",
}


def _terms_document(terms: dict[str, Any]) -> dict[str, Any]:
    maturity, rate = terms["maturity"], terms["rate"]
    if isinstance(maturity, Schedule):
        names = ("trade_date", "maturity", "settlement_date", "accrued_days", "payment_dates")
        terms = terms | {name: getattr(maturity, name) for name in names}
    return {"terms": terms | {"rate": vars(rate) if isinstance(rate, DiscountCurve) else rate}}


def _rows(result: Any, key: str) -> list[dict[str, Any]]:
    def columns(kind: Any) -> dict[str, Any]:
        if key == "names":
            return {"name": kind.ids} | {name: getattr(kind, name).T for name in _BY_NAME}
        if key == "correlations":
            return {"correlation": kind.correlation, "par_spread": kind.par_spread.T}
        return ({"rank": kind.rank} if key == "ranks" else {}) | kind._columns()  # type: ignore[no-any-return]

    return records(
        [columns(kind) for kind in kinds(result)], given=["correlation"] * (key == "correlations")
    )


def price_document(terms: dict[str, Any], results: dict[str, Any]) -> dict[str, Any]:
    return _terms_document(terms) | {key: _rows(result, key) for key, result in results.items()}


def calibration_records(result: Calibration) -> list[dict[str, Any]]:
    names = ("spread", "upfront", "fitted", "compound_correlations", "explanation")
    known = {name: getattr(result, name) for name in names}
    return records([kind._columns() | known for kind in kinds(result)], given=known)


def calibration_document(terms: dict[str, Any], result: Calibration) -> dict[str, Any]:
    return _terms_document(terms) | {"tranches": calibration_records(result)}


def correlation_fact(pool: Pool, base: BaseCorrelation | None) -> Fact:
    if base is None:
        ends = dict.fromkeys(f"{end:.4g}" for end in (min(pool.correlation), max(pool.correlation)))
        return Fact("", f"correlation {' to '.join(ends)}")
    pairs = zip(base.detachments, base.correlations, strict=True)
    return Fact("", "base correlation " + ", ".join(f"{c:.4g} at {100 * d:g}%" for d, c in pairs))


def terms_facts(terms: dict[str, Any]) -> Blocks:
    maturity, rates = terms["maturity"], rate_words(terms["rate"])
    if isinstance(maturity, Schedule):
        yield Fact("Terms", f"traded {maturity.trade_date}, matures {maturity.maturity}, {rates}")
        yield Fact(
            "", f"settles {maturity.settlement_date} with {maturity.accrued_days} days accrued"
        )
    else:
        yield Fact(
            "Terms", f"{maturity:g} years, {terms['payments_per_year']} payments a year, {rates}"
        )


def _price_findings(prices: Any, first: str, labels: list[str]) -> Blocks:
    ends = dict.fromkeys([0, len(labels) - 1])
    each = (
        f"{basis_points(prices.par_spread[k])} bp a year on {first.lower()} {labels[k]}"
        for k in ends
    )
    yield Finding(f"Protection is fairly priced at {' and '.join(each)}.")
    if prices.dirty_upfront.any():
        yield Finding(
            "At their coupons, the positions together are worth "
            f"{prices.mark_to_market.sum():,.0f} to the protection buyer."
        )


def _amounts(notional: Any) -> Line:
    if notional is None or np.ndim(notional):
        return Line("Amounts of money are for protection bought on the given notionals.")
    side = "sold" if notional < 0 else "bought"
    return Line(f"Amounts of money are for protection {side} on {abs(notional):,.15g}.")


def _price_tables(prices: Any, first: str, labels: list[str], notional: Any) -> Blocks:
    loss = (
        ("Expected\nloss %", "expected_loss")
        if first == "Tranche"
        else ("Triggered\n%", "trigger_probability")
    )
    columns = [
        field(prices, "Par spread\nbp", "par_spread", basis_points),
        field(prices, "Protection\nleg %", "protection_leg", percent),
        field(prices, "Annuity\nyears", "annuity", plain),
        field(prices, *loss, percent),
    ]
    if first == "Tranche" and (prices.outstanding < 1 - 1e-9).any():
        columns.append(Column("Outstanding\n%", prices.outstanding, percent))
    yield from _price_findings(prices, first, labels)
    yield Table("Prices, on the outstanding notional", first, labels, columns)
    if prices.dirty_upfront.any():
        columns = [
            field(prices, "Coupon\nbp", "coupon", basis_points),
            field(prices, "Clean\nupfront %", "upfront", percent),
            field(prices, "Accrued\n%", "accrued", percent),
            field(prices, "Dirty\nupfront %", "dirty_upfront", percent),
            field(prices, "Mark to\nmarket", "mark_to_market", money),
        ]
        yield Table("What the protection buyer pays", first, labels, columns)
    yield _amounts(notional)
    if not prices.reliable.all():
        yield Line("* Too few paths reach this to trust its figures.")
    if np.any(getattr(prices, "arbitrage", False)):
        yield Line("! These base correlations make this price an arbitrage.")
    yield chart_of("Par spreads", prices, len(labels))


def _by_tranche(result: Any, name: str, style: Style) -> list[Column]:
    rows = zip(
        result.tranches, getattr(result, name), getattr(result.standard_error, name), strict=True
    )
    return [Column(str(tranche), values, style, errors) for tranche, values, errors in rows]


def _labels(result: Any) -> list[str]:
    marks = zip(result.tranches, result.reliable, result.arbitrage, strict=True)
    return [f"{t}{' *' * (not ok)}{' !' * bool(odd)}" for t, ok, odd in marks]


def price_tables(notional: Any, results: dict[str, Any]) -> Blocks:
    """The tables of a swap's prices and hedges. The notional is None if it is not known."""
    yield from map(Line, next(iter(results.values()))._dates())
    if (prices := results.get("ranks")) is not None:
        labels = [
            f"{k}{' *' * (not ok)}" for k, ok in zip(prices.rank, prices.reliable, strict=True)
        ]
        yield from _price_tables(prices, "Rank", labels, notional)
    if (prices := results.get("tranches")) is not None:
        yield from _price_tables(prices, "Tranche", _labels(prices), notional)
    if (found := results.get("sensitivities")) is not None:
        headings = {"spread": f"Spreads\n{1e4 * found.bump:+g} bp", "correlation": "Correl.\n+0.01"}
        headings |= {"recovery": "Recovery\n+0.01", "rate": "Rates\n+1 bp", "theta": "One\nday"}
        headings["index_hedge"] = "Index\nhedge"
        columns = [field(found, heading, name, money) for name, heading in headings.items()]
        if len(results) > 1:
            yield Section("Sensitivities")
        yield Table("Gains from market moves, in money", "Tranche", _labels(found), columns)
        yield Line("The hedge is index protection to buy against spreads; negative to sell.")
    if (found := results.get("correlations")) is not None:
        columns = _by_tranche(found, "par_spread", basis_points)
        rows = [f"{value:g}" for value in found.correlation]
        yield Section("Spreads against correlation")
        yield chart_of("Par spreads", found)
        yield Table("Par spreads in bp", "Correlation", rows, columns)
    if (found := results.get("names")) is not None:
        yield Section("Single names")
        yield chart_of("Deltas", found)
        for name, words in _BY_NAME.items():
            title = words.format(f"{1e4 * found.bump:g}")
            yield Table(title, "Name", found.ids.tolist(), _by_tranche(found, name, money))


def curve_option(result: Calibration) -> Blocks:
    if result.curve is not None:
        curve = zip(result.curve.detachments, result.curve.correlations, strict=True)
        option = ",".join(f"{point:.10g}:{value:.6g}" for point, value in curve)
        yield Line(f"To price from these: --base-correlation {option}", wraps=False)


def calibration_tables(result: Calibration) -> Blocks:
    table, errors = result._columns(), result.standard_error._columns()
    fitted = int(result.fitted.sum())
    yield from map(Line, result._dates())
    yield Finding(f"Base correlations reprice {fitted} of the {len(result.tranches)} quotes.")
    for count, words in (
        (0, "No flat correlation prices"),
        (2, "More than one flat correlation prices"),
    ):
        pairs = zip(result.tranches, result.compound_correlations, strict=True)
        if odd := [str(tranche) for tranche, roots in pairs if min(len(roots), 2) == count]:
            yield Finding(f"{words} {', '.join(odd)}.")
    missed = Style("{:z.6f}".format, "0.000000", 100)
    columns = [
        Column("Running\nbp", result.spread, basis_points),
        Column("Upfront\n%", result.upfront, percent),
        Column("Base %", table["base_correlation"], points, errors["base_correlation"]),
        Column("Upfront\nmissed by, %", table["residual"], missed, errors["residual"]),
        Column(
            "Compound %",
            [", ".join(map(points, row)) or "none" for row in result.compound_correlations],
        ),
    ]
    yield Table("Implied correlations", "Tranche", list(map(str, result.tranches)), columns)
    for reason in result.explanation[~result.fitted][:1]:
        yield Line(f"{reason[0].upper()}{reason[1:]}.")
    yield chart_of("The skew", result)
