"""The work of `stands`."""
