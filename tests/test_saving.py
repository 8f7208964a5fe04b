"""Pickles hold plain, versioned state, and those of every release and format keep opening."""

import copy
import dataclasses
import gzip
import io
import pickle
import pickletools
import re
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import PathFinder

import numpy as np
import pytest

import cdocore as cdo
import make_reference
from cdocore import _aliases
from cdocore.methods.latent import SumLatent, Symmetric
from cdocore.model import saving
from cdocore.model.arrays import ReadOnlyArrays
from helpers import ROOT, few_hits_allowed
from record_release import figures, report_numbers, specimens
from specimens import SMALL

RELEASED = ROOT / "tests" / "released"
PRESENT_FORMAT = RELEASED / "formats" / f"{saving.VERSION}.pickle.gz"
RECORDS = sorted([*RELEASED.glob("*/every_kind.pickle.gz"), *RELEASED.glob("formats/*.gz")])
each_record = pytest.mark.parametrize("record", RECORDS, ids=lambda p: f"{p.parent.name}/{p.name}")
#: All that a pickle may name.
PLAIN = {
    "cdocore._restore",
    "datetime.date",
    "numpy.dtype",
    "numpy.ndarray",
    "numpy._core.multiarray._reconstruct",
    "numpy._core.multiarray.scalar",
}
pytestmark = few_hits_allowed


@pytest.fixture(scope="module")
def fresh():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cdo.AccuracyWarning)
        items = specimens()
        for item in items:
            repr(item)  # which fills the cached properties
    return items


def opened(record):
    return pickle.loads(gzip.decompress(record.read_bytes()))


def objects_in(value):
    """Every object of the package that is pickled with the value."""
    found = []

    class Collector(pickle.Pickler):
        def reducer_override(self, item):
            if type(item).__module__.startswith("cdocore"):
                found.append(item)
            return NotImplemented

    Collector(io.BytesIO()).dump(value)
    return found


def saved_fields(value):
    """By tag, the names of the fields that are saved."""
    names = {}
    for item in objects_in(value):
        names.setdefault(item._tag, set()).update(item.__reduce_ex__(4)[2] or ())
    return names


def words_and_numbers(text):
    """The parts of a printed table, so that padding and a processor's rounding do not matter."""
    parts = re.split(r"(-?\d+\.?\d*(?:e[-+]\d+)?)", text)
    return [float(part) if k % 2 else part.split() for k, part in enumerate(parts)]


def assert_same(old, new):
    """Nothing is simulated again, so figures agree but for rounding. More may have been added."""
    if isinstance(old, dict):
        for key in old:
            read = words_and_numbers if key == "repr" else copy.copy
            assert_same(read(old[key]), read(new[key]))
    elif isinstance(old, list):
        for before, after in zip(old, new, strict=True):
            assert_same(before, after)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-9, abs=1e-12, nan_ok=True)
    else:
        assert new == old


@each_record
def test_every_recorded_kind_gives_its_recorded_figures(record):
    for item, recorded in opened(record)["items"]:
        assert_same(recorded, figures(item))
        for member in make_reference.members(type(item)):
            getattr(item, member.split("(")[0])


@each_record
def test_a_recorded_analysis_writes_its_report(record):
    analysis, numbers = opened(record)["report"]
    assert len(numbers) > 50
    assert set(numbers) <= set(report_numbers(analysis))


@each_record
def test_every_recorded_field_is_known_and_every_new_one_has_a_default(record, fresh):
    present = saved_fields(fresh)
    for tag, names in saved_fields(opened(record)).items():
        assert names <= present[tag], f"{tag} lost a field; see RENAMED_FIELDS in _aliases.py"
        assert all(hasattr(saving.KINDS[tag], name) for name in present[tag] - names), tag


@each_record
def test_recorded_arrays_open_read_only(record):
    items = [item for item in objects_in(opened(record)) if isinstance(item, ReadOnlyArrays)]
    arrays = [v for item in items for v in vars(item).values() if isinstance(v, np.ndarray)]
    assert arrays
    assert not any(array.flags.writeable for array in arrays)


def test_the_format_changes_only_with_its_version(fresh):
    assert saved_fields(fresh) == saved_fields(opened(PRESENT_FORMAT))


def test_the_specimens_hold_every_kind(fresh):
    def is_base(kind):
        return any(other._tag for other in kind.__subclasses__())

    # Only the large pool's distribution holds a latent variable, and it refuses these two.
    never_in_a_result = {"StudentLatent", "JointlyStudent"}
    kinds = {tag for tag, kind in saving.KINDS.items() if not is_base(kind)}
    assert kinds - saved_fields(fresh).keys() == never_in_a_result
    public = [v for m in make_reference.MODULES for v in make_reference.public(m).values()]
    values = {v for v in public if isinstance(v, type) and not issubclass(v, Exception)}
    assert values | set(make_reference.results()) <= set(map(type, objects_in(fresh)))


