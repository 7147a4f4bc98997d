"""Notice a curve that was computed from another, as its square or as its product with a covariate."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves, owners, sides
from sofreg._data.errors import warn

_POINTS = 600  # of each curve
_FEWEST = 20  # degrees of freedom from which a likeness is judged
_SHARED = 0.02  # of a curve's noise; if another curve leaves no more of it, the two have the same


class _Points(NamedTuple):
    """A curve's first exact points, in the order of their visits."""

    visits: np.ndarray  # complex: the subject and the time
    subjects: Ints
    values: Floats


def warn_of_derived_curves(prepared: Prepared) -> None:
    """The curve model takes the errors of two curves for independent, so it would count one measurement twice."""
    models, given = prepared.model.curves, prepared.sample.predictors.curves
    points = [_first_points(given[model.axis.name]) for model in models] if len(models) > 1 else []
    for i, j in permutations(range(len(points)), 2):
        source, derived = models[i].axis, models[j].axis
        if _follows(points[i], points[j], _SHARED * models[j].noise_variance * derived.scale**2):
            warn(
                f"At the same visits, {derived.name!r} is a function of {source.name!r}. The two then share their "
                "measurement errors, which the fit takes for independent, so its tests can find effects that are not "
                f"there. Keep one of them. For an effect that bends, fit with nonlinear=True (--nonlinear); for one "
                f"that differs with a covariate, with interactions=['{source.name}:COVARIATE'] (--interactions)."
            )
            return


def _first_points(curves: Curves) -> _Points:
    kept = np.flatnonzero(sides(curves)[:_POINTS] == 0)
    subjects = owners(curves, kept)
    visits, first = np.unique(subjects + 1j * curves.times[kept], return_index=True)
    return _Points(visits, subjects[first], curves.values[kept[first]])


def _follows(source: _Points, derived: _Points, allowed: float) -> bool:
    """Whether one function of the `source`, or a line for each subject, leaves no more than the `allowed` variance."""
    at = np.minimum(np.searchsorted(source.visits, derived.visits), len(source.visits) - 1)
    both = source.visits[at] == derived.visits if len(source.visits) else np.zeros(0, dtype=bool)
    if both.sum() < _FEWEST + 2:
        return False
    x, y, subjects = source.values[at[both]], derived.values[both], derived.subjects[both]
    return bool(min(_left_by_function(x, y), _left_by_lines(x, y, subjects)) < allowed)


def _left_by_function(x: Floats, y: Floats) -> float:
    """The squared distance of most points from the line through their neighbours in x."""
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    shares = (x[1:-1] - x[:-2]) / np.maximum(x[2:] - x[:-2], 1e-300)
    distances = y[1:-1] - (1 - shares) * y[:-2] - shares * y[2:]
    return float(np.mean(np.sort(distances**2)[:-2]))  # less the two that a step would give


def _left_by_lines(x: Floats, y: Floats, subjects: Ints) -> float:
    """The residual variance of y, with a line in x for each subject. It is infinite if that says nothing."""
    counts = np.bincount(subjects)
    x, y = (values - (np.bincount(subjects, values) / np.maximum(counts, 1))[subjects] for values in (x, y))
    slopes = np.bincount(subjects, x * y) / np.maximum(np.bincount(subjects, x * x), 1e-300)
    freedom, left = np.maximum(counts - 2, 0).sum(), y - slopes[subjects] * x
    return float(left @ left / freedom) if freedom >= _FEWEST and left @ left < y @ y / 2 else np.inf
