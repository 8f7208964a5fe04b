"""From a table to a discount curve, tranche quotes, a rating scale or a matrix."""
