"""What investors ask for time and for systematic risk."""

from dataclasses import KW_ONLY, dataclass

from cdocore.model import checks
from cdocore.model.errors import InputError
from cdocore.model.saving import Saved

_SHARPE_RATIO = checks.Range("a yearly Sharpe ratio from -3 to 3, such as 0.4", -3, 3)


@dataclass(frozen=True)
class Market(Saved):
    """A flat risk-free ``rate``, continuously compounded, and the market's yearly ``sharpe_ratio``.

    With a Sharpe ratio of zero, prices carry no premium for systematic risk. That is the right
    choice when default probabilities come from spreads, which hold the premium already.

    The structural models use the ``risk_premium`` instead: the market's expected return above the
    rate. It is the Sharpe ratio times the market's volatility.
    """

    rate: float = 0.0
    sharpe_ratio: float = 0.0
    _: KW_ONLY
    risk_premium: float | None = None

    def __post_init__(self) -> None:
        for name, allowed in (("rate", checks.SIGNED_FRACTION), ("sharpe_ratio", _SHARPE_RATIO)):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), allowed))
        if self.risk_premium is not None:
            premium = checks.number("risk_premium", self.risk_premium, checks.SIGNED_FRACTION)
            object.__setattr__(self, "risk_premium", premium)

    def _premium(self) -> float:
        if self.risk_premium is None and self.sharpe_ratio:
            raise InputError(
                "the market has a sharpe_ratio, but structural models need its risk_premium, such "
                "as Market(rate=0.035, risk_premium=0.085)"
            )
        return self.risk_premium or 0.0


def check_market(market: Market) -> Market:
    return checks.instance("market", market, Market, "a Market, such as Market(rate=0.04)")
