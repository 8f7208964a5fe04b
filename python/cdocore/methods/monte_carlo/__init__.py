"""The simulating engine: any pool under any copula."""
