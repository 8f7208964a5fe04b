"""The tables of Brennan, Hein and Poon (2008), Tranching and Rating."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cdocore as cdo
from compare import show

MARKET = cdo.Market(rate=0.035, risk_premium=0.085)
REFERENCE = cdo.structural.Firm(value=100, volatility=0.18, beta=0.7)
COLLATERAL = REFERENCE.replace(volatility=0.12)
#: Five-year rates in percent, with more digits than the paper's Tables 1 and 3 print.
TARGETS = {
    "default_probability": [0.061, 0.219, 0.459, 2.323, 10.424, 24.463],
    "expected_loss": [0.0016, 0.0374, 0.2569, 0.869, 4.626, 11.39],
}
BETAS, VOLATILITIES = np.arange(6, 13) / 10, np.arange(12, 22, 2) / 100
#: The paper leaves out the lowest volatilities of the highest betas.
PRINTED = np.arange(5) >= np.array([0, 0, 0, 1, 2, 3, 3])[:, None]


def terms(measure: str, tranches: int) -> dict[str, Any]:
    return {"maturity": 5, measure: np.array(TARGETS[measure][:tranches]) / 100}


def tables() -> Iterator[tuple[str, Any]]:
    for number, measure in enumerate(TARGETS, start=4):
        gains = cdo.structural.tranching_gains(COLLATERAL, REFERENCE, MARKET, **terms(measure, 5))
        faces = gains.reference_face_value
        bonds = cdo.structural.claims(REFERENCE.replace(debt=faces), MARKET, maturity=5)
        other = bonds.expected_loss if number == 4 else bonds.default_probability
        yield (
            f"Table {number}A",
            np.transpose([100 * other, faces, bonds.debt, 100 * bonds.yield_to_maturity]),
        )
        columns = [gains.cumulative_face_value, gains.face_value, gains.fair_value]
        columns += [100 * gains.fair_yield, gains.sales_price, gains.gain]
        totals = [0, 0, gains.equity, 0, 100 + gains.total_gain, gains.total_gain]
        yield f"Table {number}B", [*np.transpose(columns), totals]

        grid = {"beta": BETAS, "volatility": VOLATILITIES}
        sweeps = [
            cdo.structural.gain_sweep(
                COLLATERAL, REFERENCE, MARKET, **grid, **terms(measure, count)
            )
            for count in (5, 6)
        ]
        figures = [x[PRINTED] for s in sweeps for x in (s.total_debt, s.total_gain, s.single_gain)]
        yield f"Table {number + 2}", np.transpose(figures)


if __name__ == "__main__":
    show("brennan_2008", tables())
