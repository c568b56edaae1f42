"""The work of `trees`."""
