"""From a data file to `Predictors`."""
