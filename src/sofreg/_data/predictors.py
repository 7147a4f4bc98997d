"""Several curves and ordinary covariates for the same subjects."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import as_floats, id_texts, is_missing, row_numbers
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some
from sofreg._data.inputs import CurvesLike, as_curves, index_ids, is_pandas, match_ids, per_subject, subject_rows

LONE_CURVE = "curve"
MISSING_LEVEL = "<missing>"  # as NaN is for numbers


class Predictors:
    """Everything that is known about each subject before its outcome.

    Parameters
    ----------
    curves : mapping of name to curves, or one set of curves (then named "curve")
        Each may have its own times and domain. Curves with ids are joined by id, in order of first
        appearance, and a subject may lack some of them. Curves without ids are joined by position.
    covariates : pandas or Polars frame, or mapping of name to column, optional
        One row per subject. Text and categorical columns are categories; the rest are numbers.
        A pandas frame or column indexed by subject id is matched by id, anything else by position.
        An entry may be missing; the default estimators fill it in.

    Attributes
    ----------
    curves : dict of name to `Curves`, all with the same subjects in the same order
    covariates : dict of name to array, of floats for numbers and of strings for categories

    Examples
    --------
    >>> pulse = Curves.from_long(["a", "b"], [1, 2], [60, 72])
    >>> weight = Curves.from_long(["b", "c"], [0, 5], [80, 64])
    >>> both = Predictors({"pulse": pulse, "weight": weight}, {"sex": ["f", "m", "f"]})
    >>> both.curves["weight"].counts.tolist()
    [0, 1, 1]
    """

    _cohort: Any = None  # a `layout.Cohort`, if `read_table` was given an event or a landmark

    def __init__(self, curves: Mapping[str, CurvesLike] | CurvesLike, covariates: Any = None) -> None:
        named = curves if isinstance(curves, Mapping) and not hasattr(curves, "nnz") else {LONE_CURVE: curves}
        if not named:
            raise InputError("curves is empty. Give at least one, as in Predictors(curves={'name': curves}).")
        self.curves: dict[str, Curves] = _join({str(name): as_curves(data) for name, data in named.items()})
        self.covariates: dict[str, NDArray[Any]] = {}
        for name, column in _columns(covariates):
            if name in self.curves or name in self.covariates:
                raise InputError(f"Two predictors are named {name!r}. Rename one.")
            self.covariates[name] = self._read_covariate(name, column)

    def _read_covariate(self, name: str, column: Any) -> NDArray[Any]:
        what = f"Covariate {name!r}"
        rows = subject_rows(column, self._ids, what)
        array = np.array(column, dtype=object if isinstance(column, list) else None)
        array = array if rows is None else array[rows]
        if array.shape != (len(self),):
            raise InputError(
                f"{what} must have one entry for each of the {len(self)} subjects, got shape {array.shape}."
            )
        missing = is_missing(array)
        declared = str(getattr(column, "dtype", "")).lower().startswith(("categor", "enum"))
        if (
            declared
            or array.dtype.kind in "UST"
            or (array.dtype.kind == "O" and any(isinstance(v, str) for v in array))
        ):
            texts = np.array(id_texts(array), dtype=str)
            return np.where(missing, MISSING_LEVEL, texts) if missing.any() else texts
        try:
            numbers = as_floats(array, what)
        except TypeError:
            raise InputError(f"{what} must hold numbers or text, got {some(array, 1)}. Convert it first.") from None
        if np.isinf(numbers).any():
            raise InputError(f"{what} is infinite for subjects {some(self.ids[np.isinf(numbers)])}. Correct it.")
        return numbers

    @property
    def _first(self) -> Curves:
        return next(iter(self.curves.values()))

    @property
    def _ids(self) -> NDArray[Any] | None:
        return self._first._ids

    @property
    def ids(self) -> NDArray[Any]:
        """The subjects' ids, or their positions when none were given."""
        return self._first.ids

    @property
    def shape(self) -> tuple[int]:
        """``(n,)``, which lets scikit-learn split the subjects."""
        return (len(self),)

    def __len__(self) -> int:
        return len(self._first)

    def __getitem__(self, key: Any) -> Self:
        """Select subjects by position."""
        rows = row_numbers(key, len(self))
        part = object.__new__(type(self))
        part.curves = {name: curves[rows] for name, curves in self.curves.items()}
        part.covariates = {name: column[rows] for name, column in self.covariates.items()}
        part._cohort = None if self._cohort is None else self._cohort.at(rows)
        return part

    def _numbered(self) -> Self:
        """The same subjects with their positions as ids if they had none, so that parts can still name them."""
        twin, ids = copy(self), self.ids
        twin.curves = {name: curves._with_ids(ids) for name, curves in self.curves.items()}
        twin._cohort = None  # batches have no use for it
        return twin

    def __repr__(self) -> str:
        return f"Predictors({len(self)} subjects, curves={list(self.curves)}, covariates={list(self.covariates)})"


PredictorsLike: TypeAlias = Predictors | Mapping[str, CurvesLike] | CurvesLike


def in_subject_order(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any]:
    """`y` and `sample_weight` lined up with `X` as a fit would, for code that goes by position."""
    if not (is_pandas(y) or is_pandas(sample_weight)):
        return y, sample_weight
    subjects = X if isinstance(X, Predictors) else Predictors(X)
    weights = None if sample_weight is None else per_subject(sample_weight, subjects, "sample_weight")
    return per_subject(y, subjects), weights


def _columns(covariates: Any) -> list[tuple[str, Any]]:
    if covariates is None:
        return []
    if isinstance(covariates, Mapping) or (index_ids(covariates) is not None and covariates.ndim == 2):
        return [(str(name), column) for name, column in covariates.items()]
    if hasattr(covariates, "columns"):
        return [(str(name), covariates[name]) for name in covariates.columns]
    raise InputError(
        f"covariates must be a data frame or a mapping of names to columns, got {type(covariates).__name__}."
    )


def _join(named: dict[str, Curves]) -> dict[str, Curves]:
    """Give every set of curves the same subjects in the same order."""
    labelled = [curves._ids for curves in named.values() if curves._ids is not None]
    ids = labelled[0] if labelled else None
    if any(not np.array_equal(other, labelled[0]) for other in labelled[1:]):
        if len(labelled) < len(named):
            raise InputError(
                "Some curves have no ids and the others list different subjects. Give ids for all of them."
            )
        return _join_by_id(named)
    if len({len(curves) for curves in named.values()}) > 1:
        sizes = ", ".join(f"{name!r} has {len(curves)}" for name, curves in named.items())
        raise InputError(f"Curves without ids are joined by position, but {sizes} subjects. Give ids, or rows of NaN.")
    return {name: curves._with_ids(ids) for name, curves in named.items()}


def _join_by_id(named: dict[str, Curves]) -> dict[str, Curves]:
    everyone: dict[str, Any] = {}
    for curves in named.values():
        for text, label in zip(id_texts(curves.ids), curves.ids.tolist(), strict=True):
            everyone.setdefault(text, label)
    ids = np.fromiter(everyone.values(), dtype=object)
    joined = {}
    for name, curves in named.items():
        own = set(id_texts(curves.ids))
        present = np.array([text in own for text in everyone])
        ordered = curves[match_ids(ids[present], curves.ids, f"Curve {name!r}")]
        counts = np.zeros(len(ids) + 1, dtype=np.int64)
        counts[1:][present] = ordered.counts
        joined[name] = ordered._regrouped(np.cumsum(counts), ids)._with_domain(curves._domain)
    return joined
