"""Feeds damaged files to the readers: ``python tests/fuzz_readers.py SECONDS [FIRST_SEED]``.

A reader must give finite values or an InputError, soon, and no warning but the library's own. Each
case follows from its seed. The first file of each kind of fault is left in the current folder.
"""

import gzip
import io
import json
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xlwt
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cli.main import app

TABLES = [
    "Loan,Obligor,Sector,Notional,PD,Recovery,Correlation,Maturity\n"
    "A,X,Oil,100,0.02,0.4,0.2,3\nB,X,Oil,250,0.02,0.3,0.2,5Y\nC,Y,Gas,50,0.1,0.5,0.3,18M\n",
    "Tape, 2025\n\nName;EAD;PD 1Y (%);PD 5Y (%);LGD;Loading 1;Loading 2;Maturity date\n"
    "A;1.000,50 \u20ac;1,5;6;60%;0,4;0,1;20.06.2030\nB;2.000,00 \u20ac;2;9,5;55%;0,3;0;01.01.2029\n"
    "C;10,00 \u20ac;2;9;55%;0,3;0;01.01.2031\nTotal;3.010,50 \u20ac;;;;;;\n\nSource: none\n",
    "Ticker\t1Y (bp)\t5Y (bp)\tUpfront 5Y\tRecovery\nA\t30\t60\t0\t0.4\nB\t500\t500\t2%\t0.25\n",
    'Id,Rating,Balance,Coupon (%),Margin,Rate type,Amortization,Defaulted,Recovery std\n"a, b",'
    'BB+ *-,"$1,500.00",5,,fixed,0.01,no,0.1\nc,(P)Baa2,$70.00,,300bp,floating,,yes,0.2\n',
    "Name,Hazard 1Y,Hazard 3Y,Recovery,Recovery correlation,Recovery std\nA,0,1,0.4,0.3,0.2\n",
    "As of,id_loan,Drawn,Limit,CCF,Cumulative PD,,Status,Ccy,is_default,Maturity\n"
    ",,EUR,EUR,%,1Y,3Y,,,,months\n2025-12-31,a,5,9,75,0.01,,Open,EUR,0,18\n"
    "2025-12-31,b,0,0,,0.02,0.1,Sold,EUR,0,0\n2025-12-31,c,7,7,50,,,Default,EUR,1,60\n",
    "Name,Tenor,Spread Bid,Spread Ask\nA,1Y,28,32\nA,5Y,55,65\nB,5Y,88,92\n",
]
#: Other shapes of the files that deals name, for their own readers.
MARKETS = [
    (cdo.read_discount_curve, "Date,1 Wk,6 Mo,2 Yr\n01/13/2025,4.3,4.2,\n01/14/2025,4.4,4.3,4\n"),
    (cdo.read_discount_curve, "Date,Term,Par Bid,Par Ask\n20250102,1Y,3%,4%\n20250102,9Y,3%,4%\n"),
    (cdo.read_quotes, "Tenor,Attach,Detach,Price,Coupon\n5Y,0,3,71.5,100\n5Y,3,7,100,120\n"),
    (cdo.read_quotes, "Detachment,Bid,Ask,Coupon (bp)\n3%,28%,29%,100\n7%,118bp,122bp,\n"),
    (cdo.read_quotes, "Date,0-3% upfront,0-3% running,3-7% spread\n2025-11-19,28.5,100,120\n"),
    (
        partial(cdo.read_rating_scale, measure="expected_loss"),
        "Rating,Year,PD (%)\nA,1,0.1\nA,5,1\nB,1,0.4\nB,5,4\n",
    ),
    (
        lambda path: cdo.read_pool(SECTORS, horizon=5, lookup=path, recovery=0.4),
        "Sector,PD 1Y,LGD,Correlation\nOil,0.01,0.5,0.2\nGas,0.02,,0.3\n",
    ),
]
SECTORS = pd.DataFrame({"Sector": ["Oil", "Gas", "Oil"], "Par": [1, 2, 3]})
FILES = {
    "curve.csv": "Tenor,Zero rate (%)\n6M,3\n5Y,4\n",
    "quotes.csv": "Tranche,Upfront (%),Spread (bp)\n0-30%,3,500\n30-60%,,18\n",
    "scale.csv": "Rating,1Y,5Y\nA,0.1%,1%\nB,1%,6%\n",
    "matrix.csv": ",A,B,C\nA,1,0.2,0.1\nB,0.2,1,0.3\nC,0.1,0.3,1\n",
    "loans.csv": "Id,Sector,PD,Recovery\nA,x,0.1,0.4\nB,y,0.2,0.4\nC,x,0.05,0.5\n",
}
POOL = "format = 1\n[pool]\nnames = 5\npd = 0.1\nrecovery = 0.4\ncorrelation = 0.2\nhorizon = 2\n"
FILED = 'format = 1\n[pool]\nfile = "loans.csv"\nhorizon = 5\ncolumns = { id = "Id" }\n'
DEALS = [
    (
        "analyze",
        f'{FILED}correlation_matrix = "matrix.csv"\nunits = {{ pd = "fraction" }}\nmaturity = 4\n'
        'decimal = "."\nencoding = "utf-8"\n[tranches]\nratings = ["A"]\n[market]\n'
        'rate = "curve.csv"\nsharpe_ratio = 0.4\n[model]\nscale = "scale.csv"\npaths = 300\n'
        'scale_measure = "expected-loss"\nscale_rule = "nearest"\nseed = 1\nthreads = 1\n',
    ),
    (
        "distribution",
        f'{FILED}sector = "Sector"\nwithin_sector = {{ x = 0.3, y = 0.2 }}\nbetween_sectors = 0.1\n'
        '[model]\ncopula = "double-t"\ndf = 4\nname_df = 5\nmethod = "monte-carlo"\npaths = 300\n',
    ),
    (
        "price",
        f'{POOL}ids = ["a", "b", "c", "d", "e"]\nlabels = {{ s = [1, 1, 2, 2, 3] }}\n[tranches]\n'
        "points = [0, 0.3, 1]\n[market]\nrate = { 1Y = 0.03, 5Y = 0.04 }\n[swap]\n"
        'maturity = "1Y"\ntrade_date = 2025-05-06\nholidays = [2025-06-20]\nlost = 0.01\n'
        "recovered = 0.01\nwrite_down = true\nindex = { 1Y = 0.03 }\ncoupon = [0.05, 0.01]\n"
        "notional = 1e6\nbase_correlation = [[0.3, 0.2], [0.6, 0.3]]\n",
    ),
    (
        "calibrate",
        f"{POOL}[market]\nrate = 0.03\n[swap]\nmaturity = 1\npayments_per_year = 1\n"
        'quotes = "quotes.csv"\ndefinition = "hull"\n',
    ),
    (
        "cashflow",
        f"{POOL}coupon = 0.05\nfloating = true\namortization = 0.1\n[market]\nrate = 0.03\n"
        "[model]\npaths = 100\nimportance_sampling = false\n[cashflow]\nmaturity = 2\ncall = 1\n"
        "recovery_lag = 0.5\nprepayment_rate = 0.1\nincentive_fee = 0.2\nequity = 1\n"
        "[cashflow.reinvestment]\nuntil = 1\nmaturity = 2\nhazard = 0.02\nrecovery = 0.5\n"
        'correlation = 0.2\nnames = 3\nprice = 0.99\n[[cashflow.notes]]\nname = "A"\nbalance = 3\n'
        'coupon = 0.04\novercollateralization = 1.2\n[[cashflow.notes]]\nname = "B"\nbalance = 1\n'
        "deferrable = true\ninterest_coverage = 1.1\n",
    ),
    (
        "structural",
        "format = 1\n[market]\nrate = 0.03\nrisk_premium = 0.06\n[structural]\nmaturity = [1, 5]\n"
        "volatility = [0.2, 0.3]\nvalue = 100\ndebt = 70\nsenior = 40\nbarrier = 0.5\nbeta = 1\n",
    ),
    (
        "structural",
        'format = 1\n[market]\nrate = 0.03\n[tranches]\nratings = ["Aaa", "Ba2"]\n[structural]\n'
        "maturity = 5\nvolatility = 0.2\nreference_volatility = 0.25\nreference_beta = 1\n",
    ),
]
CELLS = [
    *("", " ", "0", "-0", "1", "-1", "2", "1e999", "1e-999", "1e308", "1e-320", "nan", "inf", "."),
    *(",", "-", "%", "bp", "$", '"', "'", "\0", "\n", "\r", "\t", ";", "Total", "PD", "PD 0Y", "D"),
    *("PD 999Y", "5Y", "0M", "Rating", "Loading", "Obligor", "1,234", "1.2.3", "31/02/2030"),
    *("\u0663", "\u00b2", "\u0130", "\ufeff", "\u2028", "9" * 400, "A" * 140_000, "9999-12-31"),
]
VALUES = [
    *"0 -1 1 2 0.5 1e-300 1e300 nan inf true [] [[]] {} 2025-01-01 10:00:00".split(),  # noqa: SIM905
    *('""', '"."', '"x"', '"5Y"', '"loans.csv"', '"curve.csv"', '"deal.toml"', '"\\u0000.csv"'),
    *("[1, 2]", '["a", 1]', "[[0.1, 0.2]]", "[[1], 2]", "{ a = 1 }", "[{ a = 1 }]", "[nan]"),
    *("9223372036854775807", "9" * 400, "{ 5Y = [] }", "{ pd = {} }", "2025-01-01T10:00:00Z"),
]
OPTIONS = {"rate": 0.03, "scale": "sp-notched", "as_of": "2025-12-31", "correlation": 0.2}
OPTIONS |= {"recovery": 0.4}
FILLERS = {"pd": 0.1, "ccf": 0.5, "maturity": 3, "coupon": 0.05, "skip_bad_rows": True}


