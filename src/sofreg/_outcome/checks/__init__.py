"""Checks of what the model assumes."""
