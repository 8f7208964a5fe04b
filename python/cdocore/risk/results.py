"""What all results share: read-only fields, their errors, tables and printing."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cdocore.methods.seam import Method
from cdocore.model.arrays import Floats, ReadOnlyArrays
from cdocore.model.tranche import Tranche

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 40


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _label(value: Any) -> Any:
    return printable(value) if isinstance(value, str) else value


def _cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


class Tabular(ReadOnlyArrays):
    """Prints as its frame, under a title and any figures that belong to no row."""

    def to_frame(self) -> "pd.DataFrame":
        """The result as a pandas DataFrame."""
        import pandas as pd

        heading, index = self._index()
        return pd.DataFrame(self._columns(), index=pd.Index(index, name=heading))

    def _index(self) -> tuple[str, Any]:
        raise TypeError(f"{type(self).__name__} has no rows")

    def _columns(self) -> dict[Any, Any]:
        return {
            name: value
            for name, value in self._public()
            if isinstance(value, np.ndarray) and value.ndim == 1
        }

    def _public(self) -> list[tuple[str, Any]]:
        hidden = ("method", "tranches")
        items = ((f.name, getattr(self, f.name)) for f in fields(self))  # type: ignore[arg-type]
        return [(name, value) for name, value in items if name[0] != "_" and name not in hidden]

    def _title(self) -> str:
        return type(self).__name__

    def _caption(self) -> list[str]:
        figures = [f"{k} {v:.6g}" for k, v in self._public() if isinstance(v, float)]
        return [self._title(), *([", ".join(figures)] if figures else [])]

    def _render(self, writer: str) -> str:
        frame = self.to_frame().rename(index=_label, columns=_label)
        if "attachment" in frame.columns and len(frame) < len(frame.columns):
            frame = frame.drop(columns=["attachment", "detachment"]).map(_cell).T  # fits a screen
        write: Callable[..., str] = getattr(frame, writer)
        extra = {"line_width": 100, "min_rows": 20} if writer == "to_string" else {}
        return write(max_rows=_ROWS_SHOWN, float_format=_cell, **extra)

    def __repr__(self) -> str:
        return "\n".join([*self._caption(), self._render("to_string")])

    def _repr_html_(self) -> str:
        return f"<p>{'<br>'.join(map(html.escape, self._caption()))}</p>{self._render('to_html')}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Tabular):
    """Figures from one method, each with its errors."""

    #: The method that gave these figures. Passing it again repeats them exactly.
    method: Method
    _kind: int = 0  # the estimate, its standard error or its numerical error
    _errors: tuple[Self, ...] = field(default=())

    def __post_init__(self) -> None:
        self._assign(**vars(self))

    @classmethod
    def _of(
        cls,
        method: Method,
        variants: Mapping[str, Floats | None],
        more_error: Mapping[str, Floats] | None = None,
        /,
        **known: Any,
    ) -> Self:
        """From figures with a leading axis of variants, any numerical errors that these do not
        show, and fields that have no error."""
        kinds = [{name: reported(method, v, k) for name, v in variants.items()} for k in range(3)]
        for name, error in (more_error or {}).items():
            kinds[2][name] = kinds[2][name] + error
        errors = tuple(cls(method=method, _kind=k, **kinds[k], **known) for k in (1, 2))
        return cls(method=method, _errors=errors, **kinds[0], **known)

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

    def _title(self) -> str:
        kind = ("", "Standard errors of ", "Numerical errors of ")[self._kind]
        return f"{kind}{type(self).__name__} by {self.method!r}"


def reported(method: Method, variants: Floats | None, kind: int) -> Any:
    """The estimate (kind 0), its standard error (1) or its numerical error (2)."""
    if variants is None:
        return None
    value = np.array(variants[0] if kind == 0 else method._errors(variants)[kind - 1])
    return value if value.ndim else float(value)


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
