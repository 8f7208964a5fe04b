"""A short run of the fuzzer, and one case of each fault that longer runs have found."""

import pytest
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cli.main import app
from fuzz_readers import DEALS, FILES, MARKETS, OPTIONS, POOL, TABLES, case, run, saved


@pytest.mark.parametrize("first", [0, pytest.param(300, marks=pytest.mark.slow)])
def test_damaged_files(tmp_path, first):
    accepted = [case(seed, tmp_path) for seed in range(first, first + 300)]
    assert 15 < sum(accepted) < 150  # so the damage is neither always fatal nor harmless


@pytest.mark.filterwarnings("ignore::cdocore.InputWarning")
def test_the_fuzzer_starts_from_sound_files(write):
    for name, text in FILES.items():
        write(text, name)
    assert all(run(command, write(text, "deal.toml")) for command, text in DEALS)
    for content in (*TABLES, *map(saved, ("xlsx", "xls", "ods", "parquet"))):
        assert len(cdo.read_pool(write(content), horizon=5, **OPTIONS)) > 0
    assert all(reader(write(text)) for reader, text in MARKETS)


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"numpy_type", b"numpy_tyqe"), (b'{"index', b"{_index"), (b"Obligor", b"Obl\xffgor")],
)
def test_parquet_with_damaged_notes(write, old, new):
    # Without Arrow's own copy of the schema, the damaged notes are the ones that are read.
    data = saved("parquet").replace(b"ARROW:schema", b"ARROW:schemx").replace(old, new)
    with pytest.raises(cdo.InputError, match="not a Parquet file"):
        cdo.read_pool(write(data), horizon=5)


def test_an_amount_too_small_to_divide_by(write):
    path = write("Notional,PD\n1e-320,0.1\n250,0.1\n50,0.1\n")
    assert cdo.read_pool(path, horizon=5, recovery=0.4, correlation=0.2).total_notional == 300


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("check", f'{POOL}[model]\nscale = "{"9" * 400}"', "must be one of"),
        ("check", f"{POOL}ids = [[1], 2, 3, 4, 5]", "must be one text"),
        (
            "check",
            'format = 1\n[pool]\nfile = "deal.toml"\nhorizon = 1\nencoding = "\\u0000"',
            "a name",
        ),
        ("structural", DEALS[-1][1].replace('["Aaa", "Ba2"]', "[[1], 2]"), "must be one text"),
    ],
    ids=["a name too long for a file", "nested labels", "a null encoding", "nested ratings"],
)
def test_faults_in_deal_files(write, command, text, message):
    result = CliRunner().invoke(app, [command, str(write(text, "deal.toml"))])
    assert result.exit_code == 2
    assert message in result.stderr
