"""The default estimator for numbers and counts."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from sofreg._data.arrays import Floats
from sofreg._data.detection import LimitsOption
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError
from sofreg._data.inputs import DomainOption, PeriodicOption, as_response
from sofreg._data.outcomes import Outcomes
from sofreg._data.predictors import in_subject_order
from sofreg._data.scatter import ScatterOption
from sofreg._data.subjects import Mapped, Subjects
from sofreg._data.summaries import NumberSummary
from sofreg._data.transforms import LogOption
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.exposures import check_exposures, check_new_exposures
from sofreg._estimators.inputs import Data, refuse_groups
from sofreg._estimators.offsets import subtracted, with_offset
from sofreg._outcome import inference
from sofreg._outcome.families.known import FAMILIES
from sofreg._outcome.fitting import fit_latent
from sofreg._outcome.interactions import InteractionsOption


class FunctionalRegressor(RegressorMixin, LatentEstimator):
    """Predict a number from curves that are seen at a few noisy points, with nothing to tune.

    Fits ``y = a + integral of X(t) beta(t) dt + covariates + noise``. A Gaussian model of the curves
    says what each subject's points imply about its whole curve, and the slope's posterior is
    averaged over smoothness priors. The paper's minimax proofs do not cover this estimator.

    Parameters
    ----------
    domain : (start, end), or a dict of them by curve name, optional
        The range of the integral; by default that of the observed times.
    periodic : bool, or a dict by curve name, default=False
        Whether the end of the domain meets its start.
    family : {"gaussian", "student", "poisson"}, default="gaussian"
        "student" resists wild responses. "poisson" fits counts with a log link, and allows for overdispersion.
    log : bool, or the names of curves, default=False
        Take logarithms of these curves, in the fit and in every prediction. Their slopes, means and
        reconstructions are then those of the logarithm.
    count_visits : bool, default=False
        Add the log of one plus each curve's number of points as a covariate.
    limits : (low, high), or a dict of them by curve name, optional
        Limits of detection, with None for a side that has none. A value at or past one only says that the measurement
        lay past it, in the fit and in every prediction. Cells such as "<3.5" in a file need no option.
    nonlinear : bool, default=False
        Add a Gaussian process of the curves and covariates to the predictor. `slope`, `effect` and the tests still
        describe the best linear fit.
    interactions : list of str, optional
        Slopes that differ with a covariate, as in ``["bili:trt"]``. Each has a `slope`, `effect` and
        `test_association` under that name, per unit of the covariate. The curve's own is then at the covariate's mean.
    scatter : {"snv", "msc"}, or a dict of them by curve name, optional
        Correct each spectrum for scatter, in the fit and in every prediction. Slopes, means and reconstructions are
        then those of the corrected spectra.
    n_jobs : int, optional
        Threads to use. None means every core, or one inside a joblib worker.

    Attributes
    ----------
    intercept_ : float
    response_noise_ : float
        The standard deviation of y (of its log mean, for counts) given the whole curves.
    curve_names_ : list of str
    domain_, eigenvalues_, measurement_noise_
        The domain, the covariance's eigenvalues and the standard deviation of a point's error.
        Each is a dict by name when there are several curves.

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> curves, y = PowerLawModel().sample(300, 8, random_state=0)
    >>> model = FunctionalRegressor().fit(curves, y)
    >>> lower, upper = model.predict_interval(curves[:2])
    >>> bool(model.test_association().pvalue < 0.001)
    True
    """

    def __init__(
        self,
        domain: DomainOption = None,
        periodic: PeriodicOption = False,
        *,
        family: str = "gaussian",
        log: LogOption = False,
        count_visits: bool = False,
        n_jobs: int | None = None,
        limits: LimitsOption = None,
        nonlinear: bool = False,
        interactions: InteractionsOption = None,
        scatter: ScatterOption = None,
    ) -> None:
        self.domain = domain
        self.periodic = periodic
        self.family = family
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
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit to `X` and one response per subject.

        `X` is `Curves`, `Predictors`, a frame whose headers are the times, a scikit-fda object, or
        an n x m array whose columns are spread evenly over the domain. `sample_weight` gives precisions
        or survey weights; only ratios matter, and zero leaves a subject out.
        `Partitioned` data names its own response, weights and offset, and is passed alone.

        `groups` labels rows that are not independent; by default these are rows with the same id. If each group has
        one response, its rows are replicates and count as one subject. Otherwise it gets a random intercept.

        `offset` is a known part of the linear predictor: in units of y, or for counts the log of the exposure. It is
        one number for each subject, matched as `y` is, or one for all. Predictions then need the new subjects' own.
        """
        return self._fit(X, y, sample_weight, groups, offset, lambda y, subjects: Outcomes.of(as_response(y, subjects)))

    def _fit_subjects(self, subjects: Subjects) -> Self:
        if self.family not in ("gaussian", "student", "poisson"):
            raise InputError(
                f"family must be 'gaussian', 'student' or 'poisson', got {self.family!r}. "
                "For classes use FunctionalClassifier."
            )
        return self._keep(fit_latent(subjects, FAMILIES[self.family](), self._options))

    def _fit_with_offset(self, subjects: Subjects) -> Self:
        if self.family == "poisson":
            return super()._fit_with_offset(subjects)
        return self._keep(with_offset(self._fit_subjects(Mapped(subjects, subtracted)).state_))

    def _check_offsets(self, subjects: Subjects, offsets: NumberSummary) -> None:
        check_exposures(subjects, offsets)

    def _check_new_offsets(self, offsets: NumberSummary | None) -> None:
        super()._check_new_offsets(offsets)
        if offsets is not None and self._state.outcome.family == "poisson":
            check_new_exposures(offsets)

    def predict(self, X: Data, *, groups: ArrayLike | None = None, offset: ArrayLike | None = None) -> Floats:
        """The expected response of each subject, given the points it has.

        A row of one of the `groups` that had repeated outcomes in the fit gets that group's intercept.
        `offset` is as in `fit`. A model that was fitted with one and gets none here uses zero, and warns.
        """
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "predict", offset=offset)
        forecaster = self._forecaster
        outcome, (eta, hidden, *_) = forecaster.outcome, self._linear_predictor(forecaster, X, groups, offset)
        return outcome.center + outcome.scale * outcome.law.mean(eta, hidden)

    def predict_interval(
        self, X: Data, level: float = 0.95, *, groups: ArrayLike | None = None, offset: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """The lower and upper end of a prediction interval for each subject's response.

        It is wider for a subject whose points say less about its curve.
        """
        forecaster = self._forecaster
        outcome, reach = forecaster.outcome, forecaster.critical_value(level)
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "predict_interval", level, offset=offset)
        eta, hidden, error, explained = self._linear_predictor(forecaster, X, groups, offset, with_error=True)
        noise = outcome.noise_variance - explained * (outcome.noise_variance + hidden)
        lower, upper = outcome.law.interval(eta, hidden, noise + error, reach, level)
        return outcome.center + outcome.scale * lower, outcome.center + outcome.scale * upper

    def score(
        self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """The R² of the predictions, with `y` and `offset` matched to the subjects as in `fit`."""
        y, sample_weight = in_subject_order(X, y, sample_weight)
        return float(r2_score(y, self.predict(X, offset=offset), sample_weight=sample_weight))

    @property
    def intercept_(self) -> float:
        return inference.effects(self._state, 0.95)[0].estimate

    @property
    def response_noise_(self) -> float:
        outcome = self._forecaster.outcome
        return float(np.sqrt(outcome.noise_variance)) * outcome.scale

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family == "poisson"
        return tags
