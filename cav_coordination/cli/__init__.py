"""The `cav` command."""
