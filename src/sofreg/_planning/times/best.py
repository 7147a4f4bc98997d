"""`best_times`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sofreg._data.options import one_of, whole_number
from sofreg._data.progress import stage
from sofreg._data.threads import serial_blas
from sofreg._planning.forecast import FEWEST_SUBJECTS
from sofreg._planning.pilot import pilot_notes
from sofreg._planning.scenario import as_scenario
from sofreg._planning.times.chooser import Chooser
from sofreg._planning.times.result import STAGGERED, BestTimes
from sofreg._planning.times.windows import slip_windows

_ASSUMED_SUBJECTS = 200
_CLOSE = 0.011  # of the domain's length: two steps between the default candidates


def best_times(
    source: Any,
    m: int,
    candidates: ArrayLike | None = None,
    *,
    n: int | None = None,
    objective: str = "error",
    fixed: ArrayLike = (),
    min_gap: float = 0.0,
    schedules: int = 1,
    name: str | None = None,
) -> BestTimes:
    """Choose the m times at which to measure each subject of a new study.

    Parameters
    ----------
    source : PowerLawModel, or a fitted FunctionalRegressor or FunctionalClassifier
        Assumed parameters, or a pilot fit. The choice is the best on average over the pilot's posterior.
    m : int
        Points per subject, the fixed ones included.
    candidates : array of shape (C,), optional
        The times on offer, in the pilot's units. By default the pilot's grid if that has m times or more,
        and otherwise 200 even steps over the domain.
    n : int, optional
        The subjects in the new study: by default as many as the pilot has (or its groups), or 200 without one.
    objective : {"error", "risk"}, default="error"
        Minimise `expected_error` to predict from these times, or `expected_risk` to learn the slope.
    fixed : array of times
        Those that every subject must have, such as a baseline visit. They need not be candidates.
    min_gap : float, default=0
        The least distance between two times of one subject.
    schedules : int, default=1
        Split the subjects into this many equal groups, each with its own times. One shared grid hides the
        slope between its points, so a few staggered schedules can lower the risk.
    name : str, optional
        The curve whose sampling is planned, if the pilot has several.

    Returns
    -------
    BestTimes
        Print it, or read `times` (sorted), `schedules`, `windows`, `expected`, `even` and `random`.
        It also has ``plot()`` and ``to_dict()``.

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> best = best_times(PowerLawModel(), 3, fixed=[0], min_gap=0.1)
    >>> len(best.times), float(best.times[0]), best.expected < best.random
    (3, 0.0, True)
    """
    m, groups = whole_number("m", m, 1), whole_number("schedules", schedules, 1)
    objective, state = one_of("objective", objective, ("risk", "error")), getattr(source, "state_", None)
    with stage("Choosing times"), serial_blas():
        scenario = as_scenario(source, name)
        if n is None and state is not None:
            n = max(state.groups.count if state.groups else state.n_subjects, FEWEST_SUBJECTS)
        n = whole_number("n", _ASSUMED_SUBJECTS if n is None else n, max(FEWEST_SUBJECTS, groups))
        chooser = Chooser.of(source, name, scenario, objective)
        allowed = chooser.allowed(m, candidates, fixed, min_gap)
        best = chooser.choose(allowed, n, m, groups)
        staggered = None
        if objective == "risk" and groups == 1:
            staggered = chooser.forecast(allowed.positions[np.array(chooser.choose(allowed, n, m, STAGGERED))], n)
        chosen = allowed.times[np.array(best)]
        notes = [] if state is None else pilot_notes(state, state.predictors.index(name), m, "common")
        if not allowed.gap and (np.diff(chosen) < _CLOSE * chooser.axis.length).any() and chooser.grid is None:
            notes.append(
                "Some times nearly coincide, which amounts to measuring twice at one visit. "
                "To keep them apart, give a least gap: min_gap=..., or --min-gap."
            )
        return BestTimes(
            times=np.unique(chosen),
            schedules=chosen,
            windows=allowed.times[slip_windows(chooser, allowed, best, n)],
            n=n,
            m=m,
            objective=objective,
            expected=chooser.forecast(allowed.positions[np.array(best)], n),
            even=chooser.forecast(scenario.times(m, "common"), n),
            random=chooser.forecast(scenario.times(m, "independent"), n),
            staggered=staggered,
            notes=tuple(notes),
            _chooser=chooser,
            _allowed=allowed,
        )
