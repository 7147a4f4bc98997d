"""Learn the curve model from the subjects' points."""
