"""Options that the curves' values call for, whatever the outcome."""

import numpy as np

from sofreg._data.curves import sides
from sofreg._data.errors import some, warn
from sofreg._data.subjects import Batch
from sofreg._data.transforms import Transform

_SKEWED = 2.0  # as an exponential law is
_MARKER_POINTS = 50  # with more, a skewed curve is more likely a spectrum with peaks
_NEIGHBOURS = 10  # distinct values that a pile at a limit must outnumber


def suggest_options(sample: Batch, transform: Transform) -> None:
    _suggest_logs(sample, transform)
    _suggest_limits(sample, transform)


def _suggest_logs(sample: Batch, transform: Transform) -> None:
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


def _suggest_limits(sample: Batch, transform: Transform) -> None:
    """A pile of values at the smallest or the largest one is the mark of a limit that was written in their place."""
    for name, curves in sample.predictors.curves.items():
        exact = sides(curves)[:20_000] == 0
        values, times = curves.values[:20_000][exact], curves.times[:20_000][exact]
        levels, counts = np.unique(values, return_counts=True)
        if len(levels) < 3 * _NEIGHBOURS:  # a score, whose ends are values like any other
            continue
        for side, level, inward in (("smallest", levels[0], counts), ("largest", levels[-1], counts[::-1])):
            limit = float(np.exp(level) if name in transform.logged else level)
            piled = inward[0] > max(2 * inward[1 : 1 + _NEIGHBOURS].sum(), 0.05 * len(values))
            # Counts pile up at zero by nature, and so do curves that are scaled to one value at one time.
            if piled and limit != 0 and np.ptp(times[values == level]) > 0:
                pair = (float(f"{limit:.6g}"), None) if side == "smallest" else (None, float(f"{limit:.6g}"))
                flag = f"{name}=" + ":".join("" if end is None else repr(end) for end in pair)
                warn(
                    f"{inward[0] / len(values):.0%} of the values of {name!r} equal its {side} one, {limit:.6g}. If "
                    "that stands for results past a limit of detection, taking it as measured biases the effects. "
                    f"Give the limit, as in limits={ {name: pair}!r} or --limits {flag!r}."
                )
