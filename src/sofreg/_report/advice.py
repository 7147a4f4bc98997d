"""Whether more subjects or more points would help most, in plain words."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod, sqrt
from typing import Any, NamedTuple

from sofreg._data.errors import InputError
from sofreg._display.tables import Section
from sofreg._planning.forecast import FEWEST_SUBJECTS, expected_error, expected_risk
from sofreg._report.thinning import Thinning

WORTHWHILE = 0.05  # the least fall in an error that counts as help
_NOTICEABLE = 0.01  # a smaller gain is not given in figures
_CLEARLY_MORE = 1.25  # one gain must be so many times another to be called the larger


class Outlook(NamedTuple):
    """A root mean squared error, and the shares of it that doubling the subjects or the points removes."""

    now: float
    by_subjects: float
    by_points: float


class CurveOutlook(NamedTuple):
    suffix: str  # names the curve, if there are several
    points: int
    prediction: Outlook
    slope: Outlook
    thinning: Thinning | None = None  # if it overruled the forecast for more points


@dataclass(frozen=True)
class Advice:
    """What a study twice the size would do to the prediction error, and to the error of each curve's slope."""

    subjects: int
    curves: tuple[CurveOutlook, ...]

    @property
    def prediction_by_subjects(self) -> float:
        """A forecast improves one curve's slope and holds the rest, while more subjects improve them all."""
        return 1 - prod(1 - curve.prediction.by_subjects for curve in self.curves)

    def sentences(self) -> list[tuple[str, str]]:
        """The answer and its figures: for prediction first, then for each curve's slope."""
        gains = {f"points{curve.suffix}": curve.prediction.by_points for curve in self.curves}
        said = [
            verdict("predict new subjects", "the prediction error", {"subjects": self.prediction_by_subjects, **gains})
        ]
        for curve in self.curves:
            gains = {"subjects": curve.slope.by_subjects, "points": curve.slope.by_points}
            said.append(verdict(f"estimate the slope{curve.suffix}", "the slope error", gains))
        return said

    def corrections(self) -> list[str]:
        """Where the data overruled a forecast."""
        return [
            f"In cross-validation, going from half of the points{curve.suffix} to all of them would "
            f"{_effect('the error', curve.thinning.gain)}. The model expects more than that from twice the points, "
            "so its gains from them were scaled down to what the data show."
            for curve in self.curves
            if curve.thinning is not None
        ]

    def table(self) -> Section:
        error, n = max(curve.prediction.now for curve in self.curves), self.subjects
        rows = [
            ("As it is", f"{error:.3g}", *(f"{curve.slope.now:.3g}" for curve in self.curves)),
            (
                f"{2 * n:,} subjects in place of {n:,}",
                _after(error, self.prediction_by_subjects),
                *(_after(curve.slope.now, curve.slope.by_subjects) for curve in self.curves),
            ),
        ]
        for curve in self.curves:
            own = _after(curve.slope.now, curve.slope.by_points)
            study = f"{2 * curve.points:,} points{curve.suffix} in place of {curve.points:,}"
            slopes = (own if other is curve else "" for other in self.curves)
            rows.append((study, _after(error, curve.prediction.by_points), *slopes))
        header = ("Study", "prediction error", *(f"slope error{curve.suffix}" for curve in self.curves))
        return Section("Expected errors", header, tuple(rows))


def advise(model: Any, thin: Callable[[str], Thinning | None] | None = None) -> Advice:
    """Compare the study that the default estimator `model` was fitted to with ones twice its size.

    `thin` says what half the points of the named curve are worth. It is asked only if more points promise a gain.
    """
    n, curves = model.state_.n_subjects, model.state_.predictors.curves
    if n < FEWEST_SUBJECTS:
        raise InputError(f"A forecast needs {FEWEST_SUBJECTS} subjects, and there are {n}. Collect more.")
    if not model.state_.outcome.coefficients.any():
        raise InputError("The fit found nothing to explain, so there is no error to forecast. Check the outcome.")
    outlooks = []
    for curve in curves:
        name, m = curve.axis.name, max(1, round(curve.mean_points))
        study = model, n, m, "independent" if curve.grid is None else "common", name
        suffix = f" of {name!r}" * (len(curves) > 1)
        outlook = CurveOutlook(suffix, m, _outlook(expected_error, *study), _outlook(expected_risk, *study))
        if thin is not None and m > 1 and outlook.prediction.by_points >= _NOTICEABLE:
            outlook = _held_to(outlook, thin(name))
        outlooks.append(outlook)
    return Advice(n, tuple(outlooks))


def _held_to(outlook: CurveOutlook, thinning: Thinning | None) -> CurveOutlook:
    """Promise no more from the next doubling of the points than the last one gave, if that was clearly less.

    The model takes errors at neighbouring points for independent. On an instrument they seldom are, and then
    further points average nothing away.
    """
    promised = outlook.prediction.by_points
    if thinning is None or promised <= thinning.gain + thinning.standard_error:
        return outlook
    kept = max(thinning.gain, 0) / promised
    prediction, slope = (own._replace(by_points=kept * own.by_points) for own in (outlook.prediction, outlook.slope))
    return outlook._replace(prediction=prediction, slope=slope, thinning=thinning)


def _outlook(forecast: Callable[..., float], model: Any, n: int, m: int, design: str, name: str) -> Outlook:
    now, *larger = (sqrt(forecast(model, *size, design, name)) for size in ((n, m), (2 * n, m), (n, 2 * m)))
    return Outlook(now, *(1 - error / now if now > 0 else 0.0 for error in larger))


def verdict(aim: str, error: str, gains: dict[str, float]) -> tuple[str, str]:
    """The answer, and the figures behind it. `gains` has the subjects first, then each curve's points."""
    (_, subjects), *curves = gains.items()
    points, best = max(curves, key=lambda item: item[1])
    if max(subjects, best) < WORTHWHILE:
        answer = "neither more subjects nor more points would help much"
    elif subjects > _CLEARLY_MORE * best:
        answer = "more subjects would help most"
    elif best > _CLEARLY_MORE * subjects:
        answer = f"more {points} would help most"
    else:
        answer = f"more subjects and more {points} would help about equally"
    return (
        f"To {aim}, {answer}.",
        f"Twice the subjects would {_effect(error, subjects)}, and twice the {points} would {_effect('it', best)}.",
    )


def _effect(error: str, gain: float) -> str:
    if abs(gain) < _NOTICEABLE:
        return f"change {error} by less than 1%"
    return f"{'cut' if gain > 0 else 'raise'} {error} by {abs(gain):.0%}"


def _after(error: float, gain: float) -> str:
    return f"{error * (1 - gain):.3g} ({-gain:+z.1%})".replace("(-", "(\N{MINUS SIGN}")
