"""What investors ask for time and for systematic risk."""

from dataclasses import dataclass

from cdocore.model import checks

_SHARPE_RATIO = checks.Range("a yearly Sharpe ratio from -3 to 3, such as 0.4", -3, 3)


@dataclass(frozen=True)
class Market:
    """A flat risk-free ``rate``, continuously compounded, and the market's yearly ``sharpe_ratio``.

    With a Sharpe ratio of zero, prices carry no premium for systematic risk. That is the right
    choice when default probabilities come from spreads, which hold the premium already.
    """

    rate: float = 0.0
    sharpe_ratio: float = 0.0

    def __post_init__(self) -> None:
        for name, allowed in (("rate", checks.SIGNED_FRACTION), ("sharpe_ratio", _SHARPE_RATIO)):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), allowed))
