"""Records what a release promises: ``PYTHONPATH=docs python tests/record_release.py FOLDER``.

It adds to the folder the public names, one saved result of each kind, and what the commands print
for its deal files. The first lines of a deal file name those commands. It changes no file.
"""

import gzip
import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

from typer.testing import CliRunner

import cdocore as cdo
import make_reference as reference
from cdocore.cli.main import app
from cdocore.io.pool_file.reader import KEYWORDS
from helpers import HAMERLE, HAMERLE_STACK, ROOT
from specimens import every_result


def interface():
    """One line for each thing that a program may rely on."""
    kinds = {kind.__name__: kind for kind in reference.results()}
    for module in reference.MODULES:
        for name, value in reference.public(module).items():
            path = f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                result = getattr(reference.returned(value), "__name__", "")
                yield f"{path}{reference.signature(value)}" + f" -> {result}" * bool(result)
            elif issubclass(value, Exception):
                yield f"{path} is a {value.__base__.__name__}"
            else:
                yield path + reference.signature(value)
                kinds[path] = value
    for name, kind in kinds.items():
        yield from (f"{name}.{member}" for member in reference.members(kind))
    yield from (f"cdocore.read_pool keyword {keyword}" for keyword in sorted(KEYWORDS))
    yield from (f"cdocore.build_info key {key}" for key in cdo.build_info() if key != "sanitized")
    for name, command in reference.commands().items():
        yield f"cdocore {name}"
        yield from (f"cdocore {name} {flag}" for flag in reference.flags(command))


def commands_for(deal):
    return [line[2:] for line in deal.read_text().splitlines() if line.startswith("# ")]


def printed(command, deal):
    result = CliRunner().invoke(app, [*command.split(), str(deal), "--format", "json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def table(result):
    return json.loads(result.to_frame().to_json(orient="split", double_precision=15))


def saved():
    """Values, and results beside their tables. Every method's distributions are among them."""
    clo = cdo.read_deal(ROOT / "tests" / "released" / "1" / "clo.toml")
    swap = cdo.read_deal(ROOT / "tests" / "released" / "1" / "price.toml")
    values = [clo, swap, cdo.SecondLayer([cdo.Holding(HAMERLE, HAMERLE_STACK[1])])]
    values += [cdo.structural.Firm(100, 0.2), cdo.structural.BlackCox(0.5), cdo.StudentT(4)]
    results = list(every_result(paths=40))
    results.append(cdo.loss_distribution(HAMERLE, method=cdo.MonteCarlo(40)))
    results.append(cdo.loss_distribution(HAMERLE, method=cdo.Granular()))
    results.append(cdo.loss_distribution(HAMERLE, copula=cdo.DoubleT(4, 4), method=cdo.LargePool()))
    results.append(
        cdo.loss_distribution(HAMERLE.replace(recovery_std=0.2), method=cdo.Recursion(0.1))
    )
    return {
        "values": [(value, repr(value)) for value in values],
        "results": [(result, table(result)) for result in results],
    }


def main(folder):
    warnings.simplefilter("ignore", cdo.AccuracyWarning)
    deals = sorted(folder.glob("*.toml"))
    outputs = {deal.name: {c: printed(c, deal) for c in commands_for(deal)} for deal in deals}
    files = {
        "interface.txt": "".join(f"{line}\n" for line in interface()).encode(),
        "outputs.json.gz": gzip.compress(json.dumps(outputs).encode(), mtime=0),
        "saved.pickle.gz": gzip.compress(pickle.dumps(saved()), mtime=0),
    }
    for name, data in files.items():
        if not (folder / name).exists():
            (folder / name).write_bytes(data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
