"""Some subjects as the regression sees them, whatever its coefficients are."""

from dataclasses import dataclass, replace

from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.groups import Runs
from sofreg._data.subjects import Batch
from sofreg._outcome.columns import SubjectColumns
from sofreg._outcome.terms import Terms


@dataclass(frozen=True)
class Coding:
    """What turns any subjects into a `Design`."""

    model: PredictorModel
    terms: Terms
    center: float  # of the outcome
    scale: float
    mean_weight: float
    replicates: bool


class Design(SubjectColumns):
    """The columns, standardised outcomes and weights of n subjects.

    Attributes
    ----------
    weights : (n,) the user's, with a mean of one over all subjects, and less for an outlying curve
    shares : (n,) the same, with a group of replicates sharing one subject's weight
    count : the number of subjects, or of groups of replicates
    """

    def __init__(self, coding: Coding, batch: Batch, scores: Scores) -> None:
        super().__init__(coding.model, coding.terms, scores)
        y, given = (batch.y - coding.center) / coding.scale, batch.weights / coding.mean_weight
        self.outcomes = replace(batch.outcomes, value=y, weight=given)
        self.runs = None if batch.groups is None else Runs.of(batch.groups)
        self.weights = self.shares = scores.outlier_weights**2 * given
        self.count = len(batch)
        if self.runs and coding.replicates:
            self.shares, self.count = self.weights / self.runs.to_rows(self.runs.sizes), len(self.runs.sizes)
        self._held: tuple[Floats, Floats] | None = None

    def hidden_variance(self, coefficients: Floats) -> Floats:
        """One predictor's variance given each subject's points, (n,). The last result is remembered."""
        if self._held is None or self._held[0] is not coefficients:
            self._held = coefficients, self.hidden_variances(self.terms.on_columns(coefficients[:, None]))[:, 0]
        return self._held[1]
