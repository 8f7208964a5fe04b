"""The snippets in the README and the docs run, and the links between the pages hold."""

import inspect
import re
import shlex
import shutil
import warnings

import pytest
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cli.main import app
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text() for page in PAGES if page.name not in ("api.md", "commands.md"))


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def snippets(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", list(filter(snippets, PAGES)), ids=lambda page: page.name)
def test_python_snippets(page, capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        exec("\n".join(snippets(page)), {})
    assert "nan" not in capsys.readouterr().out.lower().split()


SHELL = [
    re.sub(r"\s+#.*", "", command).removeprefix(".venv/bin/")
    for block in re.findall(r"```sh\n(.*?)```", TEXT, re.DOTALL)
    for command in re.split(r"\n| && ", block.strip())
]


@pytest.mark.parametrize("command", [c for c in SHELL if c.startswith("cdocore ")])
def test_commands(command):
    result = CliRunner().invoke(app, shlex.split(command)[1:])
    assert result.exit_code == 0, result.output
    assert "warning" not in result.stderr


def test_no_snippet_goes_unrun():
    """test_papers runs the scripts. The other commands install, test and time the project."""
    ours = ("cdocore ", "python examples/", "python3 -m venv", "pip install", "pytest", ".ci/")
    assert [c for c in SHELL if not c.startswith((*ours, "benchmarks/run"))] == []
    assert set(re.findall(r"^```(.+)", TEXT, re.MULTILINE)) == {"python", "sh", "toml"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", page.read_text()):
        text = (page.parent / file if file else page).read_text(errors="replace")
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        assert not anchor or anchor in [
            heading.lower().replace(",", "").replace(" ", "-") for heading in headings
        ]


@pytest.mark.parametrize("text", re.findall(r"```toml\n(.*?)```", TEXT, re.DOTALL))
def test_deal_files(write, text):
    command = text.split()[2]  # the first line is a comment that names it
    result = CliRunner().invoke(app, [command, str(write(text, "deal.toml"))])
    assert result.exit_code == 0, result.output


def test_every_public_name_is_documented():
    modules = [cdo, *(v for k, v in vars(cdo).items() if k in cdo.__all__ and inspect.ismodule(v))]
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    assert [name for name in public if not re.search(rf"\b{name}\b", TEXT)] == []
    assert [name for name, value in public.items() if not value.__doc__] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text())
    assert {page.name for page in PAGES[1:]} == set(listed)


def test_the_diagram_of_a_call_can_be_followed_in_the_tree():
    steps = re.findall(r"^  │ +(\S+) +(\w+)", TEXT, re.MULTILINE)
    assert len(steps) > 15
    for path, name in steps:
        file = ROOT / path if path.startswith("cpp/") else ROOT / "python/cdocore" / path
        assert re.search(rf"\b{name}\b", file.read_text()), (path, name)


def test_the_architecture_names_files_that_exist():
    files = [
        p.as_posix() for top in ("python", "cpp", "tests", "docs") for p in (ROOT / top).rglob("*")
    ]
    named = re.findall(r"`([\w/]+\.(?:pyi?|[ch]pp))`", (ROOT / "docs/architecture.md").read_text())
    assert named
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
