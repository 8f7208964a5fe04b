"""Imports point one way, and stay light."""

import ast
import graphlib
import subprocess
import sys

import pytest

from helpers import ROOT

PACKAGE = ROOT / "python" / "cdocore"
#: A package may import those of a lower level.
LEVELS = {"model": 0, "methods": 1, "risk": 2, "synthetic": 3, "structural": 3, "cashflow": 3}
LEVELS |= {"io": 4, "report": 5, "cli": 6}
#: Besides the methods, only these may import the core.
CALL_THE_CORE = {"methods", "cashflow"}


def imported(source):
    """The parts of cdocore that the source names anywhere; the whole of it is an empty text."""
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in getattr(node, "names", ()) if isinstance(alias, ast.alias)]
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = [f"{node.module}.{name}" for name in names]
        yield from (f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "cdocore")


def faults(module, source):
    own = module.split("/")[0]
    allowed = {own, *(name for name, level in LEVELS.items() if level < LEVELS[own])}
    allowed |= {""} if own == "cli" else set()
    allowed |= {"_core"} if own in CALL_THE_CORE else set()
    return set(imported(source)) - allowed


def test_imports_point_one_way():
    modules = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.glob("*/**/*.py")}
    assert {name.split("/")[0] for name in modules} == set(LEVELS)
    found = {name: faults(name, path.read_text(encoding="utf-8")) for name, path in modules.items()}
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize(
    ("module", "source", "wrong"),
    [
        ("risk/a.py", "def f():\n    from cdocore.report.page import x", "report"),
        ("synthetic/a.py", "import cdocore.cashflow.deal", "cashflow"),
        ("risk/a.py", "from cdocore import _core", "_core"),
        ("io/a.py", "import cdocore as cdo", ""),
    ],
)
def test_the_check_sees_a_wrong_import(module, source, wrong):
    assert faults(module, source) == {wrong}


def modules_imported(source, known):
    """Wherever the import stands, so also inside functions and for typing alone."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in known else node.module for name in names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def cycle_among(sources):
    graph = {name: set(modules_imported(text, sources)) for name, text in sources.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_module_imports_itself_by_way_of_others():
    paths = {
        ".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p
        for p in PACKAGE.rglob("*.py")
    }
    sources = {
        name.removesuffix(".__init__"): p.read_text(encoding="utf-8") for name, p in paths.items()
    }
    sources["cdocore._core"] = ""
    assert cycle_among(sources) is None
    assert cycle_among({"a": "if TYPE_CHECKING:\n  from b import B", "b": "def f(): import a"})


def test_the_package_loads_only_numpy_and_a_little_of_scipy():
    code = "import sys, cdocore; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"pandas", "matplotlib", "typer", "rich", "jinja2", "scipy.optimize", "scipy.stats"}
    assert "cdocore._core" in loaded
    assert not heavy & set(loaded)
