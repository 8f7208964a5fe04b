"""The distribution of a name's latent variable under each copula.

The core knows a copula only as a few increasing maps between normal scores and its variables.
They are tabulated here, from SciPy.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np
from scipy import special

from cdocore import _core
from cdocore.methods.records import Records, records
from cdocore.model.arrays import Floats, distinct_rows, floats
from cdocore.model.caching import cached_property
from cdocore.model.copulas import DoubleT, Gaussian, StudentT
from cdocore.model.errors import InputError
from cdocore.model.interrupts import interruptible
from cdocore.model.saving import Saved

#: Tables cover normal scores this far out, where probabilities are below 1e-88.
_REACH = 20.0
#: Each interval of a table is a polynomial through this many Chebyshev nodes; see ``TableView``.
_TERMS = 8
_NODES = 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)


@interruptible(lambda probability, df: 200 * probability.size)
def student_quantile(probability: Floats, df: float) -> Floats:
    """The Student t quantile, from the incomplete beta function, which stays accurate far out."""
    tails = 2 * np.minimum(probability, 1 - probability)
    near = special.betainccinv(0.5, df / 2, tails)  # t^2 / (df + t^2)
    far = special.betaincinv(df / 2, 0.5, tails)  # df / (df + t^2)
    with np.errstate(divide="ignore", over="ignore"):
        size = np.where(tails > 0, np.sqrt(df * near / far), np.inf)
    return np.where(probability < 0.5, -size, size)


def _table(function: Callable[[Floats], Floats], reach: float = _REACH) -> _core.Table:
    """Interpolates asinh(function(sinh(u))), which is gentle however fat the tails are."""
    stretched = float(np.arcsinh(reach))
    intervals = 2 * int(np.ceil(16 * stretched))
    points = (np.arange(intervals)[:, None] + 0.5 + _NODES) * (2 * stretched / intervals)
    values = np.arcsinh(function(np.sinh(points - stretched)))
    coefficients = floats(np.linalg.solve(np.vander(_NODES), values.T).T)
    return _core.Table(coefficients=coefficients, reach=stretched)


def _log_chi(score: Floats, df: float) -> Floats:
    """The log of the quantile of the chi distribution at the probability of a normal score."""
    tail = special.ndtr(-abs(score))
    low, high = special.gammaincinv(df / 2, tail), special.gammainccinv(df / 2, tail)
    return floats(0.5 * np.log(2 * np.where(score < 0, low, high)))


class Symmetric(Saved, ABC):
    """A symmetric distribution of unit variance. Both functions are asked of its lower half."""

    @abstractmethod
    def quantile(self, probability: Floats) -> Floats: ...

    @abstractmethod
    def cdf(self, x: Floats) -> Floats: ...

    def from_score(self, score: Floats) -> Floats:
        return -np.sign(score) * self.quantile(special.ndtr(-abs(score)))

    def to_score(self, x: Floats) -> Floats:
        # A probability that underflows has a score below -38, for which -40 stands in.
        return floats(-np.sign(x) * np.maximum(special.ndtri(self.cdf(-abs(x))), -40.0))


@dataclass(frozen=True)
class _UnitStudent(Symmetric):
    df: float

    def quantile(self, probability: Floats) -> Floats:
        return student_quantile(probability, self.df) * float(np.sqrt(1 - 2 / self.df))

    def cdf(self, x: Floats) -> Floats:
        return floats(special.stdtr(self.df, x / np.sqrt(1 - 2 / self.df)))


class Latent(Saved):
    """The Gaussian copula, and the interface of the others."""

    #: Whether a shock besides the factors is common to all names.
    has_common_shock = False

    @cached_property
    def core(self) -> _core.Copula:
        return _core.Copula(**self._arguments())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "core"}

    def _arguments(self) -> dict[str, Any]:
        """Those fields of ``Copula`` in copula.hpp that differ from the Gaussian copula's."""
        return {}

    def _market_score(self, factor: Floats) -> Floats:
        return factor

    @interruptible(lambda self, probability, *_: probability.size)
    def quantile(self, probability: Floats, correlation: Floats, threads: int) -> Floats:
        """The thresholds that give names of these correlations these default probabilities."""
        return special.ndtri(probability)

    def cdf(self, latent: Floats, correlation: Floats, threads: int) -> Floats:
        return special.ndtr(latent)

    def names(self, threshold: Floats, market_loading: Floats, correlation: Floats) -> Records:
        """The input of the core's integrals over the economy; see ``Name`` in marginal.hpp."""
        with np.errstate(over="ignore"):
            pivot = self._market_score(threshold / np.where(market_loading, market_loading, 1.0))
        return records(
            _core.NAME,
            threshold=threshold,
            market_loading=market_loading,
            other_loading=np.sqrt(np.maximum(correlation - market_loading**2, 0.0)),
            residual=np.sqrt(1 - correlation),
            pivot=pivot,
        )


