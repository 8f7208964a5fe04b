"""The commands on synthetic tranches and baskets."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import cdocore as cdo
from cdocore.cli.flags import number_list
from cdocore.cli.job import Job, job_of
from cdocore.cli.options import (
    POINTS_HELP,
    RATE_HELP,
    ModelOptions,
    OutputOptions,
    PoolOptions,
    option,
    with_shared_options,
)
from cdocore.report import synthetic
from cdocore.report.blocks import Section
from cdocore.risk.results import Result
from cdocore.synthetic.calibration import PRICES, Calibration
from cdocore.synthetic.pricer import Terms
from cdocore.synthetic.repayments import Stages
from cdocore.synthetic.schedule import years_to

_Text = str | None
_NOTIONAL = 10_000_000.0


@dataclass(frozen=True)
class SwapOptions:
    tranches: Annotated[_Text, option(POINTS_HELP, metavar="POINTS")] = None
    maturity: Annotated[
        _Text, option("Years or a tenor such as 5Y; with --trade-date, also a date.")
    ] = None
    rate: Annotated[_Text, option(RATE_HELP)] = None
    horizon: Annotated[
        float | None, option("The years of a plain PD or spread column; the maturity by default.")
    ] = None
    trade_date: Annotated[_Text, option("Prices on standard dates.", metavar="YYYY-MM-DD")] = None
    holidays: Annotated[_Text, option("Dates without payments, besides weekends.")] = None
    payments_per_year: Annotated[int | None, option("Without --trade-date; 4 by default.")] = None
    index: Annotated[
        _Text,
        option(
            "Scale the names' hazards to index spreads, such as 5Y:0.0035 or 2030-06-20:0.0035."
        ),
    ] = None
    write_down: Annotated[
        bool | None,
        option(
            "Recoveries shrink the top tranche by default; the papers leave that out.",
            "--write-down/--no-write-down",
        ),
    ] = None
    lost: Annotated[float | None, option("The part of the original pool that is already lost.")] = (
        None
    )
    recovered: Annotated[float | None, option("The part that those defaults recovered.")] = None


def _start(job: Job, correlated: bool, prices: int = 1) -> dict[str, Any]:
    """The keywords copula and method. The pool's horizon becomes the maturity."""
    job.spared = () if correlated else ("correlation",)
    swap, pool = job.swap, job.pool
    if not job.log.from_spreads:
        plain = f", and by {pool.horizon:g} years" * pool._pd_given
        job.log.note(f"the file's default probabilities are taken as risk-neutral{plain}")
    job.pool = pool.replace(horizon=years_to(swap.maturity), hazard=pool.hazard)
    terms = Terms.of(**swap.terms)
    repayments = Stages.of(job.pool, terms.legs, terms.write_down).dates
    return job.model(dates=prices * max(len(terms.legs.times), repayments))


def _fitted(job: Job, chosen: dict[str, Any]) -> Calibration:
    swap = job.swap
    fit = cdo.synthetic.calibrate(
        job.pool, swap.quoted["stack"], **swap.quotes(), **swap.terms, **chosen
    )
    if fit.curve is None:
        raise cdo.InputError(str(fit.explanation[0]))
    return fit


