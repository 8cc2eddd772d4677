"""The `dhmara` command."""
