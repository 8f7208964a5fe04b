"""The command on firms' debt and the gains from tranching it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import cdocore as cdo
from cdocore import structural as models
from cdocore.cli.job import Job, job_of
from cdocore.cli.options import OutputOptions, option, with_shared_options
from cdocore.io.deal_file.firm_settings import FirmSettings
from cdocore.report import structural as report
from cdocore.structural.grid import Grid

_Text = str | None
_Number = float | None


@dataclass(frozen=True)
class FirmOptions:
    maturity: Annotated[_Text, option("In years; several, such as 1,3,5, give a spread curve.")] = (
        None
    )
    rate: Annotated[_Number, option("The risk-free rate.")] = None
    risk_premium: Annotated[_Number, option("The market's, such as 0.06; 0 by default.")] = None
    value: Annotated[_Text, option("Of the assets; 100 by default. Lists give several firms.")] = (
        None
    )
    volatility: Annotated[_Text, option("Of the assets, such as 0.2.")] = None
    equity: Annotated[_Text, option("In place of --value: the equity's value.")] = None
    equity_volatility: Annotated[_Text, option("In place of --volatility.")] = None
    beta: Annotated[_Text, option("Of the assets, or with --equity of that; 0 by default.")] = None
    debt: Annotated[_Text, option("The face value of all debt.")] = None
    senior: Annotated[_Text, option("The face value of the senior part of the debt.")] = None
    payout: Annotated[_Text, option("The yearly share of the assets paid out.")] = None
    barrier: Annotated[_Number, option("For Black-Cox: as a fraction of the debt.")] = None
    barrier_growth: Annotated[_Number, option("The barrier's yearly growth; 0 by default.")] = None
    barrier_recovery: Annotated[
        _Number, option("What is left of the assets there; 1 by default.")
    ] = None
    ratings: Annotated[_Text, option("Tranche the firm to ratings, such as Aaa,A2,Ba2.")] = None
    scale: Annotated[_Text, option("The bundled scale of those; moodys-loss by default.")] = None
    default_probability: Annotated[_Text, option("Or to these, senior first.")] = None
    expected_loss: Annotated[_Text, option("Or to these loss rates.")] = None
    reference_volatility: Annotated[_Number, option("Of the firm whose yields buyers take.")] = None
    reference_beta: Annotated[_Number, option("Of that firm.")] = None


def _tranched(
    job: Job, settings: FirmSettings, common: dict[str, Any]
) -> tuple[models.Firm, dict[str, Grid]]:
    if settings.given("senior", "debt", "equity"):
        raise settings.refuse(
            "tranching sizes the debt itself, so it takes no {debt}, {senior} or {equity}"
        )
    swept: dict[str, Any] = {"beta": 0.0} | settings.given("beta", "volatility")
    firm = settings.firm(**{name: np.ravel(values)[0] for name, values in swept.items()})
    if firm.value.ndim:
        raise settings.refuse("tranching takes one {value} and one {payout}")
    common = common | settings.targets | {"scale": job.scale}
    if any(map(np.ndim, swept.values())):
        return firm, {"sweep": models.gain_sweep(firm, settings.reference(), **swept, **common)}
    return firm, {"tranches": models.tranching_gains(firm, settings.reference(), **common)}


def _claims(settings: FirmSettings, common: dict[str, Any]) -> tuple[models.Firm, dict[str, Grid]]:
    if "debt" not in settings.values:
        raise settings.refuse("give {debt}, or targets to tranche to, such as {ratings}")
    firm = settings.firm()
    results: dict[str, Grid] = {"claims": models.claims(firm, **common)}
    if (face := settings.values.get("senior")) is not None:
        if not np.all((np.array(face) > 0) & (np.max(face) < firm._debt().max())):
            raise settings.refuse(f"{{senior}} is {face}; it must be above 0 and below {{debt}}")
        results["senior"] = models.debt_slice(firm, lower=0, upper=face, **common)
        results["subordinated"] = models.debt_slice(firm, lower=face, upper=firm._debt(), **common)
    return firm, results


@with_shared_options
def structural(
    source: FirmOptions,
    output: OutputOptions,
    file: Annotated[
        Path | None, typer.Argument(help="A TOML deal file, in place of options.", metavar="[DEAL]")
    ] = None,
) -> None:
    """A firm's debt and equity under Merton or Black-Cox, or the gains from tranching it.

    When tranching, lists of betas and volatilities give a sweep over every pair.

    Example: cdocore structural --volatility 0.25 --debt 70 --maturity 1,5,10 --rate 0.04
    """
    with job_of(file, output, is_deal=True, structural=vars(source)) as job:
        job.document.need("market", "rate")
        if isinstance(job.rate, cdo.DiscountCurve):
            raise cdo.InputError("structural models take one rate, not a curve; give --rate")
        market = cdo.Market(job.rate, risk_premium=job.market(1.0)._premium())
        settings = FirmSettings(job.document, market)
        common = settings.given("maturity") | {"model": settings.model(), "market": market}
        tranching = settings.given("reference_volatility", "reference_beta") or (
            settings.targets and (file is None or "debt" not in settings.values)
        )
        firm, results = _tranched(job, settings, common) if tranching else _claims(settings, common)
        inputs = common | {"firm": firm}
        document = report.document(inputs, results)
        blocks = report.tables(results, rated=bool(tranching) and "ratings" in settings.targets)
        job.show(
            "Tranching gains" if tranching else "A firm's debt",
            [*report.facts(inputs)],
            blocks,
            document,
            document[next(iter(results))],
        )
