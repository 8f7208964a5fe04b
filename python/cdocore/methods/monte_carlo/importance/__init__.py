"""Importance sampling, which steers the paths toward rare losses."""
