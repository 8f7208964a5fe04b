"""In which states of the economy each note loses, and the bond that behaves most like it."""

import numpy as np
from numpy.typing import ArrayLike

from cdocore.cashflow.deal import Deal
from cdocore.cashflow.driver import Waterfall
from cdocore.cashflow.notes import chosen_method, moments, reliable
from cdocore.cashflow.paths import Simulator
from cdocore.methods.interface import Method
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.model.arrays import Floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.pool import Pool
from cdocore.risk.bond import BondRepresentation, fit_profiles
from cdocore.risk.profile import LossProfile
from cdocore.risk.study import factor_values


def _profiles(simulator: Simulator, method: MonteCarlo, factor: Floats) -> dict[str, Floats]:
    """Variants x notes x factor values."""
    runs = simulator.given_market(method, factor)
    return {
        "expected_loss": np.stack([moments(run.losses)[1] for run in runs], axis=-1),
        "hit_probability": np.stack([moments(run.misses)[0] for run in runs], axis=-1),
    }


def loss_profile(
    pool: Pool,
    deal: Deal,
    *,
    factor: ArrayLike | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> LossProfile:
    """Each note's expected loss, and chance of missing a payment, given the market factor.

    The arguments are as for `cdocore.loss_profile` and `simulate`.
    """
    waterfall, values, chosen = Waterfall(pool, deal), factor_values(factor), chosen_method(method)
    simulator = Simulator(waterfall, copula)
    if not chosen._is_settled:
        chosen = simulator.simulate(chosen).method
    return LossProfile._of(
        chosen, _profiles(simulator, chosen, values), tranches=waterfall.tranches, factor=values
    )


def bond_representation(
    pool: Pool,
    deal: Deal,
    *,
    factor: ArrayLike | None = None,
    copula: Copula | None = None,
    method: Method | None = None,
) -> BondRepresentation:
    """Each note as a bond with the same expected loss and the nearest loss profile.

    The arguments are as for `cdocore.bond_representation` and `simulate`.
    """
    waterfall, values = Waterfall(pool, deal), factor_values(factor)
    simulator = Simulator(waterfall, copula)
    paths = simulator.simulate(chosen_method(method))
    profile = _profiles(simulator, paths.method, values)["expected_loss"].swapaxes(1, 2)
    # A run of defaults can cost a note more than all of them at once.
    lgd = np.maximum(waterfall.worst["loss"], profile[0].max(axis=0))
    pd = np.minimum(ratio(moments(paths.losses)[1], lgd), 1.0)
    return BondRepresentation._of(
        paths.method,
        vars(fit_profiles(pd, lgd, values, profile)),
        tranches=waterfall.tranches,
        reliable=reliable(waterfall, paths),
    )
