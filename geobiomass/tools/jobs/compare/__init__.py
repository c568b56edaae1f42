"""The work of `compare`."""
