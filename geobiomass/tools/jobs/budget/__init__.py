"""The work of `budget`."""
