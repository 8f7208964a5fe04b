"""Risk and pricing of credit pools and their tranches."""

import importlib as _importlib
import typing as _typing

from cdocore import _aliases, cashflow, structural, synthetic
from cdocore.io.deal_file.reader import read_deal
from cdocore.io.market_files.curve import read_discount_curve
from cdocore.io.market_files.quotes import read_quotes
from cdocore.io.market_files.scale import read_rating_scale
from cdocore.io.pool_file.check import check_pool
from cdocore.io.pool_file.reader import read_pool
from cdocore.methods.build import build_info
from cdocore.methods.granular.granular import Granular
from cdocore.methods.large_pool import LargePool
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.methods.progress import progress
from cdocore.methods.recursion.recursion import Recursion
from cdocore.model.copulas import DoubleT, Gaussian, StudentT
from cdocore.model.curves import HazardCurve
from cdocore.model.discounting import DiscountCurve
from cdocore.model.errors import AccuracyWarning, InputError, InputWarning
from cdocore.model.market import Market
from cdocore.model.pool import Pool
from cdocore.model.ratings import RatingScale
from cdocore.model.saving import _restore as _restore  # pickles name it here
from cdocore.model.second_layer import Holding, SecondLayer
from cdocore.model.tranche import Tranche, tranches
from cdocore.risk.analysis import analyze
from cdocore.risk.arbitrage import arbitrage
from cdocore.risk.bond import bond_representation
from cdocore.risk.contributions import risk_contributions
from cdocore.risk.cycle import conditional_ratings
from cdocore.risk.default_times import default_times
from cdocore.risk.display import Tabular as _Tabular
from cdocore.risk.distribution import loss_distribution, loss_distributions
from cdocore.risk.look_through import as_bonds, look_through
from cdocore.risk.prices import zero_coupon_prices
from cdocore.risk.profile import loss_profile
from cdocore.risk.ratings import tranche_ratings
from cdocore.risk.shocks import required_subordination, shock
from cdocore.risk.sizing import size_tranches
from cdocore.risk.states import losses_by_state
from cdocore.risk.tranche_risk import tranche_risk
from cdocore.risk.two_deals import loss_correlation, twin_correlation
from cdocore.risk.uncertainty import uncertain_tranche_risk

__all__ = [
    "AccuracyWarning",
    "DiscountCurve",
    "DoubleT",
    "Gaussian",
    "Granular",
    "HazardCurve",
    "Holding",
    "InputError",
    "InputWarning",
    "LargePool",
    "Market",
    "MonteCarlo",
    "Pool",
    "RatingScale",
    "Recursion",
    "SecondLayer",
    "StudentT",
    "Tranche",
    "analyze",
    "arbitrage",
    "as_bonds",
    "bond_representation",
    "build_info",
    "cashflow",
    "check_pool",
    "conditional_ratings",
    "default_times",
    "look_through",
    "loss_correlation",
    "loss_distribution",
    "loss_distributions",
    "loss_profile",
    "losses_by_state",
    "progress",
    "read_deal",
    "read_discount_curve",
    "read_pool",
    "read_quotes",
    "read_rating_scale",
    "required_subordination",
    "risk_contributions",
    "shock",
    "size_tranches",
    "structural",
    "synthetic",
    "tranche_ratings",
    "tranche_risk",
    "tranches",
    "twin_correlation",
    "uncertain_tranche_risk",
    "zero_coupon_prices",
]

_Tabular._reports = lambda: _importlib.import_module("cdocore.report.results")
_aliases.install()


__version__: str

if not _typing.TYPE_CHECKING:  # which would then take any name for valid

    def __getattr__(name: str) -> str:
        """The version is looked up on first use, which keeps the import short."""
        if name != "__version__":
            raise AttributeError(f"module 'cdocore' has no attribute {name!r}")
        return str(build_info()["version"])
