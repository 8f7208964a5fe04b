"""The first cumulants of the loss given the market, tabulated at a few markets and interpolated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdocore.methods.book import Book
from cdocore.model.arrays import Floats

#: Each interpolating polynomial goes through this many markets.
_POINTS = 8
#: With this many defaults on average, the chance of none is zero.
_MANY = 1e3
#: The step between markets is halved from the first to the finest, until the tolerance is met.
_FIRST_STEP = 0.25
_FINEST_STEP = 1 / 64
#: For the mean as interpolated from every other market. The error goes as the eighth power of the
#: step, so that of the full table is some 250 times smaller.
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Cumulants:
    loss_range: tuple[float, float]
    start: float
    step: float
    #: Four rows, with one column for each market: the logarithms of the mean, the variance and the
    #: mean number of defaults, and the third cumulant over the variance. These forms are smooth.
    table: Floats

    @classmethod
    def of(cls, book: Book, lowest: float, highest: float, threads: int) -> Self:
        portfolio, loss_range, step = book.core(), book.loss_range(), _FIRST_STEP
        while True:
            markets = lowest + step * np.arange(-_POINTS, (highest - lowest) / step + _POINTS + 2)
            given = portfolio.cumulants(markets=markets, threads=threads)
            mean, count = given["mean"], given["defaults"]
            if book.amount_due:  # the total then starts above zero, and has no mass there
                mean, count = book.amount_due + mean, np.full_like(count, _MANY)
            # The floor keeps the logarithms finite where nothing can default.
            positive, variance, count = np.maximum([mean, given["variance"], count], 1e-280)
            table = np.vstack([np.log([positive, variance, count]), given["third"] / variance])
            found, inner = cls(loss_range, markets[0], step, table), slice(_POINTS, -_POINTS)
            error = abs(found.at(markets[inner], coarse=True)["mean"] - mean[inner])
            # Means below a thousandth of the largest need no relative accuracy.
            allowed = _TOLERANCE * np.maximum(mean[inner], 1e-3 * mean.max())
            if step <= _FINEST_STEP or (error <= allowed).all():
                return found
            step /= 2

    def at(self, markets: Floats, coarse: bool = False) -> dict[str, Floats]:
        """The fields of the core's ``Cumulants``. If `coarse`, every other market is left out."""
        table = self.table[:, :: 1 + coarse]
        place = (markets - self.start) / (self.step * (1 + coarse))
        first = np.clip(place.astype(np.intp) - _POINTS // 2 + 1, 0, table.shape[1] - _POINTS)
        nodes, values = np.arange(_POINTS), np.zeros((4, len(markets)))
        gaps = place - first - nodes[:, None]
        for k in nodes:  # Lagrange's form
            basis = gaps[nodes != k].prod(axis=0) / (k - nodes[nodes != k]).prod()
            values += table[:, first + k] * basis
        log_mean, log_variance, log_defaults, third = values
        # A polynomial can overshoot, but the mean and variance of a fraction cannot pass 1.
        mean, variance = np.exp(np.clip([log_mean, log_variance], -650, 0))
        defaults = np.exp(np.clip(log_defaults, -650, 50))
        return {"mean": mean, "variance": variance, "third": third * variance, "defaults": defaults}
