"""One effect's standard error, interval and p-value, all read off one law so that they cannot disagree."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from sofreg._data.arrays import Floats
from sofreg._outcome.inference import Effect, check_level

_NORMAL_WIDTH = 3.92  # of a normal 95% interval, in standard errors


def smoothed_effect(estimate: float, deviations: Floats, level: float, least_error: float = 0.0) -> Effect:
    """From posterior draws less their mean, the `estimate`.

    Many draws can be exactly zero and a few of them huge. So the law is that of the draws with a little normal noise
    added, and the standard error is that of a normal law with the same 95% interval. The p-value is twice the chance
    of the less likely sign, so an interval leaves out zero just when the p-value is under one less its level.
    """
    tail = (1 - check_level(level)) / 2
    low, bulk_low, bulk_high, high = np.quantile(deviations, [0.025, 0.1, 0.9, 0.975])
    pulled = max(bulk_low, -bulk_high, 0)  # how far rare draws have pulled the mean from the bulk of them
    noise = float(max(0.1 * (high - low) / _NORMAL_WIDTH, 2 * pulled, least_error, 1e-150))
    scaled = deviations / noise

    def chance_below(value: float) -> float:
        return float(ndtr(value - scaled).mean())

    def quantile(chance: float) -> float:
        bounds = np.quantile(scaled, [chance / 2, (1 + chance) / 2], method="inverted_cdf") + np.array([-10, 10])
        return noise * float(brentq(lambda value: chance_below(value) - chance, *bounds, xtol=1e-10))

    error = (quantile(0.975) - quantile(0.025)) / _NORMAL_WIDTH
    negative = chance_below(-estimate / noise)
    beyond_draws = min(0.5 / len(deviations), float(ndtr(-abs(estimate) / error)))  # a normal tail carries on there
    pvalue = 2 * max(min(negative, 1 - negative), beyond_draws)
    return Effect(estimate, error, estimate + min(quantile(tail), 0), estimate + max(quantile(1 - tail), 0), pvalue)
