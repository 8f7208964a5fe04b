"""The engine for very many small loans, from the cumulants of their loss."""
