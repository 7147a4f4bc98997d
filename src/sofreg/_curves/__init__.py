"""The curve model: its Gaussian law, and each subject's scores under it."""
