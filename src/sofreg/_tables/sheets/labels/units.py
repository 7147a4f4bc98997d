"""Recognise units, and convert those of time."""

import re
from typing import get_args

from sofreg._data.arrays import Floats
from sofreg._data.layout import CurveLayout, TimeUnit
from sofreg._tables.names import is_time, key

_SPELLINGS = (
    "sec(ond)?s?",
    "min(ute)?s?",
    "h|hrs?|hours?",
    "d|days?",
    "w|wks?|weeks?",
    "m|mos?|mths?|months?",
    "y|yrs?|years?",
)
_TIME_UNITS: dict[TimeUnit, str] = dict(zip(get_args(TimeUnit), _SPELLINGS, strict=True))
SECONDS: dict[TimeUnit, int] = dict(
    zip(_TIME_UNITS, (1, 60, 3600, 86_400, 604_800, 2_629_800, 31_557_600), strict=True)
)

_AXIS = r"[n\u03bcumc]m|cm ?\^?[-\u2212]? ?1|1/cm|[km]?ev|[kmgt]?hz|ppm|m/z|[m\u03bcun]?s|raman shift|"
_AXIS += "|".join(_SPELLINGS)
_MEASURE = (
    r"[kmcdnpu\u03bc]?(g|l|m|mol|v|a|w|j|n|pa|u|iu|eq|bar|cal)|%[tr]?|(\u00b0|deg ?)[cf]?|k|a ?u|abs(orbance)?|od|"
    r"reflectance|transmittance|intensity|counts?|cps|cells|copies|bpm|mm ?hg|pp[mb]|db|lbs?|units?|points|percent"
)
_UNIT = re.compile(rf"({_AXIS}|{_MEASURE})\^?[23]?( ?/ ?[\w^ ]+)*|[(\[].+[)\]]")


def time_unit(word: str) -> TimeUnit | None:
    """The unit of time that `word` spells, as "wk" and "Months" do."""
    return next((unit for unit, spelling in _TIME_UNITS.items() if re.fullmatch(spelling, key(word))), None)


def trained_unit(curve: CurveLayout) -> TimeUnit | None:
    """The unit of a model's times: that of its labels, or the one that its columns were named after."""
    name = curve.time or curve.value or ""
    return curve.time_unit or (time_unit(name) if len(name) > 1 and curve.time_kind == "number" else None)


def convert(times: Floats, unit: TimeUnit, to: TimeUnit) -> Floats:
    """Multiplying first keeps 12 months at exactly one year."""
    return times if unit == to else times * SECONDS[unit] / SECONDS[to]


def is_unit(text: str) -> bool:
    """Whether `text` is a common unit, or stands in brackets as units do."""
    return len(text) <= 40 and bool(_UNIT.fullmatch(key(text)))


def names_axis(text: str) -> bool:
    """Whether `text` is the name or the unit of an axis, as in "cm-1" and "Energy (eV)"."""
    parts = re.split(r"[()\[\]]", key(text[:80]))
    return any(re.fullmatch(_AXIS, part.strip()) or is_time(part) for part in parts)
