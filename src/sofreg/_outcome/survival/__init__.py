"""Time to an event: its fit, its checks, and concordance."""
