"""Errors: as the user states them, and as the outputs and the record give them."""
