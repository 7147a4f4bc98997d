"""Match the names of columns as people type them, and know those that standards and habit give each role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from sofreg._data.errors import InputError, some

_UNITS = "year|yr|month|week|wk|day|hour|hr|minute|min|second|sec"
_TIME = (
    rf"((visit|study) ?)?(t|time|times|time ?point|time ?stamp|date|date ?time|({_UNITS})s?|wave ?length|wave ?number|"
    rf"argvals?|position)( ?\(?(({_UNITS})s?|[dhs]|ms|nm|utc)\)?)?"
)
_SDTM = "(lb|vs|eg|qs|pc|ft|re|is|mb|tr)"  # the domains of findings, which start the names of their columns

# For each role, patterns of the `key` of its names. Where a file has several, the earliest pattern wins.
_NAMES: dict[str, tuple[str, ...]] = {
    "id": (
        "id",
        "usubjid",
        "(id|subject|subj|patient|participant|individual|person|sample|animal)( ?(id|no|nr|number))?|[pu]?id",
        "seqn|record id|patid",
    ),
    "time": (
        _TIME,
        "ady",
        f"{_SDTM}dy",
        "adt|(measurement|observation) date|charttime",
        f"adtm|(measurement|observation) datetime|{_SDTM}dtc",
        "t ?start",
        "redcap event name",
    ),
    "value": (
        "value",
        "values|measurement|reading",
        "aval|value as number|valuenum",
        f"{_SDTM}stresn",
        f"avalc|{_SDTM}stresc",
        f"{_SDTM}orres",
    ),
    "start": ("t ?start|start( time| day| date)?|time ?1",),  # of a row's interval of follow-up
    "censoring": ("cnsr|censor(ed)?",),  # where 1 stands for no event
    # What was measured, and in which unit. A standard's name proves the role, whereas a word only suggests it.
    "test": (f"paramcd|{_SDTM}testcd|(measurement|observation) concept id|itemid|loinc( code)?", f"{_SDTM}test"),
    "test word": ("((lab )?test|analyte|param(eter)?|variable|measure|(bio)?marker|component)( ?(name|code|id))?",),
    "unit": (f"avalu|{_SDTM}(st|or)resu|unit (source value|concept id)|valueuom",),
    "unit word": ("((value|result|lab|test) )?(units?|uom)",),
    "unconverted": (f"{_SDTM}orresu?",),  # a result as the laboratory gave it, and its unit
    "replicate": ("(rep|replicate|repeat|run|scan|trial|aliquot)( ?(id|no|nr|number))?",),
    "axis": (rf"[xvdhmw]?|visit|wl|nm|um|\u03bcm|mm|cm|cm 1|hz|khz|ms|s|{_TIME}",),
    "index": (r"|unnamed: \d+|index level 0|row ?names",),
    # The rest are entries of a column, not its name.
    "baseline": ("bl|bsl|baseline|base line",),
    "qualifier": (
        r"\w|\d+|first|second|third|(re ?)?test|train(ing)?|repeat|duplicate|pre|post|before|after|baseline|follow ?up|"
        "left|right|true|false|yes|no|pos(itive)?|neg(ative)?|high|low|(ab)?normal|ok|pass|fail",
    ),
}
_PATTERNS = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in _NAMES.items()}
_ARM = re.compile(r"_arm_\d+[a-z]?$")  # REDCap ends the name of every visit with it


@lru_cache(maxsize=1 << 14)
def key(name: str) -> str:
    """A name without its case, and with one space for any run of spaces, dots, dashes and underscores."""
    return re.sub(r"[\s._\-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def find_name(wanted: str, names: Sequence[str], where: str) -> int | None:
    """The position of `wanted`: spelt exactly so, or else but for case and spacing."""
    found = [i for i, name in enumerate(names) if name == wanted.strip()]
    if not found and not re.fullmatch(r"[\d\W]*", wanted):  # 1.5 is not 1-5, nor is -1 the same as 1
        loose = key(wanted)
        found = [i for i, name in enumerate(names) if key(name) == loose]
    if len(found) > 1:
        raise InputError(f"{where} has {wanted!r} more than once: {some(names[i] for i in found)}. Rename all but one.")
    return found[0] if found else None


@lru_cache(maxsize=1 << 14)
def rank(role: str, name: str) -> int | None:
    """How far down the names of `role` this one comes, or None if it is not among them."""
    return next((at for at, pattern in enumerate(_PATTERNS[role]) if pattern.fullmatch(key(name))), None)


def is_called(role: str, name: str) -> bool:
    return rank(role, name) is not None


def best_called(role: str, names: Mapping[int, str]) -> list[int]:
    """The columns with the foremost of the names of `role`."""
    ranks = {column: at for column, name in names.items() if (at := rank(role, name)) is not None}
    best = min(ranks.values(), default=None)
    return [column for column, at in ranks.items() if at == best]


def is_id(name: str) -> bool:
    return is_called("id", name)


def is_time(name: str) -> bool:
    """Whether `name` says "time" in plain words."""
    return rank("time", name) == 0


def is_axis(stem: str) -> bool:
    """Whether the text around a header's number, as in day_3 or 1100 nm, marks that number as a time."""
    return is_called("axis", stem)


def is_index(name: str) -> bool:
    """Whether R or pandas would have given this name to their row labels."""
    return is_called("index", name) or name == "...1"


def without_arm(label: str) -> str:
    """A visit's label without the study arm, as month_3 for month_3_arm_1."""
    return _ARM.sub("", label)


def spelling(code: str) -> str:
    """One spelling for 2 and 2.0, and one for TRUE and True."""
    code = unicodedata.normalize("NFC", code.strip())
    whole, _, decimals = code.replace(",", ".").partition(".")
    if whole.lstrip("-").isdigit() and set(decimals) == {"0"}:
        return whole
    return code.lower() if code.lower() in ("true", "false") else code
