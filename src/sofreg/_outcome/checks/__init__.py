"""Tests of no effect, and checks of what the model assumes."""
