"""Users' tables as inputs of a job, and its results as tables."""
