"""What was released keeps working. Never change a file under released/; add a folder beside it."""

import gzip
import json
import pickle
import re
import tomllib
from dataclasses import fields

import numpy as np
import pytest

import cdocore as cdo
import make_reference
from cdocore.io.deal_file.document import _KEYS
from helpers import ROOT, few_hits_allowed
from record_release import commands_for, interface, printed, table

RELEASES = sorted((ROOT / "tests" / "released").glob("[0-9]*"), key=lambda folder: int(folder.name))
DEALS = [deal for release in RELEASES for deal in sorted(release.glob("*.toml"))]


def arguments(line):
    """A signature's name, its positional and its keyword arguments, and what follows."""
    name, inside, rest = re.fullmatch(r"([^(]*)(?:\((.*)\))?([^)]*)", line).groups()
    positional, _, keywords = f", {inside or ''}".partition(", *")
    return name, positional, set(re.findall(r"\*?\w+(?:=(?:\(.*?\)|[^,]+))?", keywords)), rest


def still_holds(old, new):
    """New arguments may follow the old ones, if they have defaults."""
    (name, before, keywords, rest), now = arguments(old), arguments(new)
    added = [*now[1].removeprefix(before).split(", "), *now[2] - keywords]
    kept = (name, rest) == (now[0], now[3]) and f"{now[1]},".startswith(f"{before},")
    return kept and keywords <= now[2] and all("=" in item for item in added if item)


@pytest.mark.parametrize(
    ("new", "holds"),
    [
        ("f(a, b=1, c=2, *, d=(1, 2), e=3) -> R", True),
        ("f(b=1, a=0, *, d=(1, 2)) -> R", False),
        ("f(a, b=12, *, d=(1, 2)) -> R", False),
        ("f(a, b=1, *, d=(1, 3)) -> R", False),
        ("f(a, b=1, *, d=(1, 2), e) -> R", False),
        ("f(a, b=1) -> R", False),
    ],
)
def test_what_counts_as_a_break(new, holds):
    assert still_holds("f(a, b=1, *, d=(1, 2)) -> R", new) == holds


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_every_released_name_and_signature_holds(release):
    now, then = set(interface()), (release / "interface.txt").read_text().splitlines()
    changed = [old for old in then if old not in now]
    assert [old for old in changed if not any(still_holds(old, new) for new in now)] == []


def test_nothing_is_public_by_accident():
    """Any new name or argument must show in the reference: run docs/make_reference.py."""
    for name, text in make_reference.pages().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text


def assert_holds(old, new, errors=None):
    """More fields may have come. Simulated figures may move within their standard errors."""
    if isinstance(old, dict):
        for key in old.keys() - {"standard_error", "numerical_error"}:
            assert_holds(old[key], new[key], old.get("standard_error", {}).get(key))
        assert old.keys() <= new.keys()
    elif isinstance(old, list):
        for k, (before, after) in enumerate(zip(old, new, strict=True)):
            assert_holds(before, after, errors and errors[k])
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-6, abs=1e-9 + 6 * (errors or 0))
    else:
        assert new == old


@pytest.mark.parametrize("deal", DEALS, ids=lambda deal: f"{deal.parent.name}/{deal.name}")
def test_a_stored_deal_file_gives_what_it_gave(deal):
    outputs = json.loads(gzip.decompress((deal.parent / "outputs.json.gz").read_bytes()))
    for command in commands_for(deal):
        assert_holds(outputs[deal.name][command], printed(command, deal))
    if "[pool]" in deal.read_text():
        stored = outputs[deal.name][command]["pool"]
        assert len(cdo.read_deal(deal).pool) == stored["names"]


def test_the_stored_deal_files_use_every_key():
    def keys(value):
        if isinstance(value, dict):
            return set(value).union(*map(keys, value.values()))
        return set().union(*map(keys, value)) if isinstance(value, list) else set()

    known = _KEYS | {"pool": [field.name for field in fields(cdo.Pool) if field.name[0] != "_"]}
    terms = (cdo.cashflow.Deal, cdo.cashflow.Note, cdo.cashflow.Reinvestment)
    known["cashflow"] = {field.name for kind in terms for field in fields(kind)} - {"rate"}
    files = [tomllib.loads(deal.read_text()) for deal in DEALS]
    for section, names in known.items():
        assert set(names) <= keys([file.get(section) for file in files]), section


@few_hits_allowed
@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_saved_values_and_results_open_whole(release):
    saved = pickle.loads(gzip.decompress((release / "saved.pickle.gz").read_bytes()))
    for value, text in saved["values"]:
        assert set(re.findall(r"[\d.]+", text)) <= set(re.findall(r"[\d.]+", repr(value)))
    for result, stored in saved["results"]:
        assert_holds(stored, table(result))
        for member in make_reference.members(type(result)):
            assert hasattr(result, member.split("(")[0])
        assert repr(result)
        if hasattr(result, "std") and hasattr(
            result, "losses"
        ):  # its distribution is saved with it
            mean = np.dot(result.losses, result.probabilities)
            assert result.expected_shortfall(1e-9) == pytest.approx(mean, rel=0.01)
    clo = saved["values"][0][0]
    assert cdo.cashflow.run(clo.pool, clo.deal).balance[0, -1] == 0
