"""The tables of Krahnen and Wilde (2009), CDOs and Systematic Risk."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cdocore as cdo
from compare import show

SCALE = cdo.RatingScale.bundled("moodys-default")
STATES = SCALE.at(10)
WHOLE = cdo.Tranche(0, 1)
LOAN = {"pd": 0.0763, "horizon": 10, "recovery": 0.2415, "correlation": 0.15}
BASE = cdo.Pool.homogeneous(10_000, **LOAN)
PANELS = {
    "A": BASE,
    "B": BASE.replace(correlation=0.3),
    "C": BASE.replace(pd=0.19),
    "D": cdo.Pool.homogeneous(100, **LOAN),
}
PRINTED_POINTS = [0, 0.0607, 0.0902, 0.1299, 0.1670, 0.1762, 0.2147, 1]  # held fixed in section 4


def sized(pool: cdo.Pool) -> list[cdo.Tranche]:
    """The paper's seven tranches from the top down, and the whole pool."""
    return [*cdo.size_tranches(pool, ratings=SCALE.ratings, scale=SCALE)[::-1], WHOLE]


def summary(pool: cdo.Pool, stack: list[cdo.Tranche]) -> Any:
    risk = cdo.tranche_risk(pool, stack)
    size = risk.detachment - risk.attachment
    return 100 * np.transpose(
        [size, risk.expected_loss, risk.loss_std, risk.hit_probability, risk.loss_given_hit]
    )


def amounts(pool: cdo.Pool, stack: list[cdo.Tranche]) -> Any:
    by_state = cdo.losses_by_state(pool, stack, states=STATES).amount.T
    return np.vstack([by_state, by_state.sum(axis=0)])


def tables() -> Iterator[tuple[str, Any]]:
    for panel, pool in PANELS.items():
        stack = sized(pool)
        yield f"Table 1{panel}", summary(pool, stack)
        yield f"Table 2{panel}", cdo.loss_correlation(pool, stack[:-1], pool, stack).correlation
        yield f"Table 3{panel}", amounts(pool, stack)

    stack = sized(BASE)
    shares = cdo.losses_by_state(BASE, stack, states=STATES, reference_correlation=0.15)
    yield "Table 4A", shares.share.T
    yield "Table 4B", shares.bond_share[:6].T
    printed = [*cdo.tranches(PRINTED_POINTS)[::-1], WHOLE]
    for panel, held in (("A", stack), ("B", printed), ("C", printed)):
        yield f"Table 5{panel}", summary(PANELS[panel], held)
        yield f"Table 6{panel}", amounts(PANELS[panel], held)
    moves = [cdo.shock(BASE, printed[:-1], PANELS[panel], scale=SCALE).rating for panel in "BC"]
    yield "Section 4.1", np.transpose(moves).tolist()


if __name__ == "__main__":
    show("krahnen_2009", tables())
