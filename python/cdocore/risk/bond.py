"""The single bond whose losses follow the economy most nearly as a tranche's do."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cdocore.methods.interface import Method
from cdocore.methods.layers import Layers
from cdocore.methods.pool_model import PoolModel
from cdocore.model.arrays import Flags, Floats, floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.second_layer import AnyPool
from cdocore.model.tranche import Tranche
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import Study, factor_values
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BondRepresentation(TrancheResult):
    """One-factor Gaussian bonds fitted to the loss profiles (Hamerle et al., 2009, eqs. 19-21).

    Attributes:
        pd: The default probability that gives the bond the tranche's expected loss.
        correlation: The fitted asset correlation, the measure of systematic risk. Ordinary bonds
            have about 0.1 to 0.2. It is 0 for a tranche whose loss is certain.
        lgd: The most the tranche can lose.
        mse: The mean squared residual of the fit, in conditional default probability.
        reliable: False where too few simulated paths hit the tranche to trust its figures.
    """

    pd: Floats
    correlation: Floats
    lgd: Floats
    mse: Floats
    reliable: Flags


@dataclass(frozen=True)
class Fit:
    """The figures of `BondRepresentation`, each as variants x tranches."""

    pd: Floats
    correlation: Floats
    lgd: Floats
    mse: Floats


def fit_bonds(study: Study, factor: Floats, layers: Layers) -> Fit:
    """Fits a bond to each tranche, from the pool's `layers` given each value of the factor."""
    profile = layers.expected_loss(study.focus.attachment, study.focus.detachment)
    return fit_profiles(study.bond_pd("expected_loss"), study.largest_loss, factor, profile)


def fit_profiles(pd: Floats, lgd: Floats, factor: Floats, profile: Floats) -> Fit:
    """Finds the asset correlation c of the bond that fits each loss profile by least squares.

    The profile is variants x factor values x tranches of expected losses. Given the factor z, the
    bond's expected loss is (Hamerle et al., 2009)

        lgd * N((N^-1(pd) - sqrt(c) z) / sqrt(1 - c))
    """
    implied = ratio(profile, lgd).swapaxes(1, 2)
    threshold = special.ndtri(pd)[..., None]

    # The loading is the sine of an angle, which resolves correlations near 0 and near 1 alike.
    def residual(angle: Floats, rows: slice = slice(None)) -> Floats:
        angle = angle[..., None]
        bond = special.ndtr((threshold[rows] - np.sin(angle) * factor) / np.cos(angle))
        return floats(np.square(bond - implied[rows]).mean(axis=-1))

    # The residual can have several local minima, so a grid finds the lowest for the estimate. Every
    # variant is then refined within four steps of it. Both sizes are heuristics.
    grid, step = np.linspace(0, np.pi / 2, 129, retstep=True)
    on_grid = residual(grid[:, None], slice(1))
    best = on_grid.argmin(axis=0)
    lower = np.broadcast_to(np.maximum(grid[best] - 4 * step, 0), pd.shape)
    upper = np.broadcast_to(np.minimum(grid[best] + 4 * step, np.pi / 2), pd.shape)
    angle = _golden_section(residual, lower, upper)
    # The search never returns an end of its range. So a correlation of exactly 0 or 1 is taken
    # where the search came near it and it fits no worse.
    for end in (np.pi / 2, 0.0):
        at_end = (residual(np.full(pd.shape, end)) <= residual(angle)) & (abs(angle - end) < 0.1)
        angle = np.where(at_end, end, angle)
    angle = np.where((pd == 0) | (pd == 1), 0.0, angle)
    return Fit(pd, np.sin(angle) ** 2, np.broadcast_to(lgd, pd.shape), residual(angle))


def _golden_section(function: Callable[[Floats], Floats], lower: Floats, upper: Floats) -> Floats:
    """Minimises each element between its bounds, by golden-section search.

    SciPy's array minimiser does not serve, as it needs the minimum to lie strictly inside.
    """
    golden = (np.sqrt(5) - 1) / 2
    kept = lower + golden * (upper - lower)
    value = function(kept)
    # 32 steps shrink the range to 2e-7 of its width. The ends swap so that `kept` is always the
    # inner point nearer to `upper`, which may therefore be the smaller end.
    for _ in range(32):
        probe = upper - golden * (upper - lower)
        probed = function(probe)
        better = probed < value
        lower, upper = np.where(better, lower, upper), np.where(better, kept, probe)
        kept, value = np.where(better, probe, kept), np.where(better, probed, value)
    return floats(kept)


def bond_representation(
    pool: AnyPool,
    stack: Tranche | Iterable[Tranche],
    *,
    factor: ArrayLike | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> BondRepresentation:
    """Each tranche as a bond with the same expected loss and the nearest loss profile.

    The fit gives equal weight to each value of ``factor``: 201 from -10 to 10 by default. The grid
    hardly matters for thin tranches, but a narrower one raises a senior tranche's correlation.
    """
    warn_of_unused_terms(pool)
    study = Study(PoolModel.of(pool, copula), stack, method)
    values = factor_values(factor)
    fit = fit_bonds(study, values, study.given_market(values))
    return study.result(BondRepresentation, vars(fit))
