"""The options of a simulation, and their checks."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from cdocore.methods.interface import Method, check_threads
from cdocore.methods.monte_carlo.remote import Executor
from cdocore.model import checks
from cdocore.model.errors import InputError

DEFAULT_PATHS = 100_000
#: Paths are dealt into this many independent groups, whose spread gives the standard errors.
REPLICATES = 128

_MOST_PATHS_FOR_TOLERANCE = 100_000_000
_TOLERANCE = checks.Range("a relative standard error from 1e-6 to 0.5", 1e-6, 0.5)


@dataclass(frozen=True)
class SamplingMethod(Method):
    """All that a `Simulation` needs to know of `MonteCarlo`, which explains the options."""

    paths: int | None = None
    _: KW_ONLY
    seed: int = 0
    threads: int | None = None
    importance_sampling: bool = False
    tolerance: float | None = None
    executor: Executor | None = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"executor": None}

    def __post_init__(self) -> None:
        if not isinstance(self.executor, Executor | None) or isinstance(self.executor, type):
            raise InputError(
                f"executor is a {type(self.executor).__name__}; it must be a Dask Client or a "
                "concurrent.futures executor"
            )
        paths, tolerance = self.paths, self.tolerance
        if tolerance is not None:
            tolerance = checks.number("tolerance", tolerance, _TOLERANCE)
        if paths is None:
            paths = DEFAULT_PATHS if tolerance is None else _MOST_PATHS_FOR_TOLERANCE
        checked = {
            "paths": checks.whole_number("paths", paths, 2, 10**15),
            "seed": checks.whole_number("seed", self.seed, 0, 2**64 - 1),
            "threads": check_threads(self.threads),
            "importance_sampling": checks.flag("importance_sampling", self.importance_sampling),
            "tolerance": tolerance,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def _paths(self) -> int:
        assert self.paths is not None
        return self.paths

    @property
    def _replicates(self) -> int:
        """Each replicate is stratified by itself, so a short run does better with fewer."""
        wanted = max(32, self._paths // 128) if self.importance_sampling else REPLICATES
        return min(wanted, REPLICATES, self._paths)
