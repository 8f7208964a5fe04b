"""The compiled core. Arguments are flat arrays; the C++ headers say what they mean."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias, final, type_check_only

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Integers: TypeAlias = NDArray[np.intp]
_Part: TypeAlias = tuple[Portfolio, _Floats, _Integers, _Floats, int]

ROUND_SIZE: int
RETURN_SCALE: float
watcher: ContextVar[Callable[[float], object] | None]

def build_info() -> dict[str, Any]: ...
def philox(seed: int, path: int, index: int, purpose: int, /) -> tuple[int, int, int, int]: ...
def philox_blocks(count: int, /) -> int: ...
def exp(x: _Floats, /) -> _Floats: ...
def log(x: _Floats, /) -> _Floats: ...
def normal_cdf(x: _Floats, /) -> _Floats: ...
def normal_quantile(p: _Floats, /) -> _Floats: ...
def beta_cdf(x: float, a: float, b: float, /) -> float: ...

# pybind11's metaclass, which has no public name.
@type_check_only
class _Bound(type): ...

@final
class Table(metaclass=_Bound):
    def __init__(self, coefficients: _Floats, reach: float, /) -> None: ...

@final
class Copula(metaclass=_Bound):
    def __init__(
        self,
        market: Table,
        link: Table,
        inverse_link: Table,
        log_scale: Table,
        log_chi: Table,
        market_offset: float,
        /,
    ) -> None: ...

@final
class Portfolio(metaclass=_Bound):
    def __init__(
        self,
        copula: Copula,
        loadings: _Floats,
        residuals: _Floats,
        first_loan: _Integers,
        thresholds: _Floats,
        notionals: _Floats,
        loss_rates: _Floats,
        /,
    ) -> None: ...
    @property
    def dimensions(self) -> int: ...
    def nest(self, pools: _Integers, holdings: _Floats, /) -> None: ...
    def add_crowds(self, kinds: Portfolio, sizes: _Integers, /) -> None: ...
    def conditional(self, scores: _Floats, /) -> tuple[_Floats, _Floats]:
        """Default probabilities and mean loss rates, loans x states, from dimensions x states."""

    def mean_losses(self, markets: _Floats, threads: int, /) -> _Floats: ...
    def cumulants(self, markets: _Floats, threads: int, /) -> _Floats: ...
    def steep_markets(self) -> _Floats: ...

def default_probabilities(copula: Copula, names: _Floats, threads: int, /) -> _Floats: ...
def loss_locations(
    copula: Copula, names: _Floats, means: _Floats, slopes: _Floats, threads: int, /
) -> _Floats: ...

@final
class Accuracy(metaclass=_Bound):
    def __init__(self, tolerance: float, floor: float, cumulative: bool, /) -> None: ...

@final
class Interest(metaclass=_Bound):
    def __init__(self, points: int, cuts: _Floats, /) -> None: ...

def recurse(
    pools: list[list[_Part]],
    scenarios: _Floats,
    accuracy: Accuracy,
    interest: Interest | None,
    threads: int,
    /,
) -> tuple[_Floats, _Floats]:
    """From scenarios x (mean, deviation, lower, upper): masses as (fine, coarse) x (pools by
    scenarios) x lattice, and the chance of no default for each."""

def recurse_changes(
    versions: list[_Part], caps: _Floats, scales: _Floats, tolerance: float, threads: int, /
) -> tuple[_Floats, _Floats]:
    """The changes by the fine rule and by the coarse one."""

@final
class Sampling(metaclass=_Bound):
    def __init__(self, seed: int, replicates: int, mean: float, deviation: float, /) -> None: ...
    def add_component(
        self, share: float, shift: _Floats, direction: _Floats, log_odds: _Floats, /
    ) -> None: ...

@final
class Tally(metaclass=_Bound):
    def __init__(self, edges: _Floats, states: _Floats, dates: int, replicates: int, /) -> None: ...
    def add_paths(
        self, portfolio: Portfolio, sampling: Sampling, first: int, end: int, threads: int, /
    ) -> None: ...
    @property
    def sheets(self) -> int: ...
    def cells(self, sheet: int, /) -> tuple[_Integers, _Floats, _Floats]:
        """The fields of `Sheet`."""

def simulate_latents(
    portfolio: Portfolio, sampling: Sampling, paths: int, threads: int, /
) -> tuple[_Floats, _Floats]: ...
def simulate_round(
    portfolio: Portfolio, sampling: Sampling, first: int, count: int, ratios: bool, threads: int, /
) -> _Floats:
    """The rows of ``RoundLosses``, one after the other."""

def contribute(
    portfolio: Portfolio,
    sampling: Sampling,
    first: int,
    end: int,
    edges: _Floats,
    coefficients: _Floats,
    threads: int,
    /,
) -> _Floats: ...
def simulate_changes(
    versions: list[Portfolio],
    sampling: Sampling,
    first: int,
    end: int,
    caps: _Floats,
    threads: int,
    /,
) -> tuple[_Floats, _Floats]: ...

LEDGER_COLUMNS: list[str]
NOTE_COLUMNS: list[str]
VERDICTS: list[str]
#: A number or an array for each field of a struct, by the field's name.
_Fields: TypeAlias = dict[str, Any]

@final
class Collateral(metaclass=_Bound):
    def __init__(self, loans: _Fields) -> None: ...
    def scenario_flows(self, loans: _Fields, default_rates: _Floats) -> _Floats: ...
    def path_flows(self, portfolio: Portfolio, sampling: Sampling, path: int) -> _Floats: ...

@final
class Waterfall(metaclass=_Bound):
    def __init__(
        self, deal: _Fields, notes: _Fields, note_rates: _Floats, bought_rates: _Floats
    ) -> None: ...
    def run(self, flows: _Floats, returns: bool) -> _Floats: ...

def simulate_cash_flows(
    portfolio: Portfolio,
    sampling: Sampling,
    first: int,
    end: int,
    collateral: Collateral,
    waterfall: Waterfall,
    losses: Tally,
    misses: Tally,
    returns: Tally | None = None,
    loss_rate: Tally | None = None,
    threads: int = 0,
) -> _Floats: ...
