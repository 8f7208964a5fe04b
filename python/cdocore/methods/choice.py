"""What ``method=None`` means."""

from collections.abc import Sequence

from cdocore.methods.granular.granular import Granular
from cdocore.methods.interface import Method
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.methods.pool_model import PoolModel
from cdocore.methods.recursion.recursion import Recursion
from cdocore.model import checks
from cdocore.model.errors import InputError

#: Senior notes lose too seldom for plain sampling.
FOR_CASH_FLOWS = MonteCarlo(importance_sampling=True)


def choose(
    models: PoolModel | Sequence[PoolModel],
    method: Method | None,
    sampled: bool = False,
    dates: int = 1,
) -> Method:
    """The method that was given, or else the best one for these models.

    That is the recursion if it takes seconds at most for each, then `Granular` if the pools are
    very many small loans, and otherwise a simulation with importance sampling.
    """
    if method is not None:
        words = "None, Recursion(), MonteCarlo(paths), Granular() or LargePool()"
        return checks.instance("method", method, Method, words)  # type: ignore[type-abstract]
    every = [models] if isinstance(models, PoolModel) else models
    if not sampled and all(Recursion()._is_practical(model, dates) for model in every):
        return Recursion()
    if not sampled and dates == 1 and all(Granular()._is_accurate(model) for model in every):
        return Granular()
    return MonteCarlo(importance_sampling=True)


def simulating(what: str, method: Method | None, default: MonteCarlo) -> MonteCarlo:
    """The method for work that needs whole paths."""
    if method is not None and not isinstance(method, MonteCarlo):
        raise InputError(f"{what} need whole paths, which {method!r} has not; use MonteCarlo")
    return method or default
