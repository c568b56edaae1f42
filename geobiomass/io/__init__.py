"""Reading what users have; writing tables, layers, rasters and the run record."""
