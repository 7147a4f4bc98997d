"""The tables of `sofreg slope --regions`, `--effect` and `--ends`."""

from datetime import date
from itertools import product
from typing import Any

from sofreg._data.errors import InputError, some

_FIELDS = ("estimate", "standard_error", "lower", "upper", "pvalue")


def effect_columns(model: Any, regions: bool, stretches: list[str], level: float) -> dict[str, list[Any]]:
    """A row for each sure region if `regions`, then one for each of `stretches` on each curve that it applies to."""
    from sofreg._report.arguments import slope_labels

    names, labels = model.state_.slope_names, slope_labels(model)
    rows = []
    for name, label in product(names if regions else (), labels):
        rows += [(name, label, region) for region in model.effect_regions(level, name, label=label)]
    for text in stretches:
        named, _, interval = text.rpartition("=")
        if named and named not in names:
            raise InputError(f"--effect names {named!r}, but the curves are {some(names)}. Use one of those.")
        for name, label in product([named] if named else names, labels):
            start, end = _edges(model, name, interval)
            rows.append((name, label, model.effect(start, end, level, name, **_of_class(label))))
    places = {edge: [getattr(effect, edge) for *_, effect in rows] for edge in ("start", "end")}
    return _columns(rows, places, len(labels) > 1)


def end_columns(model: Any, level: float) -> dict[str, list[Any]]:
    """A row for the value and one for the trend at each end of each curve that has ends."""
    from sofreg._report.arguments import slope_labels

    rows, terms, labels = [], [], slope_labels(model)
    for name, label in product(model.state_.slope_names, labels):
        for term, effect in model.end_effects(level, name, **_of_class(label)).items():
            rows.append((name, label, effect))
            terms.append(term)
    return _columns(rows, {"term": terms}, len(labels) > 1)


def _of_class(label: Any) -> dict[str, Any]:
    return {} if label is None else {"label": label}


def class_column(labels: list[Any]) -> dict[str, list[Any]]:
    """It comes last, so that the other columns are where they are for any model."""
    return {"class": [int(label) if isinstance(label, float) else label for label in labels]}


def _columns(rows: list[tuple[str, Any, Any]], places: dict[str, list[Any]], by_class: bool) -> dict[str, list[Any]]:
    """`rows` holds the curve, the class and the effect."""
    numbers = {
        field.replace("estimate", "effect"): [getattr(effect, field) for *_, effect in rows] for field in _FIELDS
    }
    classes = class_column([label for _, label, _ in rows]) if by_class else {}
    return {"curve": [name for name, *_ in rows], **places, **numbers, **classes}


def _edges(model: Any, name: str, interval: str) -> tuple[float, float]:
    """Two numbers in the unit of the fit; or two dates, if the curve is on the calendar."""
    from sofreg._data.layout import layout_of
    from sofreg._report.arguments import slope_curve, slope_domain
    from sofreg._report.curve_axis import curve_axis

    axis = curve_axis(layout_of(model), slope_curve(model, name))
    notation = "number" if hasattr(model, "predict_risk") else axis.notation
    try:
        start, end = (_day(part) if notation == "date" else float(part) for part in interval.split(":"))
    except ValueError:
        low, high = slope_domain(model, name)
        unit = {"date": ", or two dates like 2024-01-31", "clock": ", in hours"}.get(notation, "")
        raise InputError(
            f"--effect takes START:END or CURVE=START:END, got {interval!r}. "
            f"For {name!r} give two numbers within {low:.10g}:{high:.10g}{unit}."
        ) from None
    return start, end


def _day(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return (date.fromisoformat(text.strip()) - date(1970, 1, 1)).days
