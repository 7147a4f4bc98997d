"""The outcome model: families, slope priors, the posterior and inference."""
