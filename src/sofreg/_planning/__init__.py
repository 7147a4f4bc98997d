"""Finite-sample forecasts of the default estimator, and the choice of a study design."""
