"""What all results share: read-only fields, and their errors."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cdocore.methods.interface import Method
from cdocore.model.arrays import Floats
from cdocore.model.tranche import Tranche
from cdocore.risk.display import Tabular


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Tabular):
    """Figures from one method, each with its errors."""

    #: The method that gave these figures. Passing it again repeats them exactly.
    method: Method
    _kind: int = 0  # the estimate, its standard error or its numerical error
    _errors: tuple[Self, ...] = ()
    _known: tuple[str, ...] = ()

    @classmethod
    def _of(
        cls,
        method: Method,
        variants: Mapping[str, Floats | None],
        more_error: Mapping[str, Floats] | None = None,
        /,
        **known: Any,
    ) -> Self:
        """Builds a result from figures with a leading axis of variants, any numerical errors that
        these do not show, and fields that have no error.
        """
        every = {
            name: (None,) * 3 if v is None else _kinds(method, v) for name, v in variants.items()
        }
        kinds = [{name: three[k] for name, three in every.items()} for k in range(3)]
        for name, error in (more_error or {}).items():
            kinds[2][name] = kinds[2][name] + error
        errors = tuple(cls(method=method, _kind=k, **kinds[k], **known) for k in (1, 2))
        return cls(method=method, _errors=errors, _known=tuple(known), **kinds[0], **known)

    @property
    def standard_error(self) -> Self:
        """The same fields, holding their sampling errors: zeros if nothing was sampled."""
        return self._error(0)

    @property
    def numerical_error(self) -> Self:
        """The same fields, holding estimates of their quadrature and lattice errors."""
        return self._error(1)

    def _error(self, which: int) -> Self:
        if not self._errors:
            raise AttributeError("these figures are errors, and have none of their own")
        return self._errors[which]

    def _noise(self) -> Self | None:
        return self._errors[0] if self._errors else None

    def _given(self) -> Collection[str]:
        return self._known

    @property
    def _prefix(self) -> str:
        return ("", "Standard errors of ", "Numerical errors of ")[self._kind]

    def _title(self) -> str:
        return f"{self._prefix}{type(self).__name__} by {self.method!r}"


def _kinds(method: Method, variants: Floats) -> tuple[Any, ...]:
    values = map(np.array, (variants[0], *method._errors(variants)))
    return tuple(value if value.ndim else float(value) for value in values)


def reported(method: Method, variants: Floats, kind: int) -> Any:
    """The estimate (kind 0), its standard error (1) or its numerical error (2)."""
    return _kinds(method, variants)[kind]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrancheResult(Result):
    """A result with one entry per tranche, in the order given."""

    tranches: tuple[Tranche, ...]

    @property
    def attachment(self) -> Floats:
        return np.array([tranche.attachment for tranche in self.tranches])

    @property
    def detachment(self) -> Floats:
        return np.array([tranche.detachment for tranche in self.tranches])

    def _index(self) -> tuple[str, Any]:
        return "tranche", [str(tranche) for tranche in self.tranches]

    def _columns(self) -> dict[Any, Any]:
        return {"attachment": self.attachment, "detachment": self.detachment} | super()._columns()

    def _by_tranche(self, name: str) -> dict[Any, Any]:
        """The columns of a field that has a row for each tranche."""
        rows = zip(self.tranches, getattr(self, name), strict=True)
        return {(name, str(tranche)): row for tranche, row in rows}
