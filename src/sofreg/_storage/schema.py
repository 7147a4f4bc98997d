"""The names under which a model file holds each record and field.

They belong to the format and never follow the code: after a class or an attribute is renamed, only the
right-hand sides here change.
"""

from sofreg._curves.axis import Axis
from sofreg._curves.covariates import Covariate
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.detection import Limits
from sofreg._data.layout import CurveLayout, Layout
from sofreg._data.scatter import Scatter
from sofreg._data.transforms import Transform
from sofreg._minimax.state import Block, Constants, FourierFit
from sofreg._numerics.details import Details
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.dynamic.landmarks import Landmarks
from sofreg._outcome.dynamic.state import DynamicState
from sofreg._outcome.groups import Groups
from sofreg._outcome.interactions import Interaction
from sofreg._outcome.process import Coordinates, Part, View
from sofreg._outcome.state import ClassFit, Competitor, FollowUp, Forecast, LatentState, NonlinearFit, Outcome
from sofreg._storage.codec import Schema
from sofreg._storage.scores_state import ScoresState

# The only estimators that a file can ask for, with the type of each one's fitted state.
STATES: dict[str, type] = {
    "FunctionalRegressor": LatentState,
    "FunctionalClassifier": LatentState,
    "FunctionalSurvival": LatentState,
    "DynamicSurvival": DynamicState,
    "BlockThresholdRegressor": FourierFit,
    "CutoffRegressor": FourierFit,
    "CurveScores": ScoresState,
}

# Each field is its stored name, or "stored=attribute" where the code calls it otherwise.
SCHEMA = Schema(
    LatentState=(
        LatentState,
        "predictors outcome covariance prediction_covariance evidence n_subjects effective_parameters "
        "working_variance column_times classes slope_deviations groups inclusions further_classes "
        "visits_pvalue follow_up slope_biases has_offset interactions linearity_pvalue nonlinear competing",
    ),
    DynamicState=(DynamicState, "predictors landmarks pooled rows"),
    Landmarks=(Landmarks, "times horizon window knots"),
    Competitor=(Competitor, "forecast follow_up nonlinear"),
    ScoresState=(ScoresState, "predictors eigenvalues eigenfunctions column_times"),
    PredictorModel=(PredictorModel, "curves covariates whitening outlier_spread drops_wild_points moments transform"),
    CurveModel=(
        CurveModel,
        "axis effects loadings residual_covariance estimation_covariance noise_variance mean_points grid details "
        "censored_share",
    ),
    Groups=(Groups, "count replicates from_ids correlation frailty labels intercepts explained"),
    Details=(Details, "times values"),
    ClassFit=(
        ClassFit,
        "outcome covariance prediction_covariance evidence slope_deviations groups inclusions slope_biases",
    ),
    Transform=(Transform, "logged counted limits scatter"),
    Scatter=(Scatter, "name method times reference"),
    Interaction=(Interaction, "curve column"),
    NonlinearFit=(
        NonlinearFit,
        "views weights root forecasts baseline_covariance cross_covariance effective_parameters",
    ),
    Forecast=(Forecast, "outcome covariance groups"),
    View=(View, "name parts means"),
    Part=(Part, "coordinates points weights"),
    Coordinates=(Coordinates, "curve treatment projection centre"),
    Limits=(Limits, "name low high"),
    FollowUp=(FollowUp, "events covariance cross_covariance pvalues cause start"),
    Axis=(Axis, "name start end periodic center scale merges_repeats"),
    Covariate=(Covariate, "name levels centers scales filled plausible"),
    Outcome=(
        Outcome,
        "family center scale coefficients noise_variance typical_hidden hidden_share typical_signal parameters "
        "discounts_all",
    ),
    AssociationEvidence=(AssociationEvidence, "strengths squares total count covariance"),
    FourierFit=(
        FourierFit,
        "domain design pilot n_subjects points_per_subject column_times mean_times mean_values response_mean "
        "intercept curve_variance eigenvalues coefficients blocks constants",
    ),
    Block=(Block, "lowest highest energy threshold smallest_eigenvalue eigenvalue_floor kept reason"),
    Constants=(Constants, "band_factor energy_factor floor_factor radius"),
    Layout=(
        Layout,
        "curves response weights covariates categorical origin transpose missing sheet responses_sheet encoding "
        "decimal date_order group event landmark offset by where responses_where entry unnamed_columns censored",
    ),
    CurveLayout=(CurveLayout, "name file id time value time_kind time_unit test labels"),
)
