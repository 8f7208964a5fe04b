"""How values and results are pickled: as a tag, a version and a dictionary of fields.

A pickle names one function, `cdocore._restore`, and none of the package's modules or classes. So a
class can move to another file, or change its name, and what users have saved still opens.
"""

from typing import Any, ClassVar

from cdocore.model.caching import cached_property
from cdocore.model.errors import InputError

#: Raise this when a release saves a new kind or a new field. Earlier releases then refuse its
#: pickles, where they would otherwise ignore what they do not know.
VERSION = 1
#: The package's classes by their tags. Importing `cdocore` defines them all.
KINDS: dict[str, type["Saved"]] = {}


class Saved:
    """The base of every value and result, and of every object that one of them holds.

    A class's tag is its name without a leading underscore. A class that is renamed keeps its tag
    by stating it: ``class New(Saved, tag="Old")``. A field that is added needs a default on the
    class, which objects from earlier pickles then use.

    A subclass from outside the package has no tag, and is pickled in Python's usual way.
    """

    _tag: ClassVar[str | None]
    _cached: ClassVar[set[str]] = set()  # the cached properties, which are not saved
    _renamed: ClassVar[dict[str, str]] = {}  # the fields' former names; see `cdocore._aliases`

    def __init_subclass__(cls, tag: str | None = None, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls._tag = None
        if cls.__module__.startswith("cdocore."):
            cls._tag = tag or cls.__name__.lstrip("_")
            own = {name for name, item in vars(cls).items() if isinstance(item, cached_property)}
            cls._cached = cls._cached | own
            KINDS[cls._tag] = cls

    def __reduce_ex__(self, protocol: Any) -> str | tuple[Any, ...]:
        if self._tag is None:
            return super().__reduce_ex__(protocol)
        state: Any = self.__getstate__()
        if state and self._cached:
            state = {name: value for name, value in state.items() if name not in self._cached}
        # The fields follow the empty object, so that one of them can refer back to it.
        return _restore, (self._tag, VERSION), state

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, tuple):  # a user's subclass has slots, which Python saves apart
            state = (state[0] or {}) | state[1]
        for name, value in state.items():
            object.__setattr__(self, self._renamed.get(name, name), value)


def _restore(tag: str, version: int) -> Saved:
    """An object without its fields. Pickles call this, so its name and arguments never change."""
    if version > VERSION or tag not in KINDS:
        raise InputError(
            f"this {tag} was saved by a later release of cdocore (format {version}); upgrade "
            "cdocore to open it"
        )
    return object.__new__(KINDS[tag])


_restore.__module__ = "cdocore"
