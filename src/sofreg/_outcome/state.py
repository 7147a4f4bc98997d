"""Everything that a fitted default estimator keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from sofreg._curves.outliers import Distances
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats, Singles
from sofreg._numerics.linalg import quadratic_forms
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.families.base import Family
from sofreg._outcome.families.known import FAMILIES
from sofreg._outcome.groups import Groups

DRAWS = 2000  # from each slope's posterior
_USUAL_RANGE = 3.0  # standard deviations


@dataclass(frozen=True)
class Outcome:
    """The law of ``(y - center) / scale`` given the regression's columns."""

    family: str
    center: float
    scale: float
    coefficients: Floats
    noise_variance: float
    typical_hidden: float  # the training subjects' mean of theta' S_i theta
    hidden_share: float  # the part of that which their outcomes bear out
    # Models of format 1 hold an outlying curve's signal within a few times this, its usual size. Later ones do not.
    typical_signal: float | None = None
    parameters: tuple[float, ...] = ()  # the family's own
    discounts_all: bool = False  # whether `hidden_share` also applies to any excess over the typical

    def __post_init__(self) -> None:
        if self.family not in FAMILIES or not self.scale > 0:
            raise ValueError("the outcome has an unknown family or no scale")
        if not min(self.noise_variance, self.typical_hidden, self.hidden_share, self.typical_signal or 0) >= 0:
            raise ValueError("the outcome has a negative variance")

    @property
    def law(self) -> Family:
        return FAMILIES[self.family](self.parameters)

    def split(self, predictors: PredictorModel, scores: Scores) -> tuple[Floats, Floats]:
        """The linear predictor as the covariates' share and what the subject's points add."""
        on_known, on_scores = np.split(predictors.on_columns(self.coefficients), [predictors.fixed])
        through_curves = np.concatenate([curve.effects[:, 1:] for curve in predictors.curves]).T @ on_scores
        expected = scores.known[:, 1:] @ through_curves
        return scores.known @ on_known + expected, scores.mean @ on_scores - expected

    def restraint(self, signal: Floats, outlier_weights: Floats) -> Floats:
        """One, except in a model of format 1 for an outlying curve whose signal is also beyond the usual."""
        if self.typical_signal is None:
            return np.ones(len(signal))
        bound = _USUAL_RANGE * self.typical_signal + 1e-100
        return np.asarray(np.maximum(outlier_weights, (bound / np.maximum(np.abs(signal), bound)) ** 2))

    def value(self, predictors: PredictorModel, scores: Scores) -> Floats:
        """The linear predictor at the conditional scores."""
        base, signal = self.split(predictors, scores)
        return base + signal * self.restraint(signal, scores.outlier_weights)

    def error(self, predictors: PredictorModel, scores: Scores, covariance: Floats) -> Floats:
        """The predictor's variance from its coefficients, whose `covariance` is given on the scores' columns.

        Of a curve that is unlike the others the whole signal is in doubt, so its interval reaches back to none.
        Beyond the usual range the residual may grow with the curve, as it does if it comes from the curve.
        """
        columns, signal = scores.columns, self.split(predictors, scores)[1]
        columns[:, predictors.fixed :] *= self.restraint(signal, scores.outlier_weights)[:, None]
        error = quadratic_forms(columns, covariance)
        if self.typical_signal is None:
            far = Distances.of(predictors.curves, scores)
            error += ((1 - 1 / np.maximum(far.outside, 1)) * signal / 2) ** 2
            error += (self.noise_variance + self.typical_hidden) * np.maximum(far.relative_size - 1, 0)
        return error

    def hidden(self, variance: Floats) -> Floats:
        """Discount theta' S_i theta by what the training outcomes rule out."""
        discounted = variance if self.discounts_all else np.minimum(variance, self.typical_hidden)
        return np.asarray(variance - (1 - self.hidden_share) * discounted)


def linear_predictors(outcomes: Sequence[Outcome], predictors: PredictorModel, scores: Scores) -> tuple[Floats, Floats]:
    """Their values, and their variances given what was seen of each subject: both (outcomes, n)."""
    weights = predictors.on_columns(np.column_stack([outcome.coefficients for outcome in outcomes]))
    variances = scores.variance(weights[predictors.fixed :]) + predictors.filling_variance(scores, weights)
    values = weights[: predictors.fixed].T @ scores.known.T + weights[predictors.fixed :].T @ scores.mean.T
    for k, outcome in enumerate(outcomes):
        if outcome.typical_signal is not None:  # only then is any signal restrained
            values[k] = outcome.value(predictors, scores)
    return values, variances.T


