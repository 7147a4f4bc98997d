"""The result of reading a file."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some
from sofreg._data.layout import Layout
from sofreg._data.predictors import Predictors


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """Subjects with their curves, covariates and responses, all in the same order.

    Attributes
    ----------
    predictors : Predictors
        Every curve and covariate.
    y : array of shape (n,), or None
        The response: floats, or strings if it holds labels. With `event`, a structured array of (event, time),
        or with `censored` of (status, time).
    weights : array of shape (n,), or None
    groups : array of shape (n,), or None
        Each subject's group as text, for the `groups` of `fit` and `predict`. It is the id where a wide file
        repeats ids, and empty for a new subject without a label.
    offset : array of shape (n,), or None
        For the `offset` of `fit` and `predict`.
    entry : array of shape (n,), or None
        When each subject came under observation, for the `entry` of `FunctionalSurvival.fit`, on the clock of `y`.
    description : str
        One line on what was read and what was left out.
    """

    predictors: Predictors
    y: NDArray[Any] | None
    weights: Floats | None
    description: str
    _layout: Layout
    groups: NDArray[Any] | None = None
    offset: Floats | None = None
    entry: Floats | None = None
    _event_codes: tuple[str, ...] = ()  # as the status spells them

    @property
    def curves(self) -> Curves:
        """The curve, when there is only one."""
        named = self.predictors.curves
        if len(named) > 1:
            raise InputError(f"There are several curves: {some(named)}. Use .predictors, or .predictors.curves[name].")
        return next(iter(named.values()))

    @property
    def ids(self) -> NDArray[Any]:
        """The subjects' ids, as text."""
        return self.predictors.ids

    def __len__(self) -> int:
        return len(self.predictors)

    def __repr__(self) -> str:
        return f"Table({self.description})"
