"""What a straight line leaves out: a Gaussian process of the subjects' scores and covariates."""
