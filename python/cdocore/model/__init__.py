"""Immutable values that check themselves: pools, tranches, curves, copulas and markets."""
