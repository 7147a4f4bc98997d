"""All that is known of each subject beside its predictors."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Floats, Ints


@dataclass(frozen=True)
class Outcomes:
    """A record of arrays with one entry for each subject. A field that the study does not have is None."""

    value: NDArray[Any]  # a number, a class, or the time at which follow-up ended
    weight: Floats
    cause: Ints | None = None  # why follow-up ended: 0 for censoring, 1 for the event
    entry: Floats | None = None  # the time at which follow-up began, if not zero
    offset: Floats | None = None  # a known part of the linear predictor
    group: NDArray[np.str_] | None = None  # the rows of a group lie together

    @classmethod
    def of(cls, value: NDArray[Any], weight: Floats | None = None, **others: Any) -> Self:
        return cls(value, np.ones(len(value)) if weight is None else weight, **others)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The subjects of all parts, which have the same fields."""
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._arrays()})

    @property
    def events(self) -> Floats:
        """One for each subject who had the event, and zero for the others."""
        assert self.cause is not None
        return np.asarray(self.cause == 1, dtype=float)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, key: Any) -> Self:
        return type(self)(**{name: array[key] for name, array in self._arrays().items()})

    def _arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: array for field in fields(self) if (array := getattr(self, field.name)) is not None}
