"""Subjects stacked into blocks, so that Gaussian conditioning takes a few calls for many of them.

`base` has what all forms offer, and `sorting` picks each subject's form:

    designs   any subjects; those who share their times share a factorisation
    short     a few points at times of their own
    summed    many points at times of their own
    gapped    a fine grid with gaps, where the basis has details and so no Fourier sums

The last two build on `long`.
"""
