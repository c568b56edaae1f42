"""Grids, ground area, exact coverage, and running work block by block."""
