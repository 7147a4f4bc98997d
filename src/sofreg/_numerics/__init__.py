"""Bases, compiled kernels and linear algebra: arrays in, arrays out."""
