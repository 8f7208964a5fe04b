"""Credit default swaps on single names, baskets and tranches: curves, prices and hedges.

Values are those of the protection buyer. Default probabilities must be risk-neutral, as they are
when they come from spreads.
"""

from cdocore.synthetic.base_correlation import BaseCorrelation, CorrelationWarning
from cdocore.synthetic.baskets import nth_to_default
from cdocore.synthetic.bootstrap import bootstrap_hazard, match_index
from cdocore.synthetic.calibration import calibrate, compound_correlations
from cdocore.synthetic.deltas import name_deltas
from cdocore.synthetic.mapping import map_base_correlation
from cdocore.synthetic.prices import price, spreads_by_correlation
from cdocore.synthetic.schedule import Schedule
from cdocore.synthetic.sensitivities import sensitivities
from cdocore.synthetic.single_names import price_names

__all__ = [
    "BaseCorrelation",
    "CorrelationWarning",
    "Schedule",
    "bootstrap_hazard",
    "calibrate",
    "compound_correlations",
    "map_base_correlation",
    "match_index",
    "name_deltas",
    "nth_to_default",
    "price",
    "price_names",
    "sensitivities",
    "spreads_by_correlation",
]
