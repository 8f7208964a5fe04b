"""From a table to a pool."""
