"""What the last pass over the data adds up, under either design."""

from dataclasses import dataclass, fields
from typing import Self

from sofreg._data.arrays import Floats


@dataclass(frozen=True)
class Recipe:
    """How to measure the spectrum. The pilot "known" skips the eigenvalues."""

    band: int
    pilot: str
    center: bool
    split_subjects: bool = False
    seed: int = 0


@dataclass(frozen=True)
class Sums:
    """Sums over subjects of centred data; they merge by addition."""

    cross: Floats  # of y_i Zbar_ir
    cross_subjects: int
    pilot: Floats
    pilot_subjects: int
    value_squares: float  # of each subject's mean square
    response_squares: float
    steps: Floats  # count and sum of squared differences between neighbouring points
    wraps: Floats  # the same between a curve's last and first point
    histogram: Floats  # of the times

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))
