"""The work of `estimate`."""
