"""The report on risk at any visit."""
