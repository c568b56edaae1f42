"""The work of `map`, and the pass over rasters that other tools share."""
