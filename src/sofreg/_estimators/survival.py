"""The default estimator for a time to an event."""

from functools import partial
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import Tags

from sofreg._data.arrays import Floats, as_floats
from sofreg._data.causes import Causes, read_causes
from sofreg._data.detection import LimitsOption
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError, some, warn
from sofreg._data.events import read_entries, read_event_times
from sofreg._data.inputs import DomainOption, PeriodicOption, as_response
from sofreg._data.layout import attach_layout, layout_of
from sofreg._data.outcomes import Outcomes
from sofreg._data.predictors import Predictors, PredictorsLike
from sofreg._data.scatter import ScatterOption
from sofreg._data.subjects import Subjects
from sofreg._data.transforms import LogOption
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.hazards import group_effects, hazard_rows, hazards_of, log_hazards
from sofreg._estimators.inputs import Data, new_predictors, refuse_groups
from sofreg._outcome.families.hazard import ProportionalHazards
from sofreg._outcome.forecast import Forecaster
from sofreg._outcome.interactions import InteractionsOption
from sofreg._outcome.state import FollowUp
from sofreg._outcome.survival.competing import with_codes
from sofreg._outcome.survival.concordance import concordance
from sofreg._outcome.survival.fitting import fit_survival
from sofreg._outcome.survival.incidence import SurvivalFunction, incidence


