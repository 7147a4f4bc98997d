"""Everything that a fitted default estimator keeps."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats, Singles
from sofreg._data.errors import InputError, some
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.families.base import Family
from sofreg._outcome.families.known import FAMILIES
from sofreg._outcome.groups import Groups
from sofreg._outcome.interactions import Interaction
from sofreg._outcome.process import View
from sofreg._outcome.terms import Terms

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

    def restraint(self, signal: Floats, outlier_weights: Floats) -> Floats:
        """One, except in a model of format 1 for an outlying curve whose signal is also beyond the usual."""
        if self.typical_signal is None:
            return np.ones(len(signal))
        bound = _USUAL_RANGE * self.typical_signal + 1e-100
        return np.asarray(np.maximum(outlier_weights, (bound / np.maximum(np.abs(signal), bound)) ** 2))

    def hidden(self, variance: Floats) -> Floats:
        """Discount theta' S_i theta by what the training outcomes rule out."""
        discounted = variance if self.discounts_all else np.minimum(variance, self.typical_hidden)
        return np.asarray(variance - (1 - self.hidden_share) * discounted)


@dataclass(frozen=True)
class Forecast:
    """What predicting with one linear predictor needs."""

    outcome: Outcome
    covariance: Floats  # of its coefficients
    groups: Groups | None


def _no_matrix() -> Floats:
    return np.empty((0, 0))


@dataclass(frozen=True)
class NonlinearFit:
    """A second fit, which makes the predictions. It is empty if the predictors do not vary.

    Its coefficients are those of the known columns, then q that give the slopes, then those of each view's columns.
    """

    views: tuple[View, ...] = ()
    weights: tuple[float, ...] = ()  # of the views in the blend; the linear fit alone has the rest
    root: Floats = field(default_factory=_no_matrix)  # (slopes' coefficients, q)
    forecasts: tuple[Forecast, ...] = ()
    baseline_covariance: Floats = field(default_factory=_no_matrix)  # these two are as in `FollowUp`
    cross_covariance: Floats = field(default_factory=_no_matrix)
    effective_parameters: float = 0.0

    def check(self, model: PredictorModel, terms: Terms, predictors: int) -> None:
        """That it fits the linear `terms` of a `model`."""
        if not self.forecasts:
            return
        own = sum(len(view.means) for view in self.views)
        width, baseline = model.fixed + self.root.shape[-1] + own, len(self.baseline_covariance)
        shapes = [(one.outcome.coefficients.shape, one.covariance.shape) for one in self.forecasts]
        if (
            shapes != [((width,), (width, width))] * predictors
            or len(self.weights) != len(self.views)
            or self.root.shape[:-1] != (terms.coefficient_slices[-1].stop - model.fixed,)
            or self.cross_covariance.shape != (terms.column_slices[-1].stop + own, baseline)
            or not all(part.coordinates.fit(model) for view in self.views for part in view.parts)
        ):
            raise ValueError("the nonlinear part does not fit the model")


@dataclass(frozen=True)
class FollowUp:
    """What a fit to times to an event has beside the rest. J is the number of the baseline's intervals."""

    events: int
    covariance: Floats  # (J, J) of the baseline's log hazards
    cross_covariance: Floats  # (columns, J) of the weights on the regression's columns with those
    pvalues: Floats  # for proportional hazards: all effects, then each covariate column's, then each curve's
    cause: str | None = None  # the event's code, if there were other kinds of event
    start: float = 0.0  # the earliest entry; survival is for those who were still free of the event then


