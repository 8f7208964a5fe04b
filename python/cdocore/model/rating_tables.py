"""The bundled rating scales: cumulative rates in percent, by maturity in years."""

from collections.abc import Sequence
from typing import Any

_SP = "Standard & Poor's (2005), "
_BRENNAN = "as printed in Brennan, Hein and Poon (2008), Table "


def _rows(table: str) -> dict[str, Sequence[float]]:
    """Reads a table in which each line has a rating and then its percentages by maturity."""
    lines = map(str.split, table.strip().splitlines())
    return {rating: tuple(map(float, percent)) for rating, *percent in lines}


TABLES: dict[str, dict[str, Any]] = {
    "moodys-loss": {
        "measure": "expected_loss",
        "source": "Moody's idealized cumulative loss rates (2003), from a third-party "
        "transcription to four decimals that agrees with Brennan, Hein and Poon (2008), Table 3",
        "year": 2003,
        "maturities": range(1, 11),
        "percent": _rows("""
            Aaa  0.0     0.0001  0.0004  0.001   0.0016  0.0022  0.0029  0.0036  0.0045  0.0055
            Aa1  0.0003  0.0017  0.0055  0.0116  0.0171  0.0231  0.0297  0.0369  0.0451  0.055
            Aa2  0.0007  0.0044  0.0143  0.0259  0.0374  0.049   0.0611  0.0743  0.0902  0.11
            Aa3  0.0017  0.0105  0.0325  0.0556  0.0781  0.1007  0.1249  0.1496  0.1799  0.22
            A1   0.0032  0.0204  0.0644  0.104   0.1436  0.1815  0.2233  0.264   0.3152  0.385
            A2   0.006   0.0385  0.1221  0.1898  0.2569  0.3207  0.3905  0.456   0.5401  0.66
            A3   0.0214  0.0825  0.198   0.297   0.4015  0.5005  0.6105  0.715   0.836   0.99
            Baa1 0.0495  0.154   0.308   0.4565  0.605   0.7535  0.9185  1.0835  1.2485  1.43
            Baa2 0.0935  0.2585  0.4565  0.66    0.869   1.0835  1.3255  1.5675  1.782   1.98
            Baa3 0.231   0.5775  0.9405  1.309   1.6775  2.035   2.3815  2.7335  3.0635  3.355
            Ba1  0.4785  1.111   1.7215  2.31    2.904   3.4375  3.883   4.3395  4.7795  5.17
            Ba2  0.858   1.9085  2.849   3.74    4.6255  5.3735  5.885   6.413   6.9575  7.425
            Ba3  1.5455  3.0305  4.3285  5.3845  6.523   7.4195  8.041   8.6405  9.1905  9.713
            B1   2.574   4.609   6.369   7.6175  8.866   9.8395  10.5215 11.1265 11.682  12.21
            B2   3.938   6.4185  8.5525  9.9715  11.3905 12.4575 13.2055 13.8325 14.421  14.96
            B3   6.391   9.1355  11.5665 13.222  14.8775 16.06   17.05   17.919  18.579  19.195
            Caa1 9.5599  12.7788 15.7512 17.8634 19.9726 21.4317 22.762  24.0113 25.1195 26.235
            Caa2 14.3    17.875  21.45   24.134  26.8125 28.6    30.3875 32.175  33.9625 35.75
            Caa3 28.0446 31.3548 34.3475 36.4331 38.4017 39.6611 40.8817 42.0669 43.2196 44.385
        """),
    },
    "moodys-default": {
        "measure": "default_probability",
        "source": "Moody's (2005), default rates of corporate issuers from 1920 to 2004, as quoted "
        "in Krahnen and Wilde (2009), section 3.1",
        "year": 2005,
        "maturities": (10,),
        "percent": _rows("""
            Aaa 1.01
            Aa  2.57
            A   3.22
            Baa 7.63
            Ba  19.0
            B   36.51
        """),
    },
    "sp-corporate": {
        "measure": "default_probability",
        "source": f"{_SP}default rates of corporate issues from 1981 to 2003, {_BRENNAN}1",
        "year": 2005,
        "maturities": range(1, 8),
        "percent": _rows("""
            AAA 0.0  0.01  0.02  0.03  0.06  0.1   0.14
            AA  0.01 0.04  0.09  0.14  0.22  0.31  0.42
            A   0.02 0.08  0.17  0.3   0.46  0.66  0.89
            BBB 0.29 0.68  1.16  1.71  2.32  2.98  3.67
            BB  2.3  4.51  6.6   8.57  10.42 12.18 13.83
            B   5.3  10.83 15.94 20.48 24.46 27.95 31.0
        """),
    },
    "sp-cdo": {
        "measure": "default_probability",
        "source": f"{_SP}default rates for CDO tranches, {_BRENNAN}2",
        "year": 2005,
        "maturities": range(1, 8),
        "percent": _rows("""
            AAA 0.0  0.01  0.03  0.07  0.12  0.19  0.29
            AA  0.01 0.06  0.14  0.23  0.36  0.51  0.7
            A   0.03 0.12  0.26  0.46  0.71  1.01  1.37
            BBB 0.35 0.83  1.41  2.07  2.81  3.61  4.44
            BB  2.53 4.95  7.23  9.38  11.4  13.31 15.11
            B   5.82 11.75 17.15 21.92 26.09 29.73 32.9
        """),
    },
    "sp-notched": {
        "measure": "default_probability",
        "source": f"{_SP}CDO Evaluator 3.0, as printed in Rajani (2011), Annex I",
        "year": 2005,
        "maturities": (5,),
        "percent": _rows("""
            AAA  0.061
            AA+  0.098
            AA   0.219
            AA-  0.276
            A+   0.371
            A    0.459
            A-   0.686
            BBB+ 1.391
            BBB  2.323
            BBB- 5.179
            BB+  7.02
            BB   10.424
            BB-  14.595
            B+   18.571
            B    24.463
            B-   34.333
            CCC+ 55.809
            CCC  70.042
            CCC- 85.513
        """),
    },
}

