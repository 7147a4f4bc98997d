"""Atomic writes, CSV output, and the model file with its migrations."""
