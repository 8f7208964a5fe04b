"""The exact engine for one factor: the loss on a lattice, integrated over the market."""
