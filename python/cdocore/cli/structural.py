"""The command on firms' debt and the gains from tranching it."""

from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any

import numpy as np
from rich.text import Text

import cdocore as cdo
from cdocore import structural as models
from cdocore.cli.job import Format, FormatOption, reporting, show
from cdocore.cli.options import number_list, one_or_each, option, with_shared_options
from cdocore.cli.tables import Output, basis_points, money, percent, plain, scaled, table_of
from cdocore.io.settings import as_flag
from cdocore.model.ratings import CAVEAT
from cdocore.structural.grid import Grid

_Text = str | None
_Number = float | None
_points = scaled(100, 2)

#: For each field: its heading, and how to write it.
_VALUES = {
    "debt": ("Debt", money),
    "equity": ("Equity", money),
    "default_costs": ("Default\ncosts", money),
    "yield_to_maturity": ("Yield\n%", percent),
    "spread": ("Spread\nbp", basis_points),
    "distance_to_default": ("Distance\nto default", plain),
}
_RISKS = {
    "default_probability": ("Default\nprob.", percent),
    "barrier_probability": ("At the\nbarrier", percent),
    "expected_loss": ("Expected\nloss", percent),
    "risk_neutral_default_probability": ("Risk-neutral\ndefault prob.", percent),
    "risk_neutral_expected_loss": ("Risk-neutral\nloss", percent),
}
_GAINS = {
    "face_value": ("Face\nvalue", money),
    "fair_value": ("Fair\nvalue", money),
    "fair_yield": ("Fair\nyield %", _points),
    "reference_yield": ("Rated\nyield %", _points),
    "sales_price": ("Sales\nprice", money),
    "gain": ("Gain", money),
}
_TOTALS = {
    "total_debt": ("Value of all tranches", money),
    "total_gain": ("Gain", money),
    "single_gain": ("Gain from one tranche", money),
}


@dataclass(frozen=True)
class FirmOptions:
    maturity: Annotated[str, option("In years; several, such as 1,3,5, give a spread curve.")]
    rate: Annotated[float, option("The risk-free rate.")]
    risk_premium: Annotated[float, option("The market's, such as 0.06; 0 by default.")] = 0.0
    value: Annotated[_Text, option("Of the assets; 100 by default. Lists give several firms.")] = (
        None
    )
    volatility: Annotated[_Text, option("Of the assets, such as 0.2.")] = None
    equity: Annotated[_Text, option("In place of --value: the equity's value.")] = None
    equity_volatility: Annotated[_Text, option("In place of --volatility.")] = None
    beta: Annotated[str, option("Of the assets, or with --equity of that; 0 by default.")] = "0"
    debt: Annotated[_Text, option("The face value of all debt.")] = None
    payout: Annotated[str, option("The yearly share of the assets paid out.")] = "0"
    barrier: Annotated[_Number, option("For Black-Cox: as a fraction of the debt.")] = None
    barrier_growth: Annotated[_Number, option("The barrier's yearly growth; 0 by default.")] = None
    barrier_recovery: Annotated[
        _Number, option("What is left of the assets there; 1 by default.")
    ] = None

    def numbers(self, *names: str) -> dict[str, Any]:
        texts = {name: text for name in names if (text := getattr(self, name)) is not None}
        return {k: one_or_each(as_flag(k), text) for k, text in texts.items()}

    def model(self) -> models.Merton | models.BlackCox:
        settings = {"growth": self.barrier_growth, "recovery": self.barrier_recovery}
        given = {name: value for name, value in settings.items() if value is not None}
        if self.barrier is None and given:
            raise cdo.InputError("--barrier-growth and --barrier-recovery need --barrier")
        return models.Merton() if self.barrier is None else models.BlackCox(self.barrier, **given)

    def firm(self, market: cdo.Market) -> models.Firm:
        given = self.numbers(
            "value", "volatility", "equity", "equity_volatility", "debt", "payout", "beta"
        )
        if given.keys() & {"equity", "equity_volatility"}:
            if given.keys() != {"equity", "equity_volatility", "debt", "payout", "beta"}:
                raise cdo.InputError(
                    "--equity needs --equity-volatility and --debt, and takes the place of --value "
                    "and --volatility"
                )
            if self.barrier is not None or "," in self.maturity:
                raise cdo.InputError(
                    "--equity is inverted under Merton at one maturity; run that first, then give "
                    "the --value and --volatility that it prints"
                )
            given["equity_beta"] = given.pop("beta")
            return models.Firm.from_equity(market=market, **given, **self.numbers("maturity"))
        if self.volatility is None:
            raise cdo.InputError("give --volatility, or --equity and --equity-volatility")
        return models.Firm(**({"value": 100.0} | given))


