"""Replaces the tranches that a second-layer deal holds by fitted bonds, and measures how far that
shortcut is from modelling the names inside them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, ratio
from cdocore.model.copulas import Copula
from cdocore.model.merging import merged
from cdocore.model.pool import Pool
from cdocore.model.ratings import Measure, check_measure
from cdocore.model.second_layer import SecondLayer
from cdocore.model.tranche import Tranche
from cdocore.risk.bond import fit_bonds
from cdocore.risk.results import TrancheResult
from cdocore.risk.study import Study, factor_values
from cdocore.risk.unused_terms import warn_of_unused_terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LookThrough(TrancheResult):
    """A second-layer deal's tranches, looked through and by the shortcut.

    Attributes:
        hit_probability: The true one, from looking through to the inner names.
        expected_loss: The true one, from looking through to the inner names.
        shortcut_hit_probability: With each tranche held replaced by its fitted bond.
        shortcut_expected_loss: With each tranche held replaced by its fitted bond.
        hit_probability_gap: The shortcut's hit probability less the true one.
        expected_loss_gap: The shortcut's expected loss less the true one.
        relative_gap: That gap over the true expected loss. It is negative where the shortcut
            understates the risk.
    """

    hit_probability: Floats
    shortcut_hit_probability: Floats
    hit_probability_gap: Floats
    expected_loss: Floats
    shortcut_expected_loss: Floats
    expected_loss_gap: Floats
    relative_gap: Floats
    reliable: Flags


def as_bonds(
    pool: SecondLayer,
    *,
    rated_by: Measure = "expected_loss",
    copula: Copula | None = None,
    method: Method | None = None,
) -> Pool:
    """The shortcut: a `Pool` in which each tranche held is its fitted bond, ahead of any bonds.

    The fitted bonds keep each tranche's expected loss. With ``rated_by="default_probability"``
    they keep its hit probability instead, as in Rajani (2011), and lose more than it does. They
    load on the market alone, so names that the inner pools share are forgotten.
    """
    warn_of_unused_terms(pool)
    checks.instance("pool", pool, SecondLayer, "a SecondLayer")
    check_measure(rated_by, "rated_by")
    factor = factor_values(None)
    pd, lgd, correlation = bonds = np.empty((3, len(pool.holdings)))
    pools = [holding.pool for holding in pool.holdings]
    left = list(range(len(pools)))
    while left:  # one study serves all the tranches that are held of equal pools
        inner = pools[left[0]]
        rows = [k for k in left if pools[k] is inner or pools[k] == inner]
        stack = list(dict.fromkeys(pool.holdings[k].tranche for k in rows))
        study = Study(PoolModel.of(inner, copula), stack, method)
        fit = fit_bonds(study, factor, study.given_market(factor))
        table = np.array([study.bond_pd(rated_by)[0], study.largest_loss, fit.correlation[0]])
        study.reliable  # noqa: B018 - it warns of too few hits
        bonds[:, rows] = table[:, [stack.index(pool.holdings[k].tranche) for k in rows]]
        left = [k for k in left if k not in rows]
    notional = [holding.notional for holding in pool.holdings]
    fitted = Pool(
        pd=pd, recovery=1 - lgd, correlation=correlation, notional=notional, horizon=pool.horizon
    )
    return fitted if pool.bonds is None else merged([fitted, pool.bonds])


def look_through(
    pool: SecondLayer,
    stack: Tranche | Iterable[Tranche],
    *,
    rated_by: Measure = "expected_loss",
    copula: Copula | None = None,
    method: Method | None = None,
) -> LookThrough:
    """How far the risk of tranches on `as_bonds` is from their true risk.

    ``method`` is for looking through. The shortcut takes the default method, and the Gaussian
    copula that its bonds were fitted for; its own errors count as numerical ones.
    """
    warn_of_unused_terms(pool)
    bonds = as_bonds(pool, rated_by=rated_by, copula=copula)
    shortcut = Study(PoolModel.of(bonds, None), stack, None)
    study = Study(PoolModel.of(pool, copula), shortcut.stack, method)
    variants, errors = {}, {}
    for name in ("hit_probability", "expected_loss"):
        true, rough = study.moments[name], shortcut.moments[name]
        variants[name] = true
        variants[f"shortcut_{name}"] = np.broadcast_to(rough[0], true.shape)
        variants[f"{name}_gap"] = rough[0] - true
        errors[f"shortcut_{name}"] = errors[f"{name}_gap"] = np.add(*shortcut.method._errors(rough))
    variants["relative_gap"] = ratio(variants["expected_loss_gap"], study.expected_loss)
    errors["relative_gap"] = ratio(errors["expected_loss_gap"], study.expected_loss[0])
    return LookThrough._of(
        study.method, variants, errors, tranches=study.stack, reliable=study.reliable
    )
