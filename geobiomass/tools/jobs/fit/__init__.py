"""The work of `fit`."""
