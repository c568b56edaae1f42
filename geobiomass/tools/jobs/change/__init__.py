"""The work of `change`."""
