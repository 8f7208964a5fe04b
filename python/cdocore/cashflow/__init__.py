"""Deals that pay their notes through a priority of payments: CLOs and cash CDOs."""

from cdocore.cashflow.deal import Deal, Note, Reinvestment
from cdocore.cashflow.ledger import run
from cdocore.cashflow.notes import break_even_default_rates, simulate
from cdocore.cashflow.systematic import bond_representation, loss_profile

__all__ = [
    "Deal",
    "Note",
    "Reinvestment",
    "bond_representation",
    "break_even_default_rates",
    "loss_profile",
    "run",
    "simulate",
]
