"""After a fit, tell the user what in the data calls for another option."""

import numpy as np
from scipy.special import chdtrc

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.errors import some, warn
from sofreg._data.subjects import Batch
from sofreg._data.summaries import ColumnSummaries
from sofreg._data.transforms import Transform
from sofreg._outcome.checks.twins import warn_of_twins
from sofreg._outcome.regression import Regression

_SKEWED = 2.0  # as an exponential law is
_MARKER_POINTS = 50  # with more, a skewed curve is more likely a spectrum with peaks


def review(
    prepared: Prepared, regression: Regression, summaries: ColumnSummaries, transform: Transform
) -> float | None:
    """Returns the p-value for the numbers of visits."""
    sample = prepared.sample
    if not summaries.grouped:
        warn_of_twins(sample, prepared.scores.mean)
    suggest_logs(sample, transform)
    wild = regression.family.wild(regression.fitted.residuals(0))
    wild &= np.abs(regression.fitted.y - regression.fitted.eta[0]) > 0.5  # of y's own spread; less sways nothing
    if wild.any():
        among = "" if len(sample) == summaries.y.count else f", among {len(sample):,} that were checked,"
        warn(
            f"The responses of subjects {some(np.sort(sample.predictors.ids[wild].astype(str)))}{among} lie far from "
            "the fit, and may sway it. Check them, or use family='student' (--family student), which resists them."
        )
    pvalue = None if transform.counted else _test_visits(sample, regression)
    if pvalue is not None and pvalue < 0.001:
        warn(
            f"How often a subject was measured predicts the outcome (p = {pvalue:.1g}), beyond what was measured. "
            "To use that, and to keep it out of the slope, fit with count_visits=True (--count-visits)."
        )
    return pvalue


def suggest_logs(sample: Batch, transform: Transform) -> None:
    def skewness(values: np.ndarray) -> float:
        inner = np.clip(values, *np.quantile(values, [0.005, 0.995]))  # a wild point is not a skewed marker
        return float(np.mean((inner - inner.mean()) ** 3) / max(inner.std(), 1e-100) ** 3)

    skewed = []
    for name, curves in sample.predictors.curves.items():
        values = curves.values[:20_000]
        is_marker = name not in transform.logged and len(values) >= 100 and curves.counts.mean() < _MARKER_POINTS
        if is_marker and values.min() > 0 and skewness(values) > max(_SKEWED, 2 * abs(skewness(np.log(values)))):
            skewed.append(name)
    if skewed:
        warn(
            f"The values of {some(skewed, 20)} are positive and strongly skewed, so their logarithms are likely to fit "
            f"better. Fit with log={skewed!r}, or --log {','.join(skewed)!r}."
        )


def _test_visits(sample: Batch, regression: Regression) -> float | None:
    """A score test for adding each curve's log number of points to the covariates and the fitted values."""
    counts = np.log1p(np.column_stack([curves.counts for curves in sample.predictors.curves.values()]))
    if not np.ptp(counts, axis=0).any():
        return None
    fitted, pvalues = regression.fitted, []
    for k, groups in enumerate(regression.groups):
        given = np.column_stack([fitted.scores.known, fitted.eta[k]])
        moments = fitted.test_moments(k, groups, np.column_stack([given, counts]))
        products, size = moments.products, given.shape[1]
        left = (
            products[size:, size:]
            - products[size:, :size] @ np.linalg.pinv(products[:size, :size], 1e-10) @ products[:size, size:]
        )
        strengths, directions = np.linalg.eigh(left[:-1, :-1])
        varying = strengths > 1e-8 * np.trace(products[size:-1, size:-1])
        if not varying.any() or left[-1, -1] < 1e-12 * moments.count or moments.count <= size + varying.sum():
            return None
        variance = 1.0 if regression.family.unit_scale else left[-1, -1] / (moments.count - size)
        statistic = np.sum((left[-1, :-1] @ directions[:, varying]) ** 2 / strengths[varying]) / variance
        pvalues.append(float(chdtrc(varying.sum(), statistic)))
    return min(1.0, len(pvalues) * min(pvalues))
