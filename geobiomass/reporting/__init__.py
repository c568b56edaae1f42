"""What a person reads: summaries, model descriptions and figures."""
