"""Users' polygons and points as inputs of a job."""
