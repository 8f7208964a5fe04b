"""Runs a deal on a range of simulated paths. This is the task that an executor's workers get."""

from typing import Any, NamedTuple

import numpy as np

from cdocore import _core
from cdocore.methods.focus import Focus
from cdocore.methods.monte_carlo.path_set import PathSet
from cdocore.methods.monte_carlo.simulation import BINS
from cdocore.methods.monte_carlo.tally import TallySums
from cdocore.model.arrays import Floats

#: A note's loss is a fraction of its balance, so the one tranche of interest is the whole of it.
WHOLE = Focus(np.zeros(1), np.ones(1))
#: Bins for 1 + return: steps of 0.1 points from -100% to 100% a year, and then steps of 1% up to
#: RETURN_SCALE, as 2 * 1.01^625 is just below 1024. The offset of 0.318 keeps round returns below
#: 100% off the edges.
_RETURN_BINS = np.append(np.arange(2000) + 0.318, 2000 * 1.01 ** np.arange(626)) / 1000
_RETURN_EDGES = np.append(0.0, _RETURN_BINS / _core.RETURN_SCALE)
#: The pool's loss rate can exceed 1, since lost par is grown to maturity. So the usual bins, of
#: which 256 make a doubling, go on for four more doublings.
_LOSS_RATE_EDGES = np.concatenate([[0.0], BINS, 16 * BINS[-4 * 256 :]])


class PathSums(NamedTuple):
    """The sums over some paths. Those of two ranges of paths add up field by field.

    The last four fields are arrays of `TallySums`; see ``CashTallies`` in cash_flows.hpp.
    """

    outputs: Floats  # replicates x (the weighted sum of each output, and then that of the weights)
    losses: np.ndarray
    misses: np.ndarray
    returns: np.ndarray = np.empty(0, object)
    loss_rate: np.ndarray = np.empty(0, object)


def sum_paths(
    path_set: PathSet,
    loans: dict[str, Any],
    terms: dict[str, Any],
    in_full: bool,
    first: int,
    end: int,
    market: float | None = None,
) -> PathSums:
    """Sums the paths from `first` up to `end`, for `Collateral.loans` and `Waterfall.terms`.

    The returns and the pool's loss rate take more work, and are tallied only if `in_full`. A
    `market` replaces the mean of the market's score.
    """
    notes = len(terms["notes"])
    tallies = {name: path_set.tally(WHOLE.cuts(), notes) for name in ("losses", "misses")}
    if in_full:
        tallies["returns"] = path_set.tally(_RETURN_EDGES, notes + 1)
        tallies["loss_rate"] = path_set.tally(_LOSS_RATE_EDGES, 1)
    outputs = _core.simulate_cash_flows(
        run=path_set.run(first, end, market),
        collateral=_core.Collateral(**loans),
        waterfall=_core.Waterfall(**terms),
        **tallies,
    )
    series = {name: np.fromiter(TallySums.all_of(tally), object) for name, tally in tallies.items()}
    return PathSums(outputs.reshape(path_set.replicates, -1), **series)


def path_flows(path_set: PathSet, loans: dict[str, Any], number: int) -> Floats:
    """The collateral's flows on one path, as one scenario."""
    return _core.Collateral(**loans).first_path_flows(run=path_set.run(number, number + 1))[None]
