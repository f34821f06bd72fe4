"""The `checkback` command."""
