"""The kinds of slope that the posterior averages over."""
