"""The reader's options, and how messages name them."""

from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from math import inf
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

from sofreg._data.errors import InputError

if TYPE_CHECKING:  # the commands import this module before NumPy
    from sofreg._data.layout import Layout

Names = str | Sequence[str] | None
Where = Names | Mapping[str, Any]

ON_COMMAND_LINE: ContextVar[bool] = ContextVar("on_command_line", default=False)

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def flag(name: str, value: Any = ...) -> str:
    """An option as the user would type it: ``--date-order dmy`` in a shell, ``date_order='dmy'`` in Python."""
    if not ON_COMMAND_LINE.get():
        return f"`{name}`" if value is ... else f"{name}={value!r}"
    option = "--" + name.replace("_", "-")
    if value is ... or value is True:
        return option
    return f"{option} {value if str(value).isalnum() else repr(value)}"


def as_name(name: Any) -> str | None:
    """Bytes of a command line that are not text become question marks."""
    return None if name is None else str(name).encode(errors="replace").decode()


def _as_names(names: Any) -> tuple[str, ...]:
    listed = [] if names is None else [names] if isinstance(names, str | int | float) else names
    return tuple(str(as_name(name)) for name in listed)


def _as_conditions(given: Any) -> tuple[str, ...]:
    """A mapping of columns to values is spelt out as on the command line."""
    if not isinstance(given, Mapping):
        return _as_names(given)
    listed = {name: value if isinstance(value, list | tuple | set) else [value] for name, value in given.items()}
    return _as_names(f"{name}={'' if value is None else value}" for name in listed for value in listed[name])


def _as_landmark(given: Any) -> float | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) < inf:
        raise InputError(f"{flag('landmark')} must be a time of zero or more, in the visits' unit, got {given!r}.")
    return float(given)


_CLEANERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("response", "id", "time", "weights", "group", "event", "origin"), as_name),
    **dict.fromkeys(("offset", "entry", "sheet", "responses_sheet"), as_name),
    **dict.fromkeys(("value", "covariates", "categorical", "missing", "by", "tests"), _as_names),
    "where": _as_conditions,
    "censored": lambda codes: None if codes is None else ",".join(_as_names(codes)),
    "delimiter": lambda mark: DELIMITERS.get(str(mark), mark),
    "decimal": lambda mark: {"comma": ",", "point": "."}.get(str(mark), mark),
    "landmark": _as_landmark,
}


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_table`, checked."""

    response: str | None = None
    id: str | None = None
    time: str | None = None
    value: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    weights: str | None = None
    origin: str | None = None
    transpose: bool | None = None
    sheet: str | None = None
    responses_sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: tuple[str, ...] = ()
    group: str | None = None
    event: str | None = None
    landmark: float | None = None
    offset: str | None = None
    by: tuple[str, ...] = ()
    tests: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    entry: str | None = None
    censored: str | None = None

    @classmethod
    def of(cls, **given: Any) -> Self:
        """From the keywords as a user writes them, with one name in place of a list, or a word for a mark."""
        return cls(**{key: _CLEANERS[key](value) if key in _CLEANERS else value for key, value in given.items()})

    def inheriting(self, like: "Layout") -> Self:
        """With what the training file's columns meant, where these options leave it open."""
        return replace(
            self,
            landmark=like.landmark if self.landmark is None else self.landmark,
            covariates=self.covariates or like.covariates,
            categorical=self.categorical or like.categorical,
            origin=self.origin or like.origin,
            offset=like.offset if self.offset is None else self.offset,
            by=self.by or like.by,
            missing=tuple(dict.fromkeys((*self.missing, *like.missing))),
        )

    def __post_init__(self) -> None:
        for name, allowed in (("decimal", (".", ",")), ("date_order", ("dmy", "mdy", "ymd"))):
            if getattr(self, name) not in (None, *allowed):
                raise InputError(
                    f"{flag(name)} must be {' or '.join(map(repr, allowed))}, got {getattr(self, name)!r}."
                )
        mark = self.delimiter
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n'):
            raise InputError(f"{flag('delimiter')} must be comma, semicolon, tab, space or one symbol, got {mark!r}.")
        if self.header_row is not None and self.header_row < 0:
            raise InputError(
                f"{flag('header_row')} counts from 1, and is 0 for a file without a header, got {self.header_row}."
            )
