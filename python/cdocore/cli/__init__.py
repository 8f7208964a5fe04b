"""The `cdocore` command."""
