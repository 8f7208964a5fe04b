"""A job's settings, from a deal file or from flags, and the values that they describe."""
