"""Say how the files were read."""

from typing import Any

from numpy.typing import NDArray

from sofreg._data.curves import Curves
from sofreg._data.errors import some
from sofreg._data.layout import CurveLayout
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.curve_names import Source
from sofreg._tables.sheets.measurements import Measured
from sofreg._tables.sheets.origins import describe_times
from sofreg._tables.sheets.roles import Roles
from sofreg._tables.sheets.sheet import Sheet


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def describe(
    sources: list[Source],
    roles: list[Roles],
    layouts: list[CurveLayout],
    measured: list[Measured],
    curves: dict[str, Curves],
    subject_sheet: Sheet | None,
    reading: Reading,
    groups: NDArray[Any] | None,
    group: str | None,
) -> list[str]:
    """The clauses on the files, the subjects, each curve and the other columns."""
    options = reading.options
    shapes = [
        f"{source.sheet.source} ({'long' if role.long else 'transposed' if source.sheet.transposed else 'wide'})"
        for source, role in zip(sources, roles, strict=True)
    ]
    shapes += [] if subject_sheet is None else [subject_sheet.source]
    clauses = [f"{' and '.join(shapes)}: {counted(len(curves[layouts[0].name]), 'subject')}"]
    if groups is not None:
        clauses[0] += f" in {counted(len(set(groups.tolist()) - {''}), 'group')} by {group!r}"
    for layout, m in zip(layouts, measured, strict=True):
        curve = curves[layout.name]
        low, high = int(curve.counts.min()), int(curve.counts.max())
        points = f"{f'{low:,} to ' * (low < high)}{counted(high, 'point')} each"
        times = f", {describe_times(curve, m.kind, options.origin)}" if high else ""
        origin = m.columns + f" of {sources[layout.file].sheet.source}" * (len(sources) > 1)
        clauses.append(f"{f'{layout.name!r} has ' * (len(layouts) > 1)}{points}{times}, from {origin}")
    for role, name in (("response", options.response), ("weights", options.weights), ("offset", options.offset)):
        clauses += [] if name is None else [f"{role} {name!r}"]
    return clauses + [f"covariates {some(options.covariates, 10)}"] * bool(options.covariates)
