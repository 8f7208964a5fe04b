"""Risk and pricing of credit pools and their tranches."""

from cdocore.io.pool_file import read_pool
from cdocore.methods.build import build_info
from cdocore.methods.large_pool import LargePool
from cdocore.methods.monte_carlo import MonteCarlo
from cdocore.methods.recursion import Recursion
from cdocore.model.copulas import DoubleT, Gaussian, StudentT
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import AccuracyWarning, InputError
from cdocore.model.market import Market
from cdocore.model.pool import Pool
from cdocore.model.tranche import Tranche, tranches
from cdocore.risk.analysis import analyze
from cdocore.risk.bond import bond_representation
from cdocore.risk.contributions import risk_contributions
from cdocore.risk.default_times import default_times
from cdocore.risk.distribution import loss_distribution, loss_distributions
from cdocore.risk.prices import zero_coupon_prices
from cdocore.risk.profile import loss_profile
from cdocore.risk.tranche_risk import tranche_risk

__all__ = [
    "AccuracyWarning",
    "DoubleT",
    "Gaussian",
    "HazardCurve",
    "InputError",
    "LargePool",
    "Market",
    "MonteCarlo",
    "Pool",
    "Recursion",
    "StudentT",
    "Tranche",
    "analyze",
    "bond_representation",
    "build_info",
    "default_times",
    "loss_distribution",
    "loss_distributions",
    "loss_profile",
    "read_pool",
    "risk_contributions",
    "tranche_risk",
    "tranches",
    "zero_coupon_prices",
]
