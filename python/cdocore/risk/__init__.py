"""Analyses of a pool and its tranches. Each is written once, on `methods.interface`."""
