"""Tables that stack several tests, units or endpoints in one column."""
