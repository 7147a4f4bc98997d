"""Give visit labels their times once, so that every partition is read in the same unit."""

from dataclasses import replace

from sofreg._data import limits
from sofreg._data.errors import InputError, warn
from sofreg._data.layout import TimeUnit
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.labels.visits import is_label, read_visits
from sofreg._tables.sheets.sheet import Cells, Sheet

Visits = tuple[tuple[str, float], ...]


def find_visits(survey: Sheet, column: str, wanted: TimeUnit | None) -> tuple[Visits, TimeUnit | None]:
    """Each label of `column` with its time, and the unit of those times."""
    sheet = replace(survey, reading=Reading(survey.reading.options))
    labels = sheet.cells(sheet.names.index(column)).text.drop_nulls().unique(maintain_order=True)
    if 0 < len(labels) < limits.COLUMNS and is_label(labels[0]):
        times, kind, unit = read_visits(Cells(labels, sheet, lambda _: f"column {column!r}"), wanted)
        if kind == "number":
            warn(f"{sheet.source}: {'; '.join(sheet.reading.notes)}.")  # partitioned data has no description
            return tuple(zip(labels, times.tolist(), strict=True)), unit
    raise InputError(
        f"The column {column!r} of {sheet.source} holds text. Store it as numbers or dates, "
        "or as labels such as 'Baseline' and 'Month 3'."
    )
