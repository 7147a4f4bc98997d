"""Read times that are written as labels: day_3, m06, Baseline, Month 3."""

import re

import numpy as np
import polars as pl

from sofreg._data import limits
from sofreg._data.arrays import Bools, Floats
from sofreg._data.layout import TimeKind, TimeUnit
from sofreg._tables.names import is_called, without_arm
from sofreg._tables.options import flag
from sofreg._tables.sheets.labels.units import SECONDS, convert, time_unit
from sofreg._tables.sheets.sheet import Cells
from sofreg._tables.sheets.stems import find_runs
from sofreg._tables.sheets.times import first_text, read_times

_NUMBER = r"(?P<number>-?[0-9]{1,9}(?:\.[0-9]+)?)"
_FORMS = (re.compile(rf"(?P<unit>[a-z]+)[ _.]*{_NUMBER}"), re.compile(rf"{_NUMBER}[ _-]*(?P<unit>[a-z]+)"))


def is_baseline(label: str) -> bool:
    return is_called("baseline", label)


def is_label(text: str) -> bool:
    """Whether `text` names a visit, and is no bare number or date."""
    if without_arm(text) != text:
        return True
    return is_baseline(text) or any(letter.isalpha() for run in find_runs({0: text}) for letter in run.stem)


def read_visits(
    cells: Cells, wanted: TimeUnit | None, measured: Bools | None = None
) -> tuple[Floats, TimeKind, TimeUnit | None]:
    """The cells as times, and their unit if labels give one. That is `wanted`, or else the shortest among them.

    Only the `measured` cells need a label with a time: a row of enrolment often holds nothing but covariates.
    """
    first = (first_text(cells) or "") if cells.raw.dtype in (pl.String, pl.Categorical) else ""
    if not is_label(first):
        return *read_times(cells), None
    labels = cells.text.drop_nulls().unique(maintain_order=True).head(limits.COLUMNS).to_list()
    if any(without_arm(label) != label for label in labels):
        plain = {label: without_arm(label) for label in labels}
        cells = Cells(cells.text.replace(plain), cells.sheet, cells.place)
        labels = list(dict.fromkeys(plain.values()))
    runs = find_runs(dict(enumerate(labels)))
    others = set(labels) - {labels[i] for run in runs[:1] for i in run.columns}
    worded = others and (not runs or any(map(_parts, labels))) and not any(map(_is_number, others))
    if worded or not runs or any(map(is_label, others)):
        return _mixed(cells, labels, wanted, measured)
    # One stem throughout: the headers of the wide table that the file came from.
    run, reading = runs[0], cells.sheet.reading
    times, kind = read_times(
        Cells(cells.text.replace([labels[i] for i in run.columns], run.times), cells.sheet, cells.place)
    )
    unit = time_unit(run.stem) if kind == "number" else None
    if unit is None:
        reading.note(f"times from labels such as {first!r}")
        return times, kind, None
    reading.note(f"times from labels such as {first!r}, in {wanted or unit}s")
    return convert(times, unit, wanted or unit), kind, wanted or unit


def _is_number(label: str) -> bool:
    return bool(re.fullmatch(r"[-+0-9.,]+", label))


def _parts(label: str) -> tuple[float, TimeUnit] | None:
    for form in _FORMS:
        if (found := form.fullmatch(label.casefold())) and (unit := time_unit(found["unit"])):
            return float(found["number"]), unit
    return None


def _mixed(
    cells: Cells, labels: list[str], wanted: TimeUnit | None, measured: Bools | None
) -> tuple[Floats, TimeKind, TimeUnit | None]:
    """Labels of several forms, each of which is the baseline or a number with its unit."""
    timed = {label: parts for label in labels if (parts := _parts(label))}
    known = dict.fromkeys(filter(is_baseline, labels), 0.0)
    unknown = (~cells.text.is_in([*timed, *known])).fill_null(False).to_numpy()
    unknown = unknown if measured is None else unknown & measured
    if unknown.any():
        cells.refuse(
            unknown,
            "does not say when the visit was. Write each visit with a unit, like 'Day -14' or 'Month 3', "
            f"or write all as numbers, or leave such rows out with {flag('where', 'COLUMN!=LABEL')}.",
        )
    if timed and all(re.search("[A-Za-z]-[0-9]", label) for label in timed):
        cells.refuse(
            cells.text.is_in(list(timed)),
            "is ambiguous: its dash could be a hyphen or a minus. Write it like 'Week 2' or 'Week -2'.",
        )
    units = {unit for _, unit in timed.values()}
    to = wanted or min(units, key=SECONDS.__getitem__, default=None)
    known |= {label: float(convert(np.array(n), unit, to or unit)) for label, (n, unit) in timed.items()}
    note = f"times from labels such as {next(iter(timed), labels[0])!r}" + f", in {to}s" * (to is not None)
    note += "".join(f", with {label!r} at 0" for label in [label for label in known if label not in timed][:1])
    if len(used := units | {to}) > 1 and used & {"month", "year"}:
        note += " (a year is 12 months or 365.25 days)"
    cells.sheet.reading.note(note)
    return cells.text.replace_strict(known, default=None, return_dtype=pl.Float64).to_numpy(), "number", to
