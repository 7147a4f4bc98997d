"""Choosing when to measure."""
