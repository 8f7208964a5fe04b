"""Debt as a claim on a firm's assets (Merton, 1974; Black and Cox, 1976), and the gains from
selling its tranches at rated yields (Brennan, Hein and Poon, 2008).

Results have an axis of firms if the `Firm` has several, and then one of maturities or tranches.
"""

from cdocore.structural.bridge import to_pool
from cdocore.structural.claims import claims, debt_slice, survival
from cdocore.structural.firm import BlackCox, Firm, Merton
from cdocore.structural.gains import gain_sweep, tranching_gains
from cdocore.structural.sizing import face_value

__all__ = [
    "BlackCox",
    "Firm",
    "Merton",
    "claims",
    "debt_slice",
    "face_value",
    "gain_sweep",
    "survival",
    "to_pool",
    "tranching_gains",
]