@dataclass(frozen=True)
class FollowUp:
    """What a fit to times to an event has beside the rest. J is the number of the baseline's intervals."""

    events: int
    covariance: Floats  # (J, J) of the baseline's log hazards
    cross_covariance: Floats  # (columns, J) of the weights on the regression's columns with those
    pvalues: Floats  # for proportional hazards: all effects, then each covariate column's, then each curve's
    cause: str | None = None  # the event's code, if other kinds of event counted as censored
    start: float = 0.0  # the earliest entry; survival is for those who were still free of the event then


@dataclass(frozen=True)
class ClassFit:
    """The fields of `LatentState` that each further class has of its own."""

    outcome: Outcome
    covariance: Floats
    prediction_covariance: Floats
    evidence: tuple[AssociationEvidence, ...]
    slope_deviations: tuple[Singles, ...]
    groups: Groups | None
    inclusions: tuple[float, ...]
    slope_biases: tuple[Singles, ...]


@dataclass(frozen=True)
class LatentState:
    """A fitted default estimator. With more than two classes, its own fields are those of the first."""

    predictors: PredictorModel
    outcome: Outcome
    covariance: Floats  # of the outcome's coefficients, the curve model's own error included
    prediction_covariance: Floats  # without that error, which moves scores and coefficients in opposite ways
    evidence: tuple[AssociationEvidence, ...]
    n_subjects: int
    effective_parameters: float
    working_variance: float  # of one training subject's outcome around its fit, on the linear predictor's scale
    column_times: Floats | None = None  # what the columns of a bare array stand for
    classes: tuple[str | int | float | bool, ...] = ()
    # Per curve, posterior draws less their mean, (draws, K). Models of format 1 have none, and Gaussian bands.
    slope_deviations: tuple[Singles, ...] = ()
    groups: Groups | None = None
    inclusions: tuple[float, ...] = ()  # among several curves, the probability that each has any effect
    further_classes: tuple[ClassFit, ...] = ()
    visits_pvalue: float | None = None  # that the numbers of visits add nothing; None if they do not vary or are used
    follow_up: FollowUp | None = None
    # Per curve, the covariance of the error that shrinkage makes, (K, K). Models of formats 1 and 2 have none.
    slope_biases: tuple[Singles, ...] = ()
    has_offset: bool = False  # whether the fit had one, so that a prediction needs one too

    def __post_init__(self) -> None:
        width = self.predictors.width
        if self.outcome.coefficients.shape != (width,) or {self.covariance.shape, self.prediction_covariance.shape} != {
            (width, width)
        }:
            raise ValueError("the coefficients do not fit the predictors")
        class_counts = (0, 1 + len(self.further_classes)) if self.further_classes else (0, 1, 2)
        if len(self.evidence) != len(self.predictors.curves) or len(self.classes) not in class_counts:
            raise ValueError("the tests or the classes do not fit the model")
        shapes = [(DRAWS, curve.basis.size + curve.basis.end_effects) for curve in self.predictors.curves]
        if [draws.shape for draws in self.slope_deviations] not in ([], shapes):
            raise ValueError("the posterior draws do not fit the slopes")
        if [bias.shape for bias in self.slope_biases] not in ([], [(size, size) for _, size in shapes]):
            raise ValueError("the biases do not fit the slopes")

        if (follow_up := self.follow_up) is not None:
            model, intervals = self.predictors, len(self.outcome.parameters) // 2
            expected = (intervals, intervals), (model.columns(len(model.curves) - 1).stop, intervals)
            if (follow_up.covariance.shape, follow_up.cross_covariance.shape) != expected:
                raise ValueError("the baseline hazard does not fit the model")
        if self.further_classes:
            self.by_predictor()  # checks each class's arrays

    def by_predictor(self) -> list["LatentState"]:
        """One state for each linear predictor: itself, or one for each of more than two classes."""
        if not self.further_classes:
            return [self]
        first = replace(self, further_classes=(), classes=self.classes[:1])
        rest = enumerate(self.further_classes, 1)
        return [first, *(replace(first, classes=self.classes[k : k + 1], **vars(fit)) for k, fit in rest)]

    @classmethod
    def of_classes(cls, states: list["LatentState"]) -> "LatentState":
        """The inverse of `by_predictor`."""
        further = tuple(ClassFit(*(getattr(state, field.name) for field in fields(ClassFit))) for state in states[1:])
        return replace(states[0], further_classes=further)

    @property
    def residual_freedom(self) -> float:
        units = self.n_subjects if self.groups is None else self.groups.count
        return max(units - self.effective_parameters, 1.0)
