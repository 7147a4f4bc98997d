"""Match the names of columns as people type them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from sofreg._data.errors import InputError, some

_UNITS = "year|yr|month|week|wk|day|hour|hr|minute|min|second|sec"
_ID = re.compile(
    r"(id|subject|subj|patient|participant|individual|person|sample|animal)( ?(id|no|nr|number))?|[pu]?id|usubjid"
)
_TIME = re.compile(
    rf"((visit|study) ?)?(t|time|times|time ?point|time ?stamp|date|date ?time|({_UNITS})s?|wave ?length|wave ?number|"
    rf"argvals?|position)( ?\(?(({_UNITS})s?|[dhs]|ms|nm|utc)\)?)?"
)
_AXIS = re.compile(rf"[xvdhmw]?|visit|wl|nm|um|\u03bcm|mm|cm|cm 1|hz|khz|ms|s|{_TIME.pattern}")
_INDEX = re.compile(r"|unnamed: \d+|index level 0|row ?names")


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


def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(key(name)))


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(key(name)))


def is_axis(stem: str) -> bool:
    """Whether the text around a header's number, as in day_3 or 1100 nm, marks that number as a time."""
    return bool(_AXIS.fullmatch(key(stem)))


def is_index(name: str) -> bool:
    """Whether R or pandas would have given this name to their row labels."""
    return bool(_INDEX.fullmatch(key(name))) or name == "...1"