def test_the_first_release_recorded_every_kind_of_the_first_format():
    first = saved_fields(opened(RELEASED / "1" / "every_kind.pickle.gz"))
    assert first.keys() == saved_fields(opened(RELEASED / "formats" / "1.pickle.gz")).keys()


def test_a_pickle_names_only_the_loader_and_plain_types(fresh):
    for item in fresh:
        # Protocol 3 is the last to write each name in the same opcode that looks it up.
        opcodes = list(pickletools.genops(pickle.dumps(item, 3)))
        names = {text.replace(" ", ".") for code, text, _ in opcodes if code.name == "GLOBAL"}
        assert "cdocore._restore" in names
        assert names <= PLAIN
        assert b"cdocore." not in pickle.dumps(item)


@pytest.mark.parametrize(
    "again", [copy.copy, copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))]
)
def test_copies_are_whole(fresh, again):
    for item in fresh:
        twin = again(item)
        assert type(twin) is type(item)
        assert twin is not item
        assert saved_fields(twin) == saved_fields(item)


def test_cached_properties_and_executors_are_not_saved(fresh):
    assert saved_fields(fresh)["Book"] == {f.name for f in dataclasses.fields(saving.KINDS["Book"])}
    with ThreadPoolExecutor(1) as executor:
        assert pickle.loads(pickle.dumps(cdo.MonteCarlo(executor=executor))).executor is None


def test_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(saving, "VERSION", saving.VERSION + 1)
        data = pickle.dumps(SMALL)
    with pytest.raises(cdo.InputError, match=r"Pool was saved by a later release.*upgrade"):
        pickle.loads(data)


def test_an_unknown_kind_is_refused():
    with pytest.raises(cdo.InputError, match="Logistic was saved by a later release"):
        pickle.loads(pickle.dumps(cdo.Gaussian()).replace(b"Gaussian", b"Logistic"))


def test_a_class_is_found_by_its_tag_after_a_move_and_a_new_name(monkeypatch):
    data = pickle.dumps(cdo.StudentT(4))
    monkeypatch.setattr(saving, "KINDS", dict(saving.KINDS))
    moved = type("T", (saving.Saved,), {"__module__": "cdocore.elsewhere"}, tag="StudentT")
    found = pickle.loads(data)
    assert (type(found), found.df) == (moved, 4)


def test_the_import_defines_every_kind_under_a_tag_of_its_own():
    code = """
import importlib, pkgutil, cdocore
from cdocore.model.saving import KINDS, Saved
at_first = set(KINDS.values())
for module in pkgutil.walk_packages(cdocore.__path__, "cdocore."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
def below(kind):
    return set(kind.__subclasses__()).union(*map(below, kind.__subclasses__()))
print(*below(Saved) - at_first)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("path", _aliases.MOVED)
def test_no_alias_hides_a_real_module(path):
    package = sys.modules[path.rpartition(".")[0]]
    exists = PathFinder.find_spec(path, package.__path__) is not None
    assert exists == (sys.modules[path].__spec__ is not None)


@dataclasses.dataclass(frozen=True)
class Tranche(cdo.Tranche):
    """A user's class, with the name of one of the package's."""

    owner: str


class OwnPool(cdo.Pool):
    pass


@dataclasses.dataclass(frozen=True)
class OwnMethod(cdo.LargePool):
    pass


class SlottedNoise(Symmetric):
    __slots__ = ("scale",)

    def __init__(self, scale):
        self.scale = scale

    quantile = cdf = None


@pytest.mark.parametrize("again", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_a_users_classes_are_pickled_as_themselves(again):
    assert again(Tranche(0, 1, "me")) == Tranche(0, 1, "me")
    assert type(again(cdo.Tranche(0, 1))) is cdo.Tranche
    pool = again(OwnPool(pd=[0.1, 0.2], horizon=1, recovery=0.4, correlation=0.2))
    assert type(pool) is OwnPool
    assert not pool.pd.flags.writeable
    losses = cdo.loss_distribution(pool, method=OwnMethod())
    assert again(losses).method == OwnMethod()
    assert again(losses).value_at_risk(0.9) == losses.value_at_risk(0.9)
    latent = again(SumLatent(SlottedNoise(2), SlottedNoise(3)))
    assert (latent.noise.scale, latent.one_factor) == (3, latent)
