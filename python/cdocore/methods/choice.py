"""What ``method=None`` means."""

from cdocore.methods.monte_carlo import MonteCarlo
from cdocore.methods.recursion import Recursion
from cdocore.methods.seam import Method, Model
from cdocore.model import checks
from cdocore.model.errors import InputError


def choose(model: Model, method: Method | None) -> Method:
    """The recursion wherever it takes seconds at most, and else a well-aimed simulation."""
    if method is not None:
        words = "None, Recursion(), MonteCarlo(paths) or LargePool()"
        return checks.instance("method", method, Method, words)  # type: ignore[type-abstract]
    if Recursion()._is_practical(model):
        return Recursion()
    return MonteCarlo(importance_sampling=True)


def simulating(what: str, method: Method | None, default: MonteCarlo) -> MonteCarlo:
    """The method for work that needs whole paths."""
    if method is not None and not isinstance(method, MonteCarlo):
        raise InputError(f"{what} need whole paths, which {method!r} has not; use MonteCarlo")
    return method or default
