"""The compiled core. Arguments are flat arrays; the C++ headers say what they mean."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias, final, type_check_only

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Integers: TypeAlias = NDArray[np.intp]
_Records: TypeAlias = NDArray[np.void]

ROUND_SIZE: int
RETURN_SCALE: float
watcher: ContextVar[Callable[[float], object] | None]

def build_info() -> dict[str, Any]: ...
def philox(seed: int, path: int, index: int, purpose: int) -> tuple[int, int, int, int]: ...
def philox_blocks(count: int) -> int: ...
def exp(x: _Floats) -> _Floats: ...
def log(x: _Floats) -> _Floats: ...
def normal_cdf(x: _Floats) -> _Floats: ...
def normal_quantile(p: _Floats) -> _Floats: ...
def beta_cdf(x: float, a: float, b: float) -> float: ...

# The dtypes of the C++ structs of these names, for `methods.records`.
LOSS_GIVEN_DEFAULT: np.dtype[np.void]
HOLDING: np.dtype[np.void]
NAME: np.dtype[np.void]
SCENARIO: np.dtype[np.void]
LOAN_TERMS: np.dtype[np.void]
LOAN_PERIOD: np.dtype[np.void]
LOAN_SCENARIO: np.dtype[np.void]
NOTE_TERMS: np.dtype[np.void]
DEAL_TERMS: np.dtype[np.void]

# pybind11's metaclass, which has no public name.
@type_check_only
class _Bound(type): ...

@final
class Table(metaclass=_Bound):
    def __init__(self, coefficients: _Floats, reach: float) -> None: ...

@final
class Copula(metaclass=_Bound):
    def __init__(
        self,
        market: Table = ...,
        link: Table = ...,
        inverse_link: Table = ...,
        log_scale: Table = ...,
        log_chi: Table = ...,
        market_offset: float = 0.0,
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
        loss_given_default: _Records,
    ) -> None: ...
    @property
    def dimensions(self) -> int: ...
    def nest(self, pool_of_loan: _Integers, holdings: _Records) -> None: ...
    def add_homogeneous_groups(self, kinds: Portfolio, sizes: _Integers) -> None: ...
    def conditional(self, scores: _Floats) -> dict[str, _Floats]:
        """From dimensions x states: "probability" and mean "loss_rate", as loans x states."""

    def mean_losses(self, markets: _Floats, threads: int) -> _Floats: ...
    def cumulants(self, markets: _Floats, threads: int) -> _Records: ...
    def steep_markets(self) -> _Floats: ...

def default_probabilities(copula: Copula, names: _Records, threads: int) -> _Floats: ...
def loss_locations(
    copula: Copula, names: _Records, means: _Floats, slopes: _Floats, threads: int
) -> _Floats: ...

@final
class Part(metaclass=_Bound):
    def __init__(self, portfolio: Portfolio, units: _Floats, copies: _Integers) -> None: ...
    def as_inner_pool(self, payoffs: _Floats, copies: int) -> Part: ...
    @property
    def units(self) -> _Floats: ...

@final
class QuadratureTarget(metaclass=_Bound):
    def __init__(self, points: int, cuts: list[float]) -> None: ...

def recurse(
    pools: list[list[Part]],
    scenarios: _Records,
    tolerance: float,
    floor: float,
    cumulative: bool,
    target: QuadratureTarget | None,
    threads: int,
) -> dict[str, _Floats]:
    """One row for each pool and scenario: the masses by the "fine" and the "coarse" rule, and the
    chance of "no_default"."""

def recurse_deltas(
    versions: list[Part], caps: _Floats, scales: _Floats, tolerance: float, threads: int
) -> dict[str, _Floats]:
    """The scaled deltas by the "fine" and the "coarse" rule, each as one row."""

@final
class Sampling(metaclass=_Bound):
    """How paths are drawn. `mean` and `deviation` are those of the market's normal score."""

    def __init__(self, *, seed: int, replicates: int, mean: float, deviation: float) -> None: ...
    def add_component(
        self, *, share: float, shift: _Floats, direction: _Floats, log_odds: _Floats
    ) -> None: ...

@final
class PathRun(metaclass=_Bound):
    """The paths from `first`, a multiple of `ROUND_SIZE`, up to `end`."""

    def __init__(
        self, *, portfolio: Portfolio, sampling: Sampling, first: int, end: int, threads: int
    ) -> None: ...
    def one_round(self, *, with_ratios: bool) -> dict[str, _Floats]:
        """For at most `ROUND_SIZE` paths: "losses" as outputs x dates x paths, "weights" by path,
        and "log_ratios" as components x paths, which has no rows unless they are asked for."""

    def latents(self) -> dict[str, _Floats]:
        """The "markets" by path, and the "latents" as paths x loans; see ``simulate_latents``."""

    def contributions(
        self, *, edges: _Floats, inverse: _Floats, constant: _Floats, linear: _Floats
    ) -> _Floats:
        """Loans x replicates x measures, flattened. The arguments are the core's ``Measures``."""

    def deltas(self, *, others: list[Portfolio], caps: _Floats) -> dict[str, _Floats]:
        """The "sums" as obligors x replicates x others x caps, flattened, and the "weights" by
        replicate; see ``simulate_deltas``."""

@final
class Tally(metaclass=_Bound):
    def __init__(
        self, *, edges: _Floats, states: _Floats, quantities: int, replicates: int
    ) -> None: ...
    def add_paths(self, *, run: PathRun) -> None: ...
    @property
    def series(self) -> int: ...
    def cells(self, *, series: int) -> dict[str, Any]:
        """The fields of `TallySums`."""

LEDGER_COLUMNS: list[str]
NOTE_COLUMNS: list[str]
VERDICTS: list[str]
#: A number or an array for each field of a struct, by the field's name.

@final
class Collateral(metaclass=_Bound):
    def __init__(self, terms: _Records, periods: _Records) -> None: ...
    def scenario_flows(self, loans: _Records, default_rates: _Floats) -> _Floats: ...
    def first_path_flows(self, run: PathRun) -> _Floats: ...

@final
class Waterfall(metaclass=_Bound):
    def __init__(
        self, deal: _Records, notes: _Records, note_rates: _Floats, bought_rates: _Floats
    ) -> None: ...
    def run(self, flows: _Floats, returns: bool) -> _Floats: ...

def simulate_cash_flows(
    run: PathRun,
    collateral: Collateral,
    waterfall: Waterfall,
    losses: Tally,
    misses: Tally,
    returns: Tally | None = None,
    loss_rate: Tally | None = None,
) -> _Floats: ...
