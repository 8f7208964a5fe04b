"""The commands on files themselves."""

from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer

from cdocore.cli.job import job_of, reporting
from cdocore.cli.options import OutputOptions, PoolOptions, with_shared_options
from cdocore.io.deal_file.firm_settings import FirmSettings
from cdocore.io.deal_file.reader import contents
from cdocore.io.pool_file.check import SPARED, USUAL_HORIZON, PoolCheck
from cdocore.model.errors import InputError
from cdocore.report.blocks import Block, Fact, Line
from cdocore.report.context import reading_table
from cdocore.report.files import write_whole
from cdocore.report.pool import make_up
from cdocore.risk.display import printable


@with_shared_options
def check(source: PoolOptions, output: OutputOptions) -> None:
    """How each column of a pool file is read, and what the pool holds; or if a deal file is sound.

    The horizon is 5 years by default.

    Example: cdocore check loans.xlsx --column notional=Drawn --unit pd=%
    """
    flags = source.flags()
    if source.horizon is None and source.pool.suffix.lower() != ".toml":
        flags["horizon"] = USUAL_HORIZON
    with job_of(source.pool, output, pool=flags) as job:
        if "structural" in job.document.sections:
            firms = FirmSettings(job.document, job.market(1.0))
            facts: list[Block] = [Fact("Model", repr(firms.model()))]
            if "pool" not in job.document.sections:
                return job.show(
                    "Check of a deal", facts, [], {"structural": firms.values}, [firms.values]
                )
        job.spared = SPARED
        pool, missing = job.pool, tuple(job.log.missing)
        if job.document.path is not None:
            contents(job)
        summary = {"names": len(pool), "notional": pool.total_notional, "horizon": pool.horizon}
        summary |= {} if "recovery" in missing else {"expected_loss": pool.expected_loss}
        facts = [*map(Fact, ("Pool", ""), pool._summary()[: 1 + ("recovery" not in missing)])]
        lacking = (
            Line(f"The file has no {name}; an analysis will need --{name}.") for name in missing
        )
        found = PoolCheck._of(pool, job.log)
        rows: list[Any] = found.to_frame().reset_index().to_dict("records")
        document = {"pool": summary, "columns": rows}
        document |= {name: getattr(found, name) for name in ("missing", "notes", "warnings")}
        job.show(
            "Check of a pool",
            facts,
            [reading_table(job.log), *lacking, *make_up(pool, missing)],
            document,
            rows,
        )
        return None


def example(
    folder: Annotated[Path, typer.Argument(help="It is made if need be.", metavar="DIR")],
) -> None:
    """Writes out the example pools and deals. It changes no file that is already there.

    Example: cdocore example demo
    """
    with reporting():
        bundled = resources.files("cdocore").joinpath("examples").iterdir()
        files = {folder / file.name: file.read_bytes() for file in bundled}
        try:
            for path, data in files.items():
                if path.exists() and path.read_bytes() != data:
                    raise InputError(f"{path} is already there, and differs; choose another folder")
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder} cannot be written: {error.strerror}") from None
        for path, data in sorted(files.items()):
            write_whole(path, data)
            print(printable(str(path)))
