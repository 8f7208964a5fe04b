"""The commands on synthetic tranches and baskets."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

import cdocore as cdo
from cdocore.cli import synthetic_output
from cdocore.cli.job import Format, FormatOption, Job, reporting, say
from cdocore.cli.options import (
    POINTS_HELP,
    ModelOptions,
    PoolOptions,
    number_list,
    number_pairs,
    one_or_each,
    option,
    with_shared_options,
)
from cdocore.io.settings import loose_choice
from cdocore.model.discounting import Rate
from cdocore.risk.results import Result
from cdocore.synthetic.calibration import PRICES
from cdocore.synthetic.pricer import Terms
from cdocore.synthetic.schedule import Schedule, as_years, is_date, years_to

_Text = str | None


@dataclass(frozen=True)
class SwapOptions:
    maturity: Annotated[str, option("Years or a tenor such as 5Y; with --trade-date, also a date.")]
    rate: Annotated[
        str, option("Continuously compounded: one rate, or zero rates such as 1Y:0.03,5Y:0.04.")
    ]
    horizon: Annotated[
        float | None, option("The years of a plain PD or spread column; the maturity by default.")
    ] = None
    trade_date: Annotated[_Text, option("Prices on standard dates.", metavar="YYYY-MM-DD")] = None
    holidays: Annotated[_Text, option("Dates without payments, besides weekends.")] = None
    payments_per_year: Annotated[int, option("Without --trade-date; 4 by default.")] = 4
    index: Annotated[
        _Text, option("Scale the names' hazards to index spreads, such as 5Y:0.0035.")
    ] = None
    write_down: Annotated[
        bool, option("Recoveries shrink the top tranche by default; the papers leave that out.")
    ] = True
    lost: Annotated[float, option("The part of the original pool that is already lost.")] = 0.0
    recovered: Annotated[float, option("The part that those defaults recovered.")] = 0.0

    def _curve(self) -> Rate:
        if ":" not in self.rate:
            return one_or_each("--rate", self.rate)  # type: ignore[no-any-return]
        return cdo.DiscountCurve(*number_pairs("--rate", self.rate, "1Y:0.03,5Y:0.04"))

    def _dates(self) -> dict[str, Any]:
        if self.trade_date is None and self.holidays is not None:
            raise cdo.InputError("--holidays needs --trade-date")
        holidays = [day.strip() for day in self.holidays.split(",")] if self.holidays else []
        return {"trade_date": self.trade_date, "holidays": holidays} if self.trade_date else {}

    def _dated(self, tenor: str, flag: str) -> float | Schedule:
        dates = self._dates()
        return Schedule(maturity=tenor, **dates) if dates else as_years(flag, tenor)

    def start(
        self, source: PoolOptions, model: ModelOptions, correlated: bool, prices: int = 1
    ) -> tuple[Job, dict[str, Any]]:
        """The job, and the keywords of `synthetic.price` that these options stand for."""
        maturity, rate = self._dated(self.maturity, "--maturity"), self._curve()
        names = ("payments_per_year", "write_down", "lost", "recovered")
        terms: dict[str, Any] = {"maturity": maturity, "rate": rate}
        terms |= {name: getattr(self, name) for name in names}
        horizon = self.horizon
        if horizon is None and is_date(self.maturity):  # a plain spread needs a standard tenor
            horizon = max(round(4 * years_to(maturity)), 1) / 4
        elif horizon is None:
            horizon = as_years("--maturity", self.maturity)
        job = Job(
            replace(source, horizon=horizon),
            model,
            keywords={"rate": rate} | self._dates(),
            correlated=correlated,
            dates=prices * len(Terms.of(**terms).legs.times),
        )
        if not job.from_spreads:
            plain = f", and by {horizon:g} years" * job.pool._pd_given
            say("note", f"the file's default probabilities are taken as risk-neutral{plain}")
        job.pool = job.pool.replace(horizon=years_to(maturity), hazard=job.pool.hazard)
        if self.index is not None:
            tenors, spreads = number_pairs("--index", self.index, "5Y:0.0035")
            maturities = [self._dated(tenor, "a tenor of --index") for tenor in tenors]
            job.pool = cdo.synthetic.match_index(job.pool, maturities, spreads, rate=rate)
        return job, terms


def _base_curve(text: str) -> cdo.synthetic.BaseCorrelation:
    flag = "--base-correlation"
    points, values = number_pairs(flag, text, "0.03:0.18,0.07:0.3")
    return cdo.synthetic.BaseCorrelation(number_list(flag, ",".join(points)), values)


def _flag(text: str, name: str) -> Any:
    return typer.Option(name, help=text)


@with_shared_options
def price(
    source: PoolOptions,
    model: ModelOptions,
    swap: SwapOptions,
    tranches: Annotated[_Text, option(POINTS_HELP, metavar="POINTS")] = None,
    basket: Annotated[
        bool, _flag("In place of --tranches: every nth-to-default.", "--basket")
    ] = False,
    coupon: Annotated[
        _Text, option("The running premium, one or one each, such as 0.05; par by default.")
    ] = None,
    notional: Annotated[
        str, typer.Option(help="Of protection bought, one or one each; negative if sold.")
    ] = "10000000",
    base_correlation: Annotated[
        _Text, option("In place of --correlation, such as 0.03:0.18,0.07:0.3.")
    ] = None,
    sensitivities: Annotated[
        bool, _flag("To spreads, correlation, recovery, rates and time.", "--sensitivities")
    ] = False,
    deltas: Annotated[
        bool, _flag("Each name's delta, hedge and jump to default.", "--deltas")
    ] = False,
    correlations: Annotated[
        _Text, option("Par spreads at these flat correlations too, such as 0.1,0.3,0.5.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Spreads, upfronts and hedges of synthetic tranches, or of a basket.

    Example: cdocore price index.csv --tranches 0,0.03,0.07,1 --maturity 5 --rate 0.04
    --correlation 0.3 --deltas
    """
    with reporting():
        extras = base_correlation or sensitivities or deltas or correlations
        if basket == (tranches is not None):
            raise cdo.InputError("give either --tranches, such as 0,0.03,0.07,1, or --basket")
        if basket and (extras or swap.lost or swap.recovered):
            raise cdo.InputError(
                "--basket takes no base correlation, sensitivities, deltas, correlations or "
                "earlier defaults; those are for --tranches"
            )
        if base_correlation and (source.correlation is not None or correlations):
            raise cdo.InputError("--base-correlation takes the place of any flat correlation")
        job, terms = swap.start(source, model, correlated=base_correlation is None)
        texts = {"coupon": coupon, "notional": notional}
        held = {k: one_or_each(f"--{k}", v) for k, v in texts.items() if v is not None}
        results: dict[str, Result] = {}
        if tranches is None:
            shared = {name: terms[name] for name in ("maturity", "rate", "payments_per_year")}
            results["ranks"] = cdo.synthetic.nth_to_default(job.pool, **shared, **held, **job.model)
        else:
            stack = cdo.tranches(number_list("--tranches", tranches))
            keywords: dict[str, Any] = terms | held | job.model
            if base_correlation is not None:
                keywords["base_correlation"] = _base_curve(base_correlation)
            results["tranches"] = cdo.synthetic.price(job.pool, stack, **keywords)
            keywords["method"] = results["tranches"].method
            if sensitivities:
                results["sensitivities"] = cdo.synthetic.sensitivities(job.pool, stack, **keywords)
            if deltas:
                results["names"] = cdo.synthetic.name_deltas(job.pool, stack, **keywords)
            if correlations is not None:
                values = number_list("--correlations", correlations)
                results["correlations"] = cdo.synthetic.spreads_by_correlation(
                    job.pool, stack, values, **terms, **job.model
                )
        terms["notional"] = held["notional"]
        job.show(
            form,
            next(iter(results.values())).method,
            lambda: synthetic_output.price_document(terms, results),
            lambda: synthetic_output.price_tables(terms, results),
        )


