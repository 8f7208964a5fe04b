"""In which states of the economy each note loses, and the bond that behaves most like it."""

import numpy as np
from numpy.typing import ArrayLike

from cdocore.cashflow.deal import Deal
from cdocore.cashflow.notes import chosen_method, moments, reliable
from cdocore.cashflow.paths import Simulator
from cdocore.cashflow.waterfall import Waterfall
from cdocore.methods.interface import Method
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.model.arrays import Floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.pool import Pool
from cdocore.risk.bond import BondRepresentation, fit_profiles
from cdocore.risk.profile import LossProfile
from cdocore.risk.study import factor_values


def _profiles(simulator: Simulator, method: MonteCarlo, factor: Floats) -> dict[str, Floats]:
    """The figures of a `LossProfile`, each as variants x notes x factor values."""
    runs = simulator.given_market(method, factor)
    return {
        "expected_loss": np.stack([moments(run.losses)["mean"] for run in runs], axis=-1),
        "hit_probability": np.stack([moments(run.misses)["chance"] for run in runs], axis=-1),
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
    if not chosen._is_settled:  # a run over all states finds the paths that its tolerance needs
        chosen = simulator.simulate(chosen).method
    profiles = _profiles(simulator, chosen, values)
    return LossProfile._of(chosen, profiles, tranches=waterfall.tranches(), factor=values)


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
    # The bond loses the most that the note can. Defaults that are spread over time can cost a note
    # more than all of them at once, so the profile may exceed the worst scenario.
    lgd = np.maximum(simulator.scenarios.worst["loss"], profile[0].max(axis=0))
    pd = np.minimum(ratio(moments(paths.losses)["mean"], lgd), 1.0)
    bonds, trusted = vars(fit_profiles(pd, lgd, values, profile)), reliable(waterfall, paths)
    tranches = waterfall.tranches()
    return BondRepresentation._of(paths.method, bonds, tranches=tranches, reliable=trusted)