class FunctionalSurvival(LatentEstimator):
    """A Cox model for a time to an event, from curves that are seen at a few noisy points.

    The log hazard is ``log baseline(t) + integral of X(s) beta(s) ds + covariates``. What a subject's points leave
    unknown is averaged over, so sparse curves do not flatten the effect. The curves must end before follow-up
    begins: cut whole histories at a landmark, as `read_table` can. Slopes and effects are log hazard ratios.

    Parameters
    ----------
    domain, periodic, log, count_visits, limits, nonlinear, interactions, scatter, n_jobs
        As for `FunctionalRegressor`.
    event : a code, or a list of them, optional
        What marks the event in `y`; of True and False it is True by default. Every other code counts as censored,
        so with several kinds of event the hazard is cause-specific.
    censored : a code, or a list of them, optional
        What marks censoring. Every code that is neither this nor the event is then an event that competes, and gets a
        hazard of its own for `predict_incidence`. All else is about the event's own hazard, as without it.

    Attributes
    ----------
    curve_names_, domain_, eigenvalues_, measurement_noise_
        As for `FunctionalRegressor`.

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> curves, signal = PowerLawModel(response_noise=0).sample(300, 5, random_state=0)
    >>> years = np.random.default_rng(0).exponential(np.exp(-2 * signal))
    >>> y = np.array(list(zip(years < 2, np.minimum(years, 2))), dtype=[("event", bool), ("time", float)])
    >>> FunctionalSurvival().fit(curves, y).predict_survival(curves[:3], [0.5, 1]).shape
    (3, 2)
    """

    def __init__(
        self,
        domain: DomainOption = None,
        periodic: PeriodicOption = False,
        *,
        event: Any = None,
        log: LogOption = False,
        count_visits: bool = False,
        n_jobs: int | None = None,
        limits: LimitsOption = None,
        nonlinear: bool = False,
        interactions: InteractionsOption = None,
        scatter: ScatterOption = None,
        censored: Any = None,
    ) -> None:
        self.domain = domain
        self.periodic = periodic
        self.event = event
        self.censored = censored
        self.log = log
        self.count_visits = count_visits
        self.limits = limits
        self.nonlinear = nonlinear
        self.interactions = interactions
        self.scatter = scatter
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Data,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Self:
        """Fit to `X` and each subject's event and time; see `FunctionalRegressor.fit` for the rest.

        `y` is a structured array of (event, time), as in scikit-survival, or a frame of those two columns.
        `offset` is a known part of each subject's log hazard. `entry` is the time at which each came under
        observation, on the clock of `y`; a subject is at risk only after it.
        """
        if entry is not None and isinstance(X, Distributed):
            raise InputError(
                "Partitioned data carries its own entry times. Name their column, as in "
                "Partitioned(source, response='age', event='died=1', entry='age_at_entry'), and call fit(data)."
            )
        if self.censored is not None and isinstance(X, Distributed):
            raise InputError(
                "Partitioned data keeps only whether each subject had the event, so no event can compete. "
                "Leave out censored, or read the subjects into memory."
            )
        found: list[Causes] = []

        def read(y: Any, predictors: Predictors) -> Outcomes:
            found.append(causes := read_causes(y, predictors, self.event, self.censored))
            entries = None if entry is None else read_entries(entry, causes.times, predictors)
            return Outcomes.of(causes.times, cause=causes.numbers, entry=entries)

        self._fit(X, y, sample_weight, groups, offset, read)
        if not found or (self.censored is None and not found[0].hides_others):
            return self
        layout = layout_of(self)
        if self.censored is None:
            self._name_cause(found[0].codes[0])
        else:
            self._keep(with_codes(self.state_, found[0]))
        attach_layout(self, layout)
        return self

    def _fit_subjects(self, subjects: Subjects) -> Self:
        return self._keep(fit_survival(subjects, self._options))

    def predict(self, X: Data, *, groups: ArrayLike | None = None, offset: ArrayLike | None = None) -> Floats:
        """Each subject's risk score: its log hazard over that of an average subject. Higher means sooner.

        The score includes `offset`, and the average subject's offset is taken as zero.
        """
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "predict", offset=offset)
        forecaster = self._forecaster
        return self._linear_predictor(forecaster, X, groups, offset).eta - forecaster.outcome.coefficients[0]

    @overload
    def predict_survival(
        self,
        X: Data,
        times: ArrayLike,
        *,
        return_interval: Literal[False] = ...,
        level: float = ...,
        groups: Any = ...,
        offset: ArrayLike | None = ...,
    ) -> Floats: ...
    @overload
    def predict_survival(
        self,
        X: Data,
        times: ArrayLike,
        *,
        return_interval: Literal[True],
        level: float = ...,
        groups: Any = ...,
        offset: ArrayLike | None = ...,
    ) -> tuple[Floats, Floats, Floats]: ...
    def predict_survival(
        self,
        X: Data,
        times: ArrayLike,
        *,
        return_interval: bool = False,
        level: float = 0.95,
        groups: Any = None,
        offset: ArrayLike | None = None,
    ) -> Any:
        """The probability of being free of the event at each of `times`, shape (n, len(times)).

        With `return_interval`, also the lower and upper end of an interval for each probability. It carries the
        error of the fit; what a subject's points leave unknown is already averaged into the probability.
        After a fit with `entry`, it is for a subject who was still free of the event at the earliest entry.
        Where events compete, it is as if they could not happen; `predict_incidence` has the actual chance.
        """
        state, law, times, forecaster = self._state, self._law, self._checked_times(times), self._forecaster
        quantile = forecaster.critical_value(level)
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "predict_survival", times, return_interval, level, offset=offset)
        predictors = new_predictors(X, state, type(self).__name__)
        offsets = self._new_offsets(offset, predictors)
        start = self._follow_up.start
        exposures = law.exposures(np.maximum(times, start)) - law.exposures(np.array([start]))
        totals = np.maximum(exposures.sum(axis=1), 1e-300)
        found = self._each_subject(predictors, partial(log_hazards, forecaster, exposures / totals[:, None]))
        eta, hidden, deviations = found[:, 0], found[:, 1], found[:, 2:]
        intercepts, frailty = group_effects(forecaster, groups, predictors)
        hidden = hidden + frailty
        centre = np.log(totals) + (eta + intercepts + offsets)[:, None]
        if not return_interval:
            return law.survival(centre, hidden)
        return tuple(law.survival(centre + sign * quantile * deviations, hidden) for sign in (0, 1, -1))

    def predict_survival_function(self, X: PredictorsLike, return_array: bool = False) -> NDArray[Any]:
        """A function of time for each subject, as scikit-survival's scorers expect; it gives `predict_survival`.

        Each has its values `y` at the times `x`, which are the `unique_times_`. `return_array` asks for those values.
        """
        if isinstance(X, Distributed):
            raise InputError("predict_survival_function does not take Partitioned data. Use predict_survival.")
        forecaster, start = self._forecaster, self._follow_up.start
        predictors = new_predictors(X, self._state, type(self).__name__)
        eta, hidden, *_ = self._linear_predictor(forecaster, predictors, None, None)
        hidden = hidden + group_effects(forecaster, None, predictors)[1]
        functions = [SurvivalFunction(forecaster.law, start, *own) for own in zip(eta, hidden, strict=True)]
        return np.array([own.y for own in functions] if return_array else functions)

    @overload
    def predict_incidence(
        self,
        X: PredictorsLike,
        times: ArrayLike,
        *,
        return_interval: Literal[False] = ...,
        level: float = ...,
        groups: Any = ...,
        offset: ArrayLike | None = ...,
    ) -> Floats: ...
    @overload
    def predict_incidence(
        self,
        X: PredictorsLike,
        times: ArrayLike,
        *,
        return_interval: Literal[True],
        level: float = ...,
        groups: Any = ...,
        offset: ArrayLike | None = ...,
    ) -> tuple[Floats, Floats, Floats]: ...
    def predict_incidence(
        self,
        X: PredictorsLike,
        times: ArrayLike,
        *,
        return_interval: bool = False,
        level: float = 0.95,
        groups: Any = None,
        offset: ArrayLike | None = None,
    ) -> Any:
        """The chance of having had the event by each of `times`, shape (n, len(times)).

        A subject who has a competing event first never has this one. The arguments are those of `predict_survival`.
        """
        if isinstance(X, Distributed):
            raise InputError("predict_incidence does not take Partitioned data. Read the subjects into memory.")
        state, times, start = self._state, self._checked_times(times), self._follow_up.start
        forecasters, predictors = Forecaster.of_causes(state), new_predictors(X, state, type(self).__name__)
        quantile, offsets = forecasters[0].critical_value(level), self._new_offsets(offset, predictors)
        if self._follow_up.cause is not None and not state.competing:
            warn(
                "The fit counted the other kinds of event as censored, so this overstates the chance of the event. "
                "Name the code of censoring, as in FunctionalSurvival(event=2, censored=0), and fit again."
            )

        rows = self._each_subject(predictors, partial(hazard_rows, forecasters))
        hazards = hazards_of(forecasters, rows, predictors, groups, offsets)
        starts, reach = np.full(len(predictors), start), quantile if return_interval else None
        found = np.stack([incidence(hazards, starts, np.maximum(starts, time), reach) for time in times], axis=2)
        return tuple(found) if return_interval else found[0]

    @property
    def unique_times_(self) -> Floats:
        """The times at which the baseline hazard changes, and about the end of follow-up."""
        return self._law.ends.copy()

    def _checked_times(self, given: ArrayLike) -> Floats:
        times, end = np.atleast_1d(as_floats(given, "times")), self._law.ends[-1]
        if times.ndim != 1 or not (times >= 0).all():
            raise InputError(f"times must be a list of numbers of zero or more, got {some(times.ravel())}.")
        if (times > end).any():
            raise InputError(
                f"The times {some(times[times > end])} lie beyond the longest follow-up, about {end:.3g}, where the "
                "data say nothing of the hazard. Ask for earlier ones, in the fit's units and from its landmark."
            )
        return times

    def score(
        self,
        X: PredictorsLike,
        y: Any,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> float:
        """Harrell's concordance: 0.5 is chance, and 1 a perfect order. `entry` is as in `fit`."""
        predictors = new_predictors(X, self._state, type(self).__name__)
        events, times, _ = read_event_times(y, predictors, self.event)
        weights = (
            np.ones(len(times)) if sample_weight is None else as_response(sample_weight, predictors, "sample_weight")
        )
        entries = None if entry is None else read_entries(entry, times, predictors)
        return concordance(events, times, self.predict(predictors, offset=offset), weights, entries)

    def test_proportional_hazards(self) -> dict[str, float]:
        """P-values that effects stay the same over follow-up: "all" together, then each covariate's and curve's."""
        return dict(
            zip(
                ["all", *self._state.predictors.labels, *self._state.slope_names],
                self._follow_up.pvalues.tolist(),
                strict=True,
            )
        )

    @property
    def _law(self) -> ProportionalHazards:
        return self._forecaster.law

    @property
    def _follow_up(self) -> FollowUp:
        assert self._state.follow_up is not None
        return self._state.follow_up

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