@with_shared_options
def price(
    source: PoolOptions,
    model: ModelOptions,
    swap: SwapOptions,
    output: OutputOptions,
    basket: Annotated[
        bool, option("In place of --tranches: every nth-to-default.", "--basket")
    ] = False,
    coupon: Annotated[
        _Text, option("The running premium, one or one each, such as 0.05; par by default.")
    ] = None,
    notional: Annotated[
        _Text,
        option("Of protection bought, one or one each; negative if sold. 10000000 by default."),
    ] = None,
    base_correlation: Annotated[
        _Text, option("In place of --correlation, such as 0.03:0.18,0.07:0.3.")
    ] = None,
    quotes: Annotated[
        Path | None, option("In place of those: a file of tranche quotes, to calibrate to first.")
    ] = None,
    sensitivities: Annotated[
        bool, option("To spreads, correlation, recovery, rates and time.", "--sensitivities")
    ] = False,
    deltas: Annotated[
        bool, option("Each name's delta, hedge and jump to default.", "--deltas")
    ] = False,
    correlations: Annotated[
        _Text, option("Par spreads at these flat correlations too, such as 0.1,0.3,0.5.")
    ] = None,
) -> None:
    """Spreads, upfronts and hedges of synthetic tranches, or of a basket.

    Example: cdocore price index.csv --tranches 0,0.03,0.07,1 --maturity 5 --rate 0.04
    --correlation 0.3 --deltas
    """
    flags = vars(swap) | {"coupon": coupon, "notional": notional}
    flags |= {"base_correlation": base_correlation, "quotes": quotes}
    with job_of(source.pool, output, pool=source.flags(), model=vars(model), swap=flags) as job:
        terms, held = job.swap.terms, dict(job.swap.position)
        held.setdefault("notional", _NOTIONAL)
        asked = [x for x in (source.correlation, base_correlation, quotes) if x is not None]
        if len(asked) > 1:
            raise cdo.InputError(
                "--base-correlation or --quotes takes the place of any flat correlation; give one "
                "of the three"
            )
        if asked and base_correlation is None:
            held.pop("base_correlation", None)  # the flag takes the place of the file's
        unused = "quotes" in job.document["swap"] and "base_correlation" not in held
        fitting = quotes is not None or (unused and "correlation" not in job.document["pool"])
        if unused and not fitting:
            job.log.note(
                "prices are at the pool's correlation; to price from the quotes, give --quotes"
            )
        based = fitting or "base_correlation" in held
        if basket == (swap.tranches is not None) and (basket or not (job.document.path or quotes)):
            raise cdo.InputError("give either --tranches, such as 0,0.03,0.07,1, or --basket")
        if basket and (
            based or sensitivities or deltas or correlations or terms["lost"] or terms["recovered"]
        ):
            raise cdo.InputError(
                "--basket takes no base correlation, sensitivities, deltas, correlations or "
                "earlier defaults; those are for --tranches"
            )
        if based and correlations:
            raise cdo.InputError("--base-correlation takes the place of any flat correlation")
        chosen = _start(job, correlated=not based, prices=PRICES if fitting else 1)
        fit = _fitted(job, chosen) if fitting else None
        if fit is not None:
            held["base_correlation"] = fit.curve
        results: dict[str, Result] = {}
        if basket:
            shared = {name: terms[name] for name in ("maturity", "rate", "payments_per_year")}
            results["ranks"] = cdo.synthetic.nth_to_default(job.pool, **shared, **held, **chosen)
        else:
            stack, keywords = job.stack(chosen["method"]), terms | held | chosen
            results["tranches"] = cdo.synthetic.price(job.pool, stack, **keywords)
            keywords["method"] = results["tranches"].method
            if sensitivities:
                results["sensitivities"] = cdo.synthetic.sensitivities(job.pool, stack, **keywords)
            if deltas:
                results["names"] = cdo.synthetic.name_deltas(job.pool, stack, **keywords)
            if correlations is not None:
                values = number_list("--correlations", correlations)
                results["correlations"] = cdo.synthetic.spreads_by_correlation(
                    job.pool, stack, values, **terms, **chosen
                )
        terms, main = terms | {"notional": held["notional"]}, next(iter(results))
        facts, document = job.header(results[main].method)
        document |= synthetic.price_document(terms, results)
        facts += synthetic.terms_facts(terms)
        facts.append(synthetic.correlation_fact(job.pool, held.get("base_correlation")))
        blocks = [*synthetic.price_tables(terms["notional"], results)]
        if fit is not None:
            document["calibration"] = synthetic.calibration_records(fit)
            blocks += [Section("The calibration"), *synthetic.calibration_tables(fit)]
        job.show("Swap prices", facts, blocks, document, document[main])


@with_shared_options
def calibrate(
    source: PoolOptions,
    model: ModelOptions,
    swap: SwapOptions,
    output: OutputOptions,
    spread: Annotated[
        _Text, option("Running premiums, one or one each, such as 0.05,0.004.")
    ] = None,
    upfront: Annotated[_Text, option("Clean upfronts, such as 0.1034,0; none by default.")] = None,
    quotes: Annotated[Path | None, option("In place of --tranches and those two: a file.")] = None,
    definition: Annotated[_Text, option("Of base correlation: market (default) or hull.")] = None,
) -> None:
    """Base and compound correlations from tranche quotes.

    Example: cdocore calibrate index.csv --tranches 0,0.03,0.06 --spread 0.05,0.0042
    --upfront 0.1034,0 --maturity 5 --rate 0.03
    """
    flags = vars(swap) | {
        "spread": spread,
        "upfront": upfront,
        "quotes": quotes,
        "definition": definition,
    }
    with job_of(source.pool, output, pool=source.flags(), model=vars(model), swap=flags) as job:
        terms, quoted = job.swap.terms, job.swap.quotes()
        if "quotes" in job.document["swap"] and swap.tranches is not None:
            raise cdo.InputError("the file of quotes has the tranches; give no others beside it")
        chosen = _start(job, correlated=False, prices=PRICES)
        in_file = "quotes" in job.document["swap"]
        stack = job.swap.quoted["stack"] if in_file else job.stack(chosen["method"])
        result = cdo.synthetic.calibrate(job.pool, stack, **quoted, **terms, **chosen)
        facts, document = job.header(result.method)
        document |= synthetic.calibration_document(
            terms | {"definition": quoted["definition"]}, result
        )
        facts += synthetic.terms_facts(terms)
        job.show(
            "Implied correlations",
            facts,
            [*synthetic.calibration_tables(result), *synthetic.curve_option(result)],
            document,
            document["tranches"],
        )
