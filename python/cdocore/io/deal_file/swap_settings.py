"""The section [swap], as arguments of `cdocore.synthetic`."""

from typing import Any

from cdocore.io.deal_file.document import Document, table
from cdocore.io.deal_file.job_files import JobFiles
from cdocore.io.deal_file.settings import loose_choice
from cdocore.io.market_files.quotes import TrancheQuotes, quotes_of
from cdocore.io.tables.dates import as_day
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.model import checks
from cdocore.model.caching import cached_property
from cdocore.model.discounting import Rate
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.synthetic.base_correlation import BaseCorrelation
from cdocore.synthetic.bootstrap import match_index
from cdocore.synthetic.schedule import Schedule, as_years, is_date, years_to

_DEFAULTS = {"payments_per_year": 4, "write_down": True, "lost": 0.0, "recovered": 0.0}


class SwapSettings:
    def __init__(self, document: Document, files: JobFiles, rate: Rate) -> None:
        self._document, self._values, self._rate = document, document["swap"], rate
        self._files, self.dates = files, self._given("trade_date", "holidays")
        if "trade_date" in self.dates:
            self.dates["trade_date"] = as_day("trade_date", self.dates["trade_date"])
        if "holidays" in self.dates and "trade_date" not in self.dates:
            raise InputError(f"{document.spell('holidays')} needs {document.spell('trade_date')}")
        tenor, name = document.need("swap", "maturity"), document.spell("maturity")
        self.maturity = self._dated(name, tenor)
        #: For a plain PD or spread. A spread needs a standard tenor.
        self.horizon = (
            max(round(4 * years_to(self.maturity)), 1) / 4
            if is_date(tenor)
            else as_years(name, tenor)
        )
        #: What every function takes.
        self.terms: dict[str, Any] = {"maturity": self.maturity, "rate": rate} | _DEFAULTS
        self.terms |= self._given(*_DEFAULTS)
        #: What those that price take too.
        self.position = self._given("coupon", "notional")
        if "base_correlation" in self._values:
            name = document.spell("base_correlation")
            pairs = checks.array(name, self._values["base_correlation"], checks.FRACTION, (2,))
            if pairs.shape[1] != 2:
                raise InputError(f"{name} must be pairs, such as [[0.03, 0.18], [0.07, 0.3]]")
            self.position["base_correlation"] = BaseCorrelation(*pairs.T)

    def _given(self, *keys: str) -> dict[str, Any]:
        return {key: self._values[key] for key in keys if key in self._values}

    def _dated(self, name: str, tenor: Any) -> float | Schedule:
        return Schedule(maturity=tenor, **self.dates) if self.dates else as_years(name, tenor)

    def matched(self, pool: Pool, log: ReadingLog) -> Pool:
        if "index" not in self._values:
            return pool
        name = self._document.spell("index")
        spreads = table(name, self._values["index"], None)
        maturities = [self._dated(f"a tenor of {name}", tenor) for tenor in spreads]
        matched = match_index(pool, maturities, list(spreads.values()), rate=self._rate)
        ends = (str(m.maturity) if isinstance(m, Schedule) else f"{m:g} years" for m in maturities)
        log.note(
            f"hazards were scaled to the index spreads for {', '.join(ends)}, which took the "
            f"expected loss from {100 * pool.expected_loss:.4g}% to "
            f"{100 * matched.expected_loss:.4g}%"
        )
        return matched

    @cached_property
    def quoted(self) -> TrancheQuotes:
        with self._files.table("quotes") as found:
            return quotes_of(found, self._document.today, self.horizon)

    @property
    def has_quotes(self) -> bool:
        return bool(self._given("quotes", "spread"))

    def quotes(self) -> dict[str, Any]:
        """The keywords that `calibrate` takes besides the swap's terms."""
        spell = self._document.spell
        definition = self._values.get("definition", "market")
        found: dict[str, Any] = {
            "definition": loose_choice(spell("definition"), definition, ("market", "hull"))
        }
        if "quotes" not in self._values:
            return (
                found | {"spread": self._document.need("swap", "spread")} | self._given("upfront")
            )
        return (
            found
            | {"spread": self.quoted["spread"], "upfront": self.quoted["upfront"]}
            | self._given("spread", "upfront")
        )