@dataclass(frozen=True)
class TranchingOptions:
    ratings: Annotated[_Text, option("Tranche the firm to ratings, such as Aaa,A2,Ba2.")] = None
    scale: Annotated[_Text, option("The bundled scale of those; moodys-loss by default.")] = None
    default_probability: Annotated[_Text, option("Or to these, senior first.")] = None
    expected_loss: Annotated[_Text, option("Or to these loss rates.")] = None
    reference_volatility: Annotated[_Number, option("Of the firm whose yields buyers take.")] = None
    reference_beta: Annotated[_Number, option("Of that firm.")] = None

    def targets(self) -> dict[str, Any]:
        lists = {
            "default_probability": self.default_probability,
            "expected_loss": self.expected_loss,
        }
        ratings = self.ratings and [rating.strip() for rating in self.ratings.split(",")]
        numbers = {k: number_list(as_flag(k), v) for k, v in lists.items() if v}
        return {"ratings": ratings or None, "scale": self.scale} | numbers

    def reference(self) -> models.Firm:
        if self.reference_volatility is None or self.reference_beta is None:
            raise cdo.InputError("tranching needs --reference-volatility and --reference-beta")
        return models.Firm(100, self.reference_volatility, self.reference_beta)


def _labels(result: Grid) -> tuple[str, list[str]]:
    heading, index = result._index()
    rows = index if isinstance(heading, tuple) else [[item] for item in np.asarray(index).tolist()]
    labels = [", ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in row) for row in rows]
    return ", ".join(np.atleast_1d(heading).tolist()).capitalize(), labels


def _table(title: str, result: Grid, layout: dict[str, Any]) -> Output:
    found = result._columns()
    rare = ("default_costs", "barrier_probability")
    columns = [
        (heading, found[name], np.zeros(len(found[name])), write)
        for name, (heading, write) in layout.items()
        if name in found and (name not in rare or found[name].any())
    ]
    yield from table_of(title, *_labels(result), columns)


def _tables(inputs: dict[str, Any], results: dict[str, Grid]) -> Output:
    market = inputs["market"]
    yield Text(f"Firm    {inputs['firm']!r}\nModel   {repr(inputs['model']).removesuffix('()')}")
    yield Text(f"Market  rate {100 * market.rate:g}%, risk premium {100 * market.risk_premium:g}%")
    for key, result in results.items():
        if key == "sweep":
            yield from _table("Gains from selling at rated yields", result, _TOTALS)
        elif key == "tranches":
            yield from _table("Tranches, sold at the reference firm's yields", result, _GAINS)
            yield Text()
            for name, (words, _) in _TOTALS.items():
                yield Text(f"{words:<24}{money(getattr(result, name)):>10}")
        else:
            whose = {"claims": "all the debt"}.get(key, f"the {key} debt")
            yield from _table(f"Values, and the yield of {whose}", result, _VALUES)
            yield from _table(f"Risk of {whose}, in %", result, _RISKS)
    if inputs["rated"]:
        yield Text(CAVEAT)


def _document(inputs: dict[str, Any], results: dict[str, Grid]) -> dict[str, Any]:
    model = inputs["model"]
    document = {
        "firm": vars(inputs["firm"]),
        "market": asdict(inputs["market"]),
        "model": {"name": type(model).__name__, **vars(model)},
    }
    for key, result in results.items():
        document |= {k: v for k, v in result._public().items() if k in _TOTALS and not np.ndim(v)}
        document[key] = result.to_frame().reset_index().to_dict("records")
    return document


@with_shared_options
def structural(
    source: FirmOptions,
    tranching: TranchingOptions,
    senior: Annotated[_Text, option("The face value of the senior part of the debt.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """A firm's debt and equity under Merton or Black-Cox, or the gains from tranching it.

    When tranching, lists of betas and volatilities give a sweep over every pair.

    Example: cdocore structural --volatility 0.25 --debt 70 --maturity 1,5,10 --rate 0.04
    """
    with reporting():
        market, model = cdo.Market(source.rate, risk_premium=source.risk_premium), source.model()
        common: dict[str, Any] = source.numbers("maturity") | {"model": model}
        results: dict[str, Grid] = {}
        if any(value is not None for value in vars(tranching).values()):
            if senior or source.debt or source.equity:
                raise cdo.InputError(
                    "tranching sizes the debt itself, so it takes no --debt, --senior or --equity"
                )
            common |= tranching.targets()
            swept = source.numbers("beta", "volatility")
            first = {name: f"{np.ravel(values)[0]}" for name, values in swept.items()}
            firm = replace(source, **first).firm(market)  # type: ignore[arg-type]
            if firm.value.ndim:
                raise cdo.InputError("tranching takes one --value and one --payout")
            if any(map(np.ndim, swept.values())):
                results["sweep"] = models.gain_sweep(
                    firm, tranching.reference(), market, **swept, **common
                )
            else:
                results["tranches"] = models.tranching_gains(
                    firm, tranching.reference(), market, **common
                )
        else:
            if source.debt is None:
                raise cdo.InputError("give --debt, or targets to tranche to, such as --ratings")
            firm = source.firm(market)
            results["claims"] = models.claims(firm, market, **common)
            if senior is not None:
                face = one_or_each("--senior", senior)
                if not np.all((np.array(face) > 0) & (np.max(face) < firm._debt().max())):
                    raise cdo.InputError(
                        f"--senior is {senior}; it must be above 0 and below --debt"
                    )
                results["senior"] = models.debt_slice(firm, market, 0, face, **common)
                results["subordinated"] = models.debt_slice(
                    firm, market, face, firm._debt(), **common
                )
        inputs = {"firm": firm, "market": market, "model": model, "rated": tranching.ratings}
        show(form, lambda: _document(inputs, results), lambda: _tables(inputs, results))
