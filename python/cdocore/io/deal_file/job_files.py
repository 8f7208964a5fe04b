"""The tables that a job names, and the options on reading that they share."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from cdocore.io.deal_file.document import Document
from cdocore.io.market_files.matrix import Matrix, read_matrix
from cdocore.io.pool_file.reader import open_pool
from cdocore.io.tables.overrides import Overrides
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.table import Table, side_table
from cdocore.io.tables.text import is_file, names_a_file, naming
from cdocore.io.tables.vocabularies import CURVES, QUOTES, SCALES
from cdocore.model.caching import cached_property
from cdocore.model.rating_tables import TABLES

#: For each kind of file but the pool's and its lookup tables: the section and the key that name it.
_KEYS = {
    "curve": ("market", "rate"),
    "quotes": ("swap", "quotes"),
    "scale": ("model", "scale"),
    "loan-scale": ("pool", "scale"),
    "matrix": ("pool", "correlation_matrix"),
    "factors": ("pool", "factor_correlation"),
}
_VOCABULARIES = {"curve": CURVES, "quotes": QUOTES, "scale": SCALES, "loan-scale": SCALES}


class JobFiles:
    """A file is opened when it is needed, or when an option may be meant for it."""

    def __init__(self, document: Document, log: ReadingLog) -> None:
        self._document, self._log = document, log
        self._tables: dict[str, AbstractContextManager[Table]] = {}
        self._matrices: dict[str, Matrix] = {}

    @cached_property
    def pool_path(self) -> Path | None:
        values = self._document["pool"]
        return self._document.file("file in [pool]", values["file"]) if "file" in values else None

    @cached_property
    def lookup_paths(self) -> list[Path]:
        named = self._document["pool"].get("lookup", [])
        listed = named if isinstance(named, list) else [named]
        return [self._document.file("lookup", value) for value in listed]

    def path(self, kind: str) -> Path | None:
        """The path of this kind of file, or None if the job gives none, or a value in its place."""
        section, key = _KEYS[kind]
        value = self._document[section].get(key)
        if key == "scale" and value is not None:
            flag = "loan_scale" if kind == "loan-scale" else key
            path = (Path() if flag in self._document.flags else self._document.folder) / str(value)
            return path if str(value) not in TABLES and is_file(path) else None
        named = isinstance(value, str) and (kind != "curve" or names_a_file(value))
        if named or isinstance(value, Path) or (kind == "quotes" and value is not None):
            return self._document.file(key, value)
        return None

    def paths(self) -> list[Path]:
        """The paths of all the files that the job may read."""
        named = [self.pool_path, *self.lookup_paths, *map(self.path, _KEYS)]
        return [path for path in named if path is not None]

    @cached_property
    def _overrides(self) -> Overrides:
        return Overrides(self._document["pool"])

    @cached_property
    def _pool(self) -> Callable[[], Table] | None:
        if self.pool_path is None:
            return None
        return open_pool(self.pool_path, self.lookup_paths, self._overrides, self._log)

    def _open(self, kind: str) -> None:
        path = self.path(kind)
        if path is None or kind in self._tables or kind in self._matrices:
            return
        if kind in _VOCABULARIES:
            vocabulary = _VOCABULARIES[kind]
            self._tables[kind] = side_table(path, kind, vocabulary, self._overrides, self._log)
        else:
            self._matrices[kind] = read_matrix(path, kind, self._overrides, self._log)

    def require_options_used(self) -> None:
        """The pool's file has the first claim on an option, and the others follow."""
        if not self._overrides.all_used:
            _ = self._pool
        for kind in _KEYS if not self._overrides.all_used else ():
            self._open(kind)
        if self.pool_path is None:
            self._overrides.require_used()
        with naming(self.pool_path):
            self._overrides.require_used()

    def pool(self) -> Table:
        self.require_options_used()
        assert self._pool is not None
        return self._pool()

    def table(self, kind: str) -> AbstractContextManager[Table]:
        self.require_options_used()
        self._open(kind)
        return self._tables[kind]

    def matrix(self, kind: str) -> Matrix:
        self.require_options_used()
        self._open(kind)
        return self._matrices[kind]
