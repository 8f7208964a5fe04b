"""Records what a release promises: ``PYTHONPATH=docs python tests/record_release.py FOLDER``.

It adds to the folder the public names, saved values and results of each kind, and what the commands
print for its deal files. The first lines of a deal file name those commands. Without a folder, it
records the present format of pickles in ``released/formats``. It changes no file.

The pickles of a release are recorded with that release installed. So this script imports at its top
only what the first release had.
"""

import gzip
import inspect
import json
import pickle
import re
import sys
import warnings
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import cdocore as cdo
import make_reference as reference
from cdocore.cli.main import app
from helpers import HAMERLE, HAMERLE_STACK, ROOT
from specimens import every_result, every_value, results_by_method


def interface():
    """One line for each thing that a program may rely on."""
    from cdocore.io.pool_file.reader import KEYWORDS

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


def figures(item):
    """What a user can get from a value or a result, with at most about 20 rows of each table."""
    found = {"repr": repr(item)}
    if hasattr(item, "to_frame"):
        whole = table(item)
        step = len(whole["data"]) // 20 + 1
        found |= {"columns": whole["columns"], "rows": whole["data"][::step]}
    if hasattr(item, "value_at_risk") and callable(item.value_at_risk):
        found["tail"] = [item.value_at_risk(0.83), item.expected_shortfall(0.83)]
    if hasattr(item, "quantile"):
        found["quantile"] = item.quantile([0.17, 0.83]).tolist()
        found["distribution"] = np.array(item.distribution(item.claims[-1])).tolist()
    if isinstance(item, cdo.Pool | cdo.SecondLayer):
        found["notional"] = item.total_notional
    for errors in ("standard_error", "numerical_error"):
        if hasattr(item, errors):
            found[f"{errors}s"] = figures(getattr(item, errors))
    return found


def report_numbers(result):
    """The cells of a report's tables that hold a number."""
    return sorted(set(re.findall(r"<td[^>]*>(-?[\d.,]+%?)</td>", result.to_html())))


def specimens():
    return [*every_value(), *every_result(paths=40), *results_by_method()]


def every_kind():
    """Specimens beside their figures. Taking these first fills the cached properties."""
    items = specimens()
    analysis = [item for item in items if type(item).__name__ == "Analysis"][1]
    return {
        "items": [(item, figures(item)) for item in items],
        "report": (analysis, report_numbers(analysis)),
    }


def outputs(folder):
    deals = sorted(folder.glob("*.toml"))
    return {deal.name: {c: printed(c, deal) for c in commands_for(deal)} for deal in deals}


def write_new(path, contents):
    if not path.exists():
        data = contents()
        path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def record_release(folder):
    write_new(folder / "interface.txt", lambda: "".join(f"{x}\n" for x in interface()).encode())
    write_new(folder / "outputs.json.gz", lambda: json.dumps(outputs(folder)).encode())
    write_new(folder / "saved.pickle.gz", lambda: pickle.dumps(saved()))
    write_new(folder / "every_kind.pickle.gz", lambda: pickle.dumps(every_kind()))


def record_format():
    from cdocore.model.saving import VERSION

    path = ROOT / "tests" / "released" / "formats" / f"{VERSION}.pickle.gz"
    write_new(path, lambda: pickle.dumps(every_kind()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cdo.AccuracyWarning)
    if sys.argv[1:]:
        record_release(Path(sys.argv[1]))
    else:
        record_format()