@with_shared_options
def calibrate(
    source: PoolOptions,
    model: ModelOptions,
    swap: SwapOptions,
    tranches: Annotated[str, option(POINTS_HELP, metavar="POINTS")],
    spread: Annotated[str, option("Running premiums, one or one each, such as 0.05,0.004.")],
    upfront: Annotated[str, option("Clean upfronts, such as 0.1034,0; none by default.")] = "0",
    definition: Annotated[str, option("Of base correlation: market (default) or hull.")] = "market",
    form: FormatOption = Format.table,
) -> None:
    """Base and compound correlations from tranche quotes.

    Example: cdocore calibrate index.csv --tranches 0,0.03,0.06 --spread 0.05,0.0042
    --upfront 0.1034,0 --maturity 5 --rate 0.03
    """
    with reporting():
        stack = cdo.tranches(number_list("--tranches", tranches))
        chosen: Any = loose_choice("--definition", definition, ("market", "hull"))
        job, terms = swap.start(source, model, correlated=False, prices=PRICES)
        result = cdo.synthetic.calibrate(
            job.pool,
            stack,
            spread=one_or_each("--spread", spread),
            upfront=one_or_each("--upfront", upfront),
            definition=chosen,
            **terms,
            **job.model,
        )
        job.show(
            form,
            result.method,
            lambda: synthetic_output.calibration_document(terms | {"definition": chosen}, result),
            lambda: synthetic_output.calibration_tables(terms, result),
        )