@dataclass(frozen=True)
class Competitor:
    """The hazard of an event that rules out the one of interest. It has the same terms."""

    forecast: Forecast
    follow_up: FollowUp
    nonlinear: NonlinearFit | None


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
    interactions: tuple[Interaction, ...] = ()  # their slopes follow the curves', in all that is given per curve
    linearity_pvalue: float | None = None  # None in models of formats 1 and 2
    nonlinear: NonlinearFit | None = None
    competing: tuple[Competitor, ...] = ()

    def __post_init__(self) -> None:
        model = self.predictors
        if not all(
            0 <= one.curve < len(model.curves) and 0 <= one.column < model.fixed - 1 for one in self.interactions
        ):
            raise ValueError("an interaction does not fit the predictors")
        slices = self.terms.coefficient_slices
        width = slices[-1].stop
        if self.outcome.coefficients.shape != (width,) or {self.covariance.shape, self.prediction_covariance.shape} != {
            (width, width)
        }:
            raise ValueError("the coefficients do not fit the predictors")
        class_counts = (0, 1 + len(self.further_classes)) if self.further_classes else (0, 1, 2)
        if len(self.evidence) != len(slices) - 1 or len(self.classes) not in class_counts:
            raise ValueError("the tests or the classes do not fit the model")
        shapes = [(DRAWS, own.stop - own.start) for own in slices[1:]]
        if [draws.shape for draws in self.slope_deviations] not in ([], shapes):
            raise ValueError("the posterior draws do not fit the slopes")
        if [bias.shape for bias in self.slope_biases] not in ([], [(size, size) for _, size in shapes]):
            raise ValueError("the biases do not fit the slopes")

        if (follow_up := self.follow_up) is not None:
            intervals = len(self.outcome.parameters) // 2
            expected = (intervals, intervals), (self.terms.column_slices[-1].stop, intervals)
            if (follow_up.covariance.shape, follow_up.cross_covariance.shape) != expected:
                raise ValueError("the baseline hazard does not fit the model")
        if self.further_classes:
            self.by_predictor()  # checks each class's arrays
        self.of_competitors()  # checks each one's arrays
        if self.nonlinear is not None:
            self.nonlinear.check(model, self.terms, 1 + len(self.further_classes))

    @cached_property
    def terms(self) -> Terms:
        """The linear ones."""
        return Terms.linear(self.predictors, self.interactions)

    @property
    def slope_names(self) -> list[str]:
        """The curves', then the interactions'."""
        return [term.name for term in self.terms.each[1:]]

    def slope_indices(self, name: str | None) -> list[int]:
        """Of the slope with this `name`, or of all the levels of an interaction with a category."""
        model, names = self.predictors, self.slope_names
        if name in names:
            return [names.index(name)]
        found = [i for i, one in enumerate(self.interactions, len(model.curves)) if one.family_name(model) == name]
        if self.interactions and not found and (name is not None or len(model.curves) > 1):
            raise InputError(f"Name one of the model's slopes, {some(names, 20)}, with name=...; got {name!r}.")
        return found or [model.index(name)]

    def slope_index(self, name: str | None) -> int:
        if len(found := self.slope_indices(name)) > 1:
            levels = [self.slope_names[i] for i in found]
            raise InputError(f"{name!r} has a slope for each level. Name one of {some(levels, 20)} with name=...")
        return found[0]

    def interaction(self, index: int) -> Interaction | None:
        """The one that slope `index` belongs to, unless it is a curve's own."""
        count = len(self.predictors.curves)
        return self.interactions[index - count] if index >= count else None

    def curve(self, index: int) -> CurveModel:
        """The one that slope `index` multiplies."""
        interaction = self.interaction(index)
        return self.predictors.curves[index if interaction is None else interaction.curve]

    def coefficients(self, index: int) -> slice:
        """Where slope `index` sits among the outcome's coefficients."""
        return self.terms.coefficient_slices[1 + index]

    def by_predictor(self) -> list["LatentState"]:
        """One linear fit for each predictor: itself, or one for each of more than two classes."""
        if not self.further_classes:
            return [self]
        first = replace(self, further_classes=(), classes=self.classes[:1], nonlinear=None)
        rest = enumerate(self.further_classes, 1)
        return [first, *(replace(first, classes=self.classes[k : k + 1], **vars(fit)) for k, fit in rest)]

    def of_competitors(self) -> list["LatentState"]:
        """One for each competing event, in which only what predictions use is its own."""
        return [
            replace(
                self,
                outcome=one.forecast.outcome,
                prediction_covariance=one.forecast.covariance,
                groups=one.forecast.groups,
                follow_up=one.follow_up,
                nonlinear=one.nonlinear,
                competing=(),
            )
            for one in self.competing
        ]

    @classmethod
    def of_classes(cls, states: list["LatentState"]) -> "LatentState":
        """The inverse of `by_predictor`."""
        further = tuple(ClassFit(*(getattr(state, field.name) for field in fields(ClassFit))) for state in states[1:])
        return replace(states[0], further_classes=further)

    @property
    def residual_freedom(self) -> float:
        units = self.n_subjects if self.groups is None else self.groups.count
        return max(units - self.effective_parameters, 1.0)
