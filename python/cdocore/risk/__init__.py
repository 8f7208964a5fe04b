"""Analyses of a pool and its tranches, written once on the interface in `methods`."""
