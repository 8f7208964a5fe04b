"""Results that print the date on which their swaps end, which a tenor alone does not tell."""

from dataclasses import dataclass

from cdocore.risk.display import Tabular
from cdocore.synthetic.schedule import Schedule


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dated(Tabular):
    """Prints the maturity date, if the swaps are on real dates."""

    _maturity: float | Schedule | None = None

    def _dates(self) -> list[str]:
        if not isinstance(schedule := self._maturity, Schedule):
            return []
        return [f"The swaps are traded on {schedule.trade_date} and mature on {schedule.maturity}."]

    def _caption(self) -> list[str]:
        return [*super()._caption(), *self._dates()]
