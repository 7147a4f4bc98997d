"""The estimators of Cai and Li."""
