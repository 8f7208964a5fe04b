"""The first cumulants of the loss given the market, from a few markets to any."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdocore.methods.book import Book
from cdocore.model.arrays import Floats, floats

_POINTS = 8  # of each interpolating polynomial
_MANY = 1e3  # defaults on average, at which the chance of none is nil
_FIRST_STEP = 0.25
_FINEST_STEP = 1 / 64
_TOLERANCE = 1e-5  # of twice the step, which is some 250 times the real error


@dataclass(frozen=True)
class Cumulants:
    loss_range: tuple[float, float]
    start: float
    step: float
    #: By market: the logarithms of the mean, the variance and the mean number of defaults, and the
    #: third cumulant over the variance. These are smooth.
    table: Floats

    @classmethod
    def of(cls, book: Book, lowest: float, highest: float, threads: int) -> Self:
        portfolio, loss_range, step = book.core(), book.loss_range(), _FIRST_STEP
        while True:
            markets = lowest + step * np.arange(-_POINTS, (highest - lowest) / step + _POINTS + 2)
            mean, variance, third, count = portfolio.cumulants(markets, threads)
            if book.amount_due:  # the total then starts above zero, and has no mass there
                mean, count = book.amount_due + mean, np.full_like(count, _MANY)
            sizes = np.maximum([mean, variance, count], 1e-280)
            found = cls(loss_range, markets[0], step, np.vstack([np.log(sizes), third / sizes[1]]))
            inner = markets[_POINTS:-_POINTS]
            error = abs(found.at(inner, coarse=True)[0] - mean[_POINTS:-_POINTS])
            if (
                step <= _FINEST_STEP
                or (
                    error <= _TOLERANCE * np.maximum(mean, 1e-3 * mean.max())[_POINTS:-_POINTS]
                ).all()
            ):
                return found
            step /= 2

    def at(self, markets: Floats, coarse: bool = False) -> Floats:
        """The mean, the variance, the third cumulant and the mean number of defaults."""
        table = self.table[:, :: 1 + coarse]
        place = (markets - self.start) / (self.step * (1 + coarse))
        first = np.clip(place.astype(np.intp) - _POINTS // 2 + 1, 0, table.shape[1] - _POINTS)
        nodes, values = np.arange(_POINTS), np.zeros((4, len(markets)))
        gaps = place - first - nodes[:, None]
        for k in nodes:  # Lagrange's form
            values += table[:, first + k] * (
                gaps[nodes != k].prod(axis=0) / (k - nodes[nodes != k]).prod()
            )
        mean, variance, count = np.exp(np.clip(values[:3], -650, [[0], [0], [50]]))
        return floats([mean, variance, values[3] * variance, count])