#: Moody's idealized losses are its idealized default rates times this loss given default.
MOODYS_LGD = 0.55
#: The long tables are continued to this many years.
_LONGEST = 30
_CONTINUED = "; past the table, each rating goes on at the hazard of its last year"
_SP_2024 = _rows("""
    AAA   0.0   0.03  0.13  0.23  0.34  0.44  0.49  0.57  0.62  0.67  0.7   0.73  0.75  0.81  0.86
    AA    0.02  0.05  0.11  0.19  0.28  0.37  0.45  0.52  0.59  0.65  0.71  0.76  0.81  0.86  0.9
    A     0.05  0.11  0.19  0.29  0.39  0.51  0.65  0.78  0.9   1.03  1.14  1.25  1.35  1.45  1.56
    BBB   0.14  0.38  0.67  1.01  1.36  1.71  2.0   2.3   2.58  2.86  3.13  3.35  3.56  3.78  4.01
    BB    0.56  1.76  3.12  4.48  5.75  6.93  7.94  8.86  9.68  10.44 11.06 11.65 12.17 12.6  13.05
    B     2.93  6.93  10.46 13.31 15.6  17.45 18.9  20.06 21.08 22.02 22.82 23.43 24.02 24.57 25.11
    CCC/C 26.12 35.92 41.32 44.35 46.53 47.57 48.61 49.29 49.89 50.43 50.85 51.32 51.86 52.26 52.3
""")


def _continued(percent: Sequence[float]) -> tuple[float, ...]:
    """Continues yearly cumulative percentages at a constant hazard: each further year, what is left
    of 100% shrinks by the same factor as in the table's last year."""
    left, factor = 100 - percent[-1], (100 - percent[-1]) / (100 - percent[-2])
    return (*percent, *(100 - left * factor**k for k in range(1, _LONGEST - len(percent) + 1)))


def _long_table(
    measure: str, source: str, year: int, percent: dict[str, Sequence[float]]
) -> dict[str, Any]:
    return {
        "measure": measure,
        "source": source + _CONTINUED,
        "year": year,
        "maturities": range(1, _LONGEST + 1),
        "percent": {rating: _continued(row) for rating, row in percent.items()},
    }


_MOODYS = TABLES["moodys-loss"]
TABLES["moodys-loss-30y"] = _long_table(
    "expected_loss", _MOODYS["source"], 2003, _MOODYS["percent"]
)
TABLES["moodys-idealized"] = _long_table(
    "default_probability",
    "Moody's idealized cumulative default rates (2003), which are its idealized losses over 0.55",
    2003,
    {rating: [x / MOODYS_LGD for x in row] for rating, row in _MOODYS["percent"].items()},
)
TABLES["sp-2024"] = _long_table(
    "default_probability",
    "S&P Global Ratings, average cumulative default rates of global corporate issuers from 1981 "
    "to 2024, Table 24 of its study of 2024, from four agreeing third-party transcriptions",
    2024,
    _SP_2024,
)
