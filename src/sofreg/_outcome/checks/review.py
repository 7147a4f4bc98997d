"""After a fit, tell the user what in the data calls for another option."""

import numpy as np
from scipy.special import chdtrc

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.errors import some, warn
from sofreg._data.subjects import Batch
from sofreg._data.summaries import ColumnSummaries
from sofreg._data.transforms import Transform
from sofreg._outcome.checks.derived import warn_of_derived_curves
from sofreg._outcome.checks.soundness import warn_unless_sound
from sofreg._outcome.checks.suggestions import suggest_options
from sofreg._outcome.checks.twins import warn_of_twins
from sofreg._outcome.regression import Regression
from sofreg._outcome.sandwich import Blend


def review(
    prepared: Prepared, regression: Regression, summaries: ColumnSummaries, transform: Transform
) -> float | None:
    """Returns the p-value for the numbers of visits."""
    sample = prepared.sample
    warn_unless_sound(regression, summaries)
    if not summaries.grouped:
        warn_of_twins(sample, prepared.scores.mean)
    warn_of_derived_curves(prepared)
    suggest_options(sample, transform)
    pvalue = None if transform.counted else _test_visits(sample, regression)
    if pvalue is not None and pvalue < 0.001:
        warn(
            f"How often a subject was measured predicts the outcome (p = {pvalue:.1g}), beyond what was measured. "
            "To use that, and to keep it out of the slope, fit with count_visits=True (--count-visits)."
        )
    return pvalue


def warn_of_wild_responses(sample: Batch, regression: Regression) -> None:
    """Judged by the `regression` that makes the predictions."""
    fitted = regression.fitted
    # Less than half of y's own spread sways nothing.
    wild = regression.family.wild(fitted.residuals(0)) & (np.abs(fitted.design.outcomes.value - fitted.eta[0]) > 0.5)
    if wild.any():
        among = "" if len(sample) == regression.subjects else f", among {len(sample):,} that were checked,"
        warn(
            f"The responses of subjects {some(np.sort(sample.predictors.ids[wild].astype(str)))}{among} lie far from "
            "the fit, and may sway it. Check them, or use family='student' (--family student), which resists them."
        )


def _test_visits(sample: Batch, regression: Regression) -> float | None:
    """A score test for adding each curve's log number of points to the covariates and the fitted values."""
    counts = np.log1p(np.column_stack([curves.counts for curves in sample.predictors.curves.values()]))
    if not np.ptp(counts, axis=0).any():
        return None
    fitted, bread, pvalues = regression.fitted, regression.bread(), []
    if fitted.design.count <= regression.model.fixed + 1 + counts.shape[1]:
        return None
    blend = Blend.of(fitted, fitted.joint_rows(bread.column_roots), bread)
    for k, eta in enumerate(fitted.eta):
        rows = fitted.rows(k, np.column_stack([fitted.design.scores.known, eta, counts]))
        information, score = rows.flat.T @ rows.flat, rows.gradient
        size, (more_information, more_score) = len(regression.family.baseline), fitted.baseline_terms
        information[:size, :size] += more_information
        score[:size] += more_score

        # The combinations of the columns that are the counts less what the others explain of them.
        given = len(score) - counts.shape[1]
        explained = np.linalg.pinv(information[:given, :given], 1e-10) @ information[:given, given:]
        left = np.vstack([-explained, np.eye(counts.shape[1])])
        strengths, directions = np.linalg.eigh(left.T @ information @ left)
        left = left @ directions[:, strengths > 1e-8 * np.trace(information[given:, given:])]
        if not left.size:
            return None
        score = bread.efficiency * score @ left
        statistic = score @ np.linalg.pinv(left.T @ blend.meat(rows) @ left, 1e-10) @ score
        pvalues.append(float(chdtrc(len(score), max(statistic, 0))))
    return min(1.0, len(pvalues) * min(pvalues))
