"""Turn what users pass to an estimator into `Curves`, an aligned response and a domain."""

import sys
from collections import Counter
from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sofreg._data.arrays import Floats, Ints, as_floats, id_texts, is_missing
from sofreg._data.curves import Curves, as_value_table
from sofreg._data.errors import InputError, some, warn


class Frame(Protocol):
    """A pandas or Polars frame whose headers are the times."""

    @property
    def columns(self) -> Any: ...


class FunctionalData(Protocol):
    """A scikit-fda object."""

    @property
    def dim_domain(self) -> int: ...


CurvesLike: TypeAlias = Curves | Frame | FunctionalData | ArrayLike
Domain: TypeAlias = tuple[float, float]
DomainOption: TypeAlias = Domain | Mapping[str, Domain | None] | None
PeriodicOption: TypeAlias = bool | Mapping[str, bool]


def is_pandas(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame)


def is_bare_array(data: Any) -> bool:
    """Whether `data` carries no times of its own, so that only its width ties it to the training grid."""
    marks = ("columns", "data_matrix", "start_indices", "predictors", "covariates")
    is_mapping = isinstance(data, Mapping) and not hasattr(data, "nnz")
    return not (isinstance(data, Curves) or is_mapping or any(hasattr(data, mark) for mark in marks))


def as_curves(data: Any) -> Curves:
    """Accept `Curves`, a 2-D array, a frame with numeric headers, or a scikit-fda object."""
    if isinstance(data, Curves):
        return data
    if hasattr(data, "predictors"):
        raise InputError("X is a whole table. Pass its .predictors, or its .curves, and as the response its .y.")
    if hasattr(data, "covariates"):
        raise InputError("This takes a single curve per subject. Pass one Curves, or use FunctionalRegressor.")
    if hasattr(data, "data_matrix") or hasattr(data, "start_indices"):
        return _from_skfda(data)
    if hasattr(data, "columns"):
        return _from_frame(data)
    return Curves.from_grid(as_table(data))


def as_table(data: Any) -> Floats:
    """A bare array as numbers, shape (subjects, times)."""
    if hasattr(data, "nnz"):
        raise InputError("In a sparse matrix, zero and not observed look alike. Use Curves.from_long on its entries.")
    table = as_value_table(data)
    if table.shape[1] == 0:
        raise InputError(
            f"Found 0 feature(s) (shape={table.shape}) while a minimum of 1 is required: the curves are empty."
        )
    return table


def _from_frame(frame: Any) -> Curves:
    grid, others = [], []
    for name in frame.columns:
        try:
            grid.append(float(name))
        except (TypeError, ValueError):
            others.append(name)
    if others:
        raise InputError(
            f"The headers of a frame of curves must be the times, but {some(others)} are not numbers. "
            "Drop those columns, pass them as Predictors(covariates=...), or use Curves.from_long for a long table."
        )
    return Curves.from_grid(frame.to_numpy(), grid, ids=index_ids(frame))


def _from_skfda(data: Any) -> Curves:
    if data.dim_domain != 1 or data.dim_codomain != 1:
        raise InputError("Only scalar curves of one variable are supported. Pass each coordinate as its own curve.")
    names = getattr(data, "sample_names", None)
    ids = None if names is None or any(name is None for name in names) else list(names)
    if hasattr(data, "data_matrix"):
        times = np.asarray(data.grid_points[0])
        curves = Curves.from_grid(data.data_matrix[..., 0], times, ids=ids)
    else:
        times, cuts = data.points[:, 0], data.start_indices[1:]
        curves = Curves.from_lists(np.split(times, cuts), np.split(data.values[:, 0], cuts), ids=ids)
    # Unless it was given one, scikit-fda takes the range of the times, which says nothing about a period.
    declared = getattr(data, "domain_range", None)
    if declared is None or not len(times) or tuple(declared[0]) == (times.min(), times.max()):
        return curves
    return curves._with_domain(as_domain(declared[0]))


def index_ids(data: Any) -> NDArray[Any] | None:
    """The index of a pandas object, as ids; None for anything else."""
    return data.index.to_flat_index().to_numpy() if is_pandas(data) else None


