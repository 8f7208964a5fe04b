"""The copula, the method and the rating scale by name, from a deal file or the command line."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, get_args

from cdocore.methods.granular.granular import Granular
from cdocore.methods.interface import Method
from cdocore.methods.large_pool import LargePool
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.methods.recursion.recursion import Recursion
from cdocore.model import checks
from cdocore.model.copulas import Copula, DoubleT, Gaussian, StudentT
from cdocore.model.errors import InputError
from cdocore.model.ratings import DEFAULT_SCALE, Measure, RatingScale, Rule

METHOD_KEYS = ("method", "paths", "seed", "importance_sampling", "tolerance", "threads")
MODEL_KEYS = ("copula", "df", "name_df", *METHOD_KEYS)
SCALE_KEYS = ("scale", "scale_measure", "scale_rule")
_COPULAS = ("gaussian", "student-t", "double-t")
_METHODS = {
    "recursion": Recursion,
    "monte-carlo": MonteCarlo,
    "granular": Granular,
    "large-pool": LargePool,
}


def as_flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def loose_choice(name: str, value: object, options: tuple[str, ...]) -> str:
    """The option that the value spells, in any letter case and with or without its hyphen."""
    spelt = str(value).casefold().replace("-", "").replace("_", "")
    matches = [option for option in options if option.replace("-", "") == spelt]
    return checks.choice(name, matches[0] if matches else value, options)


@dataclass(frozen=True)
class Settings:
    """Values by key, of which None is absent, and how to spell a key in a message."""

    values: dict[str, Any]
    spell: Callable[[str], str] = as_flag

    def _choice(self, key: str, options: tuple[str, ...]) -> str:
        value = self.values.get(key)
        return options[0] if value is None else loose_choice(self.spell(key), value, options)

    def copula(self) -> Copula:
        name, spell = self._choice("copula", _COPULAS), self.spell
        df, name_df = self.values.get("df"), self.values.get("name_df")
        if (df is None) != (name == "gaussian"):
            raise InputError(
                f"{spell('df')} and {spell('copula')} student-t or double-t go together"
            )
        if name_df is not None and name != "double-t":
            raise InputError(f"{spell('name_df')} needs {spell('copula')} double-t")
        if df is None:
            return Gaussian()
        return (
            StudentT(df) if name == "student-t" else DoubleT(df, df if name_df is None else name_df)
        )

    def method(
        self, automatic: Callable[[], Method], notes: list[str], sampled: bool = False
    ) -> Method:
        """Asking for paths or importance sampling asks for a simulation. If the work is `sampled`
        anyway, they only change the automatic one."""
        name = self._choice("method", ("auto", *_METHODS))
        given = {
            key: self.values[key] for key in METHOD_KEYS[1:] if self.values.get(key) is not None
        }
        method: Any
        if name != "auto":
            method = _METHODS[name]()
        elif not sampled and ("paths" in given or given.get("importance_sampling")):
            method = MonteCarlo()
        else:
            method = automatic()
        for key in sorted(given.keys() - {f.name for f in fields(method)}):
            notes.append(f"{self.spell(key)} has no effect on {type(method).__name__}")
            del given[key]
        if isinstance(method, MonteCarlo) and "tolerance" in given:
            given.setdefault("paths", None)
        return replace(method, **given)  # type: ignore[no-any-return]

    def scale(
        self, file: Path | None, read: Callable[[Measure, Rule], RatingScale]
    ) -> RatingScale | None:
        """A bundled one, or one to `read` from its `file`; None if nothing asks for one."""
        rule: Any = self._choice("scale_rule", get_args(Rule))
        name, spell = self.values.get("scale"), self.spell
        if (file is None) != (self.values.get("scale_measure") is None):
            raise InputError(
                f"{spell('scale_measure')} goes with a {spell('scale')} that is a file, and only "
                "with it; it is default-probability or expected-loss"
            )
        if file is not None:
            measure: Any = self._choice("scale_measure", ("default-probability", "expected-loss"))
            return read(measure.replace("-", "_"), rule)
        if name is None and rule == "ceiling":
            return None
        return RatingScale.bundled(DEFAULT_SCALE if name is None else name, rule=rule)
