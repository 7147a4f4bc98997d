"""The table of `sofreg slope --regions` and `--effect`."""

from datetime import date
from typing import Any

from sofreg._data.errors import InputError, some
from sofreg._data.layout import layout_of

_FIELDS = ("start", "end", "estimate", "standard_error", "lower", "upper", "pvalue")


def effect_columns(model: Any, regions: bool, stretches: list[str], level: float) -> dict[str, list[Any]]:
    """A row for each sure region if `regions`, then one for each of `stretches` on each curve that it applies to."""
    names = model.curve_names_
    rows = [(name, region) for name in names if regions for region in model.effect_regions(level, name)]
    for text in stretches:
        named, _, interval = text.rpartition("=")
        if named and named not in names:
            raise InputError(f"--effect names {named!r}, but the curves are {some(names)}. Use one of those.")
        for name in [named] if named else names:
            start, end = _edges(model, name, interval)
            rows.append((name, model.effect(start, end, level, name)))
    numbers = {field.replace("estimate", "effect"): [getattr(row, field) for _, row in rows] for field in _FIELDS}
    return {"curve": [name for name, _ in rows], **numbers}


def _edges(model: Any, name: str, interval: str) -> tuple[float, float]:
    """Two numbers in the unit of the fit; or two dates, if the curve is on the calendar."""
    from sofreg._report.curve_axis import curve_axis

    notation = curve_axis(layout_of(model), name).notation
    try:
        start, end = (_day(part) if notation == "date" else float(part) for part in interval.split(":"))
    except ValueError:
        low, high = model.domain_[name] if len(model.curve_names_) > 1 else model.domain_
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
