"""The documents and tables of the commands on synthetic tranches and baskets."""

from typing import Any

import numpy as np
from rich.text import Text

from cdocore.cli.documents import kinds, records
from cdocore.cli.tables import (
    Column,
    Output,
    basis_points,
    field,
    money,
    percent,
    plain,
    scaled,
    table_of,
    wide_table,
)
from cdocore.model.discounting import DiscountCurve
from cdocore.synthetic.calibration import Calibration
from cdocore.synthetic.schedule import Schedule

#: The fields that have a row for each tranche, and their titles.
_BY_NAME = {
    "delta": "Gain from one name's spreads rising by 1 bp",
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


def calibration_document(terms: dict[str, Any], result: Calibration) -> dict[str, Any]:
    known = {
        name: getattr(result, name) for name in ("fitted", "compound_correlations", "explanation")
    }
    tables = [kind._columns() | known for kind in kinds(result)]
    return _terms_document(terms) | {"tranches": records(tables, given=known)}


def _terms_lines(terms: dict[str, Any]) -> Output:
    maturity, rate = terms["maturity"], terms["rate"]
    rates = "a discount curve" if isinstance(rate, DiscountCurve) else f"rate {100 * rate:g}%"
    if isinstance(maturity, Schedule):
        yield Text(
            f"Terms   traded {maturity.trade_date}, matures {maturity.maturity}, {rates}\n"
            f"        settles {maturity.settlement_date} with {maturity.accrued_days} days accrued"
        )
    else:
        yield Text(
            f"Terms   {maturity:g} years, {terms['payments_per_year']} payments a year, {rates}"
        )


def _price_tables(prices: Any, first: str, labels: list[str], notional: Any) -> Output:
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
        columns.append(("Outstanding\n%", prices.outstanding, 0 * prices.outstanding, percent))
    yield from table_of("Prices, on the outstanding notional", first, labels, columns)
    if prices.dirty_upfront.any():
        columns = [
            field(prices, "Coupon\nbp", "coupon", basis_points),
            field(prices, "Clean\nupfront %", "upfront", percent),
            field(prices, "Accrued\n%", "accrued", percent),
            field(prices, "Dirty\nupfront %", "dirty_upfront", percent),
            field(prices, "Mark to\nmarket", "mark_to_market", money),
        ]
        yield from table_of("What the protection buyer pays", first, labels, columns)
    each = f"{notional:,.15g}" if np.ndim(notional) == 0 else "the given notionals"
    yield Text(f"Amounts of money are for protection bought on {each}.")
    if not prices.reliable.all():
        yield Text("* Too few paths reach this to trust its figures.")
    if np.any(getattr(prices, "arbitrage", False)):
        yield Text("! These base correlations make this price an arbitrage.")


def _by_tranche(result: Any, name: str, write: Any) -> list[Column]:
    rows = zip(
        result.tranches, getattr(result, name), getattr(result.standard_error, name), strict=True
    )
    return [(str(tranche), values, errors, write) for tranche, values, errors in rows]


def price_tables(terms: dict[str, Any], results: dict[str, Any]) -> Output:
    yield from _terms_lines(terms)
    if (prices := results.get("ranks")) is not None:
        labels = [
            f"{k}{' *' * (not ok)}" for k, ok in zip(prices.rank, prices.reliable, strict=True)
        ]
        yield from _price_tables(prices, "Rank", labels, terms["notional"])
        return
    prices = results["tranches"]
    marks = zip(prices.tranches, prices.reliable, prices.arbitrage, strict=True)
    labels = [f"{t}{' *' * (not ok)}{' !' * bool(odd)}" for t, ok, odd in marks]
    yield from _price_tables(prices, "Tranche", labels, terms["notional"])
    if (found := results.get("sensitivities")) is not None:
        headings = {"spread": "Spreads\n+1 bp", "correlation": "Correl.\n+0.01"}
        headings |= {"recovery": "Recovery\n+0.01", "rate": "Rates\n+1 bp", "theta": "One\nday"}
        headings["index_hedge"] = "Index\nhedge"
        columns = [field(found, heading, name, money) for name, heading in headings.items()]
        yield from wide_table("Gains from market moves", "Tranche", labels, columns, 6)
    if (found := results.get("correlations")) is not None:
        columns = _by_tranche(found, "par_spread", basis_points)
        rows = [f"{value:g}" for value in found.correlation]
        yield from wide_table("Par spreads in bp", "Correlation", rows, columns, 6)
    if (found := results.get("names")) is not None:
        for name, title in _BY_NAME.items():
            yield from wide_table(title, "Name", found.ids, _by_tranche(found, name, money), 6)


def calibration_tables(terms: dict[str, Any], result: Calibration) -> Output:
    yield from _terms_lines(terms)
    table, errors = result._columns(), result.standard_error._columns()
    points = scaled(100, 2)

    def column(heading: str, name: str, write: Any) -> Column:
        return heading, table[name], errors[name], lambda v: "none" if v is None else write(v)

    roots = [", ".join(map(points, row)) or "none" for row in result.compound_correlations]
    columns = [
        column("Base %", "base_correlation", points),
        column("Upfront missed by, %", "residual", lambda value: f"{100 * value:z.6f}"),
        ("Compound %", roots, np.zeros(len(roots)), str),
    ]
    yield from table_of("Implied correlations", "Tranche", list(map(str, result.tranches)), columns)
    for reason in result.explanation[~result.fitted][:1]:
        yield Text(f"\n{reason[0].upper()}{reason[1:]}.")
    if result.curve is not None:
        pairs = zip(result.curve.detachments, result.curve.correlations, strict=True)
        option = ",".join(f"{point:.10g}:{value:.6g}" for point, value in pairs)
        yield Text(
            f"\nTo price from these: --base-correlation {option}", no_wrap=True, overflow="ignore"
        )
