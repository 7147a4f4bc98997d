"""The default estimator: curve model, scores, slope posterior, inference."""