def tokens_changed(text, rng):
    parts = re.split(r"([,;\t\n])", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        k = rng.randrange(len(parts))
        other = rng.choice(parts)
        parts[k] = rng.choice([rng.choice(CELLS), parts[k] + rng.choice(CELLS), other, ""])
    return "".join(parts)


def bytes_changed(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        k, length = rng.randrange(len(data) + 1), rng.choice([1, 1, 2, 4, 50])
        same_size = [rng.randbytes(length), b"\xff" * length, b"\0" * length]
        data[k : k + length] = rng.choice([*same_size, b"", data[k : k + length] * 3])
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


@cache
def saved(kind):
    frame, file = pd.read_csv(io.StringIO(TABLES[0])), io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Loans")
        for row, cells in enumerate([list(frame), *frame.to_numpy().tolist()]):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
        book.save(file)
    elif kind == "parquet":
        frame.to_parquet(file)
    else:
        frame.to_excel(file, index=False, engine={"xlsx": "openpyxl", "ods": "odf"}[kind])
    return file.getvalue()


def archive_changed(data, rng):
    """The XML is changed, and the archive stays sound."""
    file, numbers = io.BytesIO(), [b"0", b"-1", b"99999", b"4294967295", b"1e999", b"", b"x"]
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            text = old.read(name)
            if re.search("sheet1|content|shared", name):
                spot = rng.choice([*re.finditer(rb"\d+", text)][-80:])
                text = text[: spot.start()] + rng.choice(numbers) + text[spot.end() :]
                more = b' table:number-columns-repeated="%s"' % rng.choice(numbers)
                text = text.replace(b"<table:table-cell", b"<table:table-cell" + more, 1)
                text = bytes_changed(text, rng) if rng.random() < 0.3 else text
            new.writestr(name, text)
    return file.getvalue()


def pool_file(rng):
    kind = rng.choices(["text", "json", "parquet", "xlsx", "ods", "xls"], [60, 10, 6, 1, 1, 1])[0]
    if kind == "text":
        data = tokens_changed(rng.choice(TABLES), rng).encode(
            rng.choice(["utf-8"] * 9 + ["utf-16"])
        )
        data = gzip.compress(data, mtime=0) if rng.random() < 0.05 else data
        return bytes_changed(data, rng) if rng.random() < 0.2 else data
    if kind == "json":
        records = pd.read_csv(io.StringIO(TABLES[0])).to_dict("records")
        odd = [None, True, [], [1], {"a": 1}, 10**400, float("inf"), "\ud800", *CELLS]
        rng.choice(records)[rng.choice([*records[0], *CELLS])] = rng.choice(odd)
        data = json.dumps(rng.choice([records, {"loans": records}])).encode()
        return bytes_changed(data, rng) if rng.random() < 0.3 else data
    change = archive_changed if kind in ("xlsx", "ods") and rng.random() < 0.7 else bytes_changed
    return change(saved(kind), rng)


def deal_file(text, rng):
    lines = text.splitlines()
    for _ in range(rng.choice([1, 1, 2])):
        k, other = rng.randrange(1, len(lines)), rng.choice(rng.choice(DEALS)[1].splitlines())
        changed = f"{lines[k].split(' = ')[0]} = {rng.choice(VALUES)}"
        lines[k] = rng.choice([changed] * 6 + ["", f"{lines[k]}\n{other}"])
    data = "\n".join(lines).encode()
    return bytes_changed(data, rng) if rng.random() < 0.05 else data


def read(path, options):
    try:
        pool = cdo.read_pool(path, horizon=5, **options)
    except cdo.InputError as error:
        str(error).encode()
        return False
    assert np.isfinite([pool.expected_loss, *pool.correlation, *pool.coupon]).all()
    repr(cdo.check_pool(path, **options)).encode()
    return True


def run(command, path):
    result = CliRunner().invoke(app, [command, str(path)], catch_exceptions=False)
    assert result.exit_code in (0, 2), result.output
    assert not re.search(r"\bnan\b", result.stdout), result.stdout
    assert "encountered in" not in result.stderr, result.stderr  # a warning from NumPy
    return result.exit_code == 0


def case(seed, folder):
    """Writes one damaged file, and reads it. Returns whether it was accepted."""
    rng, files = random.Random(seed), {name: text.encode() for name, text in FILES.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", cdo.InputWarning)
        if seed % 8 == 1:
            reader, text = rng.choice(MARKETS)
            (folder / "case").write_text(tokens_changed(text, rng), encoding="utf-8")
            try:
                found = repr(reader(folder / "case"))
            except cdo.InputError:
                return False
            assert not re.search(r"\bnan\b", found), found
            return True
        if seed % 4:
            (folder / "case").write_bytes(pool_file(rng))
            options = {k: v for k, v in OPTIONS.items() if rng.random() < 0.8}
            options |= {k: v for k, v in FILLERS.items() if rng.random() < 0.1}
            return read(folder / "case", options)
        command, text = rng.choice(DEALS)
        if (named := [name for name in FILES if name in text]) and rng.random() < 0.4:
            name = rng.choice(named)
            files |= {name: tokens_changed(FILES[name], rng).encode(), "deal.toml": text.encode()}
            files["case"] = files[name]
        else:
            files["case"] = files["deal.toml"] = deal_file(text, rng)
        for name, data in files.items():
            (folder / name).write_bytes(data)
        return run(rng.choice([command, command, "check"]), folder / "deal.toml")


def main(seconds, seed=0):
    end, kinds, accepted, first = time.monotonic() + seconds, set(), 0, seed
    with tempfile.TemporaryDirectory() as folder:
        while (start := time.monotonic()) < end:
            try:
                accepted += case(seed, Path(folder))
                assert time.monotonic() - start < 10, "too slow"
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if "cdocore" in frame.filename] or frames
                place = f"{type(error).__name__} at {ours[-1].filename}:{ours[-1].lineno}"
                if (
                    kind := (place, str(error)[-40:] * isinstance(error, AssertionError))
                ) not in kinds:
                    kinds.add(kind)
                    Path(f"fault-{seed}").write_bytes(Path(folder, "case").read_bytes())
                    print(f"seed {seed}: {place}: {str(error)[-200:]!r}", flush=True)
            seed += 1
    print(f"{seed - first:,} files, {accepted:,} accepted, {len(kinds)} kinds of fault")
    return bool(kinds)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