def match_ids(wanted: NDArray[Any], offered: NDArray[Any], what: str, remedy: str = "Add them.") -> Ints:
    """For each wanted id, its row among the offered ones."""
    have, want = id_texts(offered), id_texts(wanted)
    if have == want:
        return np.arange(len(want))
    rows = {label: row for row, label in enumerate(have)}
    if len(rows) < len(have):
        twice = [label for label, count in Counter(have).items() if count > 1]
        raise InputError(f"{what} has several rows for subjects {some(twice)}. Keep one row per subject.")
    absent = [label for label in want if label not in rows]
    if absent:
        raise InputError(f"{what} is matched by id and has no row for subjects {some(absent)}. {remedy}")
    return np.array([rows[label] for label in want], dtype=np.int64)


def subject_rows(data: Any, ids: NDArray[Any] | None, what: str) -> Ints | None:
    """The rows of a pandas object that belong to `ids`, or None when it is not indexed by id."""
    index = index_ids(data)
    if index is None or ids is None:
        return None
    if data.index.name is None and index.dtype.kind == "i":
        return _rows_by_unnamed_index(data.index, ids, what)
    remedy = (
        "Add them, put it in the curves' order with .loc[curves.ids] before any split, "
        "or pass .to_numpy() to match by position."
    )
    return match_ids(ids, index, what, remedy)


def _rows_by_unnamed_index(index: Any, ids: NDArray[Any], what: str) -> Ints | None:
    """Whole numbers without a name may be ids, or the row numbers of a frame that was perhaps filtered or split."""
    numbers, texts = index.to_numpy(), id_texts(ids)
    counts_rows = np.array_equal(numbers, np.arange(len(numbers)))
    if not any(text.lstrip("-").isdigit() for text in texts):
        return None
    if counts_rows and len(numbers) == len(ids) and set(texts) != set(id_texts(numbers)):
        return None
    remedy = "If its index holds ids, say so with .rename_axis('id'); if it only numbers rows, pass .to_numpy()."
    is_default = counts_rows and isinstance(index, sys.modules["pandas"].RangeIndex)
    if is_default and len(numbers) != len(ids):
        raise InputError(
            f"{what} must have one entry for each of the {len(ids)} subjects, got {len(numbers)}. {remedy}"
        )
    advice = "If its index only numbers the rows, pass .to_numpy(), before any split; if it holds ids, add those rows."
    rows = match_ids(ids, numbers, what, advice)
    if len(numbers) > len(ids) or (is_default and (rows != numbers).any()):
        warn(f"{what} has an unnamed index of whole numbers, which were taken for the subjects' ids. {remedy}")
    return rows


def per_subject(data: Any, subjects: Any, what: str = "y") -> NDArray[Any]:
    """One entry for each of `subjects` (`Curves` or `Predictors`), matched by id where there are ids."""
    if data is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    rows = subject_rows(data, subjects._ids, what)
    array = np.asarray(data) if rows is None else np.asarray(data)[rows]
    if array.dtype.names and len(array.dtype.names) > 1:
        raise InputError(
            f"{what} has the fields {some(array.dtype.names)}, where one value for each subject is needed. "
            "For a time to an event use FunctionalSurvival; otherwise pass one field."
        )
    if array.ndim == 2 and array.shape[1] == 1:
        from sklearn.utils.validation import column_or_1d

        array = column_or_1d(array, warn=True)
    if array.shape != (len(subjects),):
        raise InputError(
            f"{what} must have one entry for each of the {len(subjects)} subjects, got shape {array.shape}."
        )
    missing = is_missing(array)
    if isinstance(data, np.ma.MaskedArray):
        missing |= np.ma.getmaskarray(data).ravel()
    if missing.any():
        raise InputError(f"{what} is missing (NaN) for subjects {some(subjects.ids[missing])}. Leave them out.")
    return array


def as_response(data: Any, subjects: Any, what: str = "y") -> Floats:
    """One finite number for each of `subjects`."""
    numbers = as_floats(per_subject(data, subjects, what), what)
    bad = ~np.isfinite(numbers)
    if bad.any():
        raise InputError(
            f"{what} is infinite or NaN for subjects {some(subjects.ids[bad])}. Correct it or leave them out."
        )
    return numbers


def as_domain(domain: Any) -> tuple[float, float]:
    """Check a user's ``(start, end)``."""
    try:
        start, end = (float(edge) for edge in domain)
    except (TypeError, ValueError):
        raise InputError(f"domain must be a pair of numbers (start, end), got {domain!r}.") from None
    if not (np.isfinite([start, end]).all() and start < end):
        raise InputError(f"domain must be finite with start < end, got {domain!r}.")
    return start, end
