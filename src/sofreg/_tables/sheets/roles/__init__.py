"""Decide what each column of a sheet is for."""