class _StudentLatent(Latent):
    """The t copula: the Gaussian one, with every threshold scaled by a common sqrt(chi^2 / df)."""

    has_common_shock = True

    def __init__(self, copula: StudentT) -> None:
        self.df = copula.df

    def _arguments(self) -> dict[str, Any]:
        return {"log_scale": _table(lambda z: _log_chi(z, self.df) - 0.5 * np.log(self.df))}

    def quantile(self, probability: Floats, correlation: Floats, threads: int) -> Floats:
        distinct, place = np.unique(probability, return_inverse=True)
        return student_quantile(distinct, self.df)[place]

    def cdf(self, latent: Floats, correlation: Floats, threads: int) -> Floats:
        return floats(special.stdtr(self.df, latent))


class SumLatent(Latent):
    """One factor and each name's noise, of any two distributions."""

    def __init__(self, factor: Symmetric, noise: Symmetric) -> None:
        self.factor, self.noise, self.one_factor = factor, noise, self

    def _arguments(self) -> dict[str, Any]:
        widest = float(self.noise.from_score(np.array([_REACH]))[0])
        link, inverse = _table(self.noise.to_score, widest), _table(self.noise.from_score)
        return {"market": _table(self.factor.from_score), "link": link, "inverse_link": inverse}

    def _market_score(self, factor: Floats) -> Floats:
        return self.factor.to_score(factor)

    def cdf(self, latent: Floats, correlation: Floats, threads: int) -> Floats:
        names = self.names(-abs(latent), np.sqrt(correlation), correlation)
        names["other_loading"] = 0.0  # whatever the rounding of the square root left
        tail = _core.default_probabilities(
            copula=self.one_factor.core, names=names, threads=threads
        )
        return np.where(latent > 0, 1 - tail, tail)

    def quantile(self, probability: Floats, correlation: Floats, threads: int) -> Floats:
        from scipy.optimize.elementwise import find_root

        first, place = distinct_rows(probability, correlation)
        p, rho = probability[first], correlation[first]
        # The distribution is symmetric, so the root is sought in its lower half. The floor keeps
        # that search within the tables.
        tail = np.clip(np.minimum(p, 1 - p), 1e-60, 0.5)
        # A sum is below the sum of two quantiles only when one of its terms is below its own.
        lowest = np.sqrt(rho) * self.factor.quantile(tail / 4)
        lowest += np.sqrt(1 - rho) * self.noise.quantile(tail / 4)

        def miss(stretched: Floats, rho: Floats, score: Floats) -> Floats:
            found = self.cdf(np.sinh(stretched), rho, threads)
            return special.ndtri(np.maximum(found, 1e-300)) - score

        bracket = (np.arcsinh(lowest), np.full(len(p), 0.01))
        tolerances = {"xatol": 1e-14, "xrtol": 1e-14, "fatol": 1e-14}
        root = find_root(miss, bracket, args=(rho, special.ndtri(tail)), tolerances=tolerances)  # type: ignore[call-overload]
        size = np.where((p > 0) & (p < 1), -np.sinh(root.x), np.inf)
        return np.where(p < 0.5, -size, size)[place]


class _JointlyStudent(SumLatent):
    """Several factors are jointly t, so that any mix of them is t like the market alone."""

    def __init__(self, one_factor: SumLatent, df: float) -> None:
        super().__init__(one_factor.factor, one_factor.noise)
        self.one_factor, self.df = one_factor, df

    def _arguments(self) -> dict[str, Any]:
        # Given the market, the other factors are t with one more degree of freedom.
        log_chi = _table(lambda score: _log_chi(score, self.df + 1))
        return super()._arguments() | {"log_chi": log_chi, "market_offset": self.df - 2}


@singledispatch
def latent_for(copula: object, factors: int) -> Latent:
    """The latent variable of a copula with this many factors. Each copula registers its own."""
    raise InputError(
        f"copula is {copula!r}; it must be Gaussian(), StudentT(df) or DoubleT(factor_df, name_df)"
    )


@latent_for.register
def _(copula: Gaussian | None, factors: int) -> Latent:
    return Latent()


@latent_for.register
def _(copula: StudentT, factors: int) -> Latent:
    return _StudentLatent(copula)


@latent_for.register
def _(copula: DoubleT, factors: int) -> Latent:
    alone = SumLatent(_UnitStudent(copula.factor_df), _UnitStudent(copula.name_df))
    return alone if factors == 1 else _JointlyStudent(alone, copula.factor_df)
