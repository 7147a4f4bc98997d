"""Containers for curves and covariates, and the checks on what users pass in."""
