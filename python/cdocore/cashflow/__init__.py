"""Deals that pay their notes through a priority of payments: CLOs and cash CDOs."""

from cdocore.cashflow.deal import Deal, Note, Reinvestment
from cdocore.cashflow.ledger import run
from cdocore.cashflow.notes import simulate
from cdocore.cashflow.systematic import bond_representation, loss_profile

__all__ = ["Deal", "Note", "Reinvestment", "bond_representation", "loss_profile", "run", "simulate"]
