"""The section [structural], as arguments of `cdocore.structural`."""

from typing import Any

import numpy as np

from cdocore.io.deal_file.document import Document
from cdocore.model import checks
from cdocore.model.errors import InputError
from cdocore.model.market import Market
from cdocore.structural.firm import BlackCox, Firm, Merton

_FIRM = ("value", "volatility", "equity", "equity_volatility", "debt", "payout", "beta")
_TARGETS = ("default_probability", "expected_loss")
_NUMBER = checks.Range("a finite number")


class FirmSettings:
    def __init__(self, document: Document, market: Market) -> None:
        self._document, self._market = document, market
        values = document["structural"] | {"maturity": document.need("structural", "maturity")}
        self.values = {
            k: checks.array(document.spell(k), v, _NUMBER, (0, 1)).tolist()
            for k, v in values.items()
        }
        #: What to tranche to, if anything.
        self.targets = {key: np.atleast_1d(value) for key, value in self.given(*_TARGETS).items()}
        self.targets |= {k: v for k, v in document["tranches"].items() if k == "ratings"}

    def given(self, *keys: str) -> dict[str, Any]:
        return {key: self.values[key] for key in keys if key in self.values}

    def refuse(self, message: str) -> InputError:
        """An error whose message has the keys in braces spelt as the user would write them."""
        return InputError(message.format_map(_Spelt(self._document)))

    def model(self) -> Merton | BlackCox:
        given = self.given("barrier_growth", "barrier_recovery")
        if "barrier" in self.values:
            return BlackCox(
                self.values["barrier"], **{k.removeprefix("barrier_"): v for k, v in given.items()}
            )
        if given:
            raise self.refuse("{barrier_growth} and {barrier_recovery} need {barrier}")
        return Merton()

    def firm(self, **changes: Any) -> Firm:
        given = {"payout": 0.0, "beta": 0.0} | self.given(*_FIRM) | changes
        if given.keys() & {"equity", "equity_volatility"}:
            if given.keys() != {"equity", "equity_volatility", "debt", "payout", "beta"}:
                raise self.refuse(
                    "{equity} needs {equity_volatility} and {debt}, and takes the place of {value} "
                    "and {volatility}"
                )
            if "barrier" in self.values or np.ndim(self.values["maturity"]):
                raise self.refuse(
                    "{equity} is inverted under Merton at one maturity; run that first, then give "
                    "the {value} and {volatility} that it prints"
                )
            given["equity_beta"] = given.pop("beta")
            return Firm.from_equity(market=self._market, **given, **self.given("maturity"))
        if "volatility" not in given:
            raise self.refuse("give {volatility}, or {equity} and {equity_volatility}")
        return Firm(**({"value": 100.0} | given))

    def reference(self) -> Firm:
        given = self.given("reference_volatility", "reference_beta")
        if len(given) < 2:
            raise self.refuse("tranching needs {reference_volatility} and {reference_beta}")
        return Firm(100, given["reference_volatility"], given["reference_beta"])


class _Spelt:
    def __init__(self, document: Document) -> None:
        self._spell = document.spell

    def __getitem__(self, key: str) -> str:
        return self._spell(key)
