"""Say how the files were read."""

from typing import Any

from numpy.typing import NDArray

from sofreg._data.curves import Curves
from sofreg._data.errors import some
from sofreg._tables.options import ReadOptions
from sofreg._tables.reading import counted
from sofreg._tables.sheets.origins import Measured, describe_times
from sofreg._tables.sheets.roles.finding import Roles
from sofreg._tables.sheets.sheet import Sheet


def describe_subjects(
    sheets: list[Sheet], roles: list[Roles], ids: NDArray[Any], groups: NDArray[Any] | None, group: str | None
) -> str:
    """The files, and how many subjects they hold. `roles` are those of the sheets of curves, which come first."""
    shapes = [
        f"{sheet.source} ({'long' if role.long else 'transposed' if sheet.transposed else 'wide'})"
        for sheet, role in zip(sheets, roles, strict=False)
    ]
    files = " and ".join([*shapes, *(sheet.source for sheet in sheets[len(roles) :])])
    if groups is None:
        return f"{files}: {counted(len(ids), 'subject')}"
    count = len(set(groups.tolist()) - {""})
    if count < len(ids) and (groups == ids).all():
        return f"{files}: {counted(count, 'subject')} by {group!r}, with {len(ids):,} rows"
    return f"{files}: {counted(len(ids), 'subject')} in {counted(count, 'group')} by {group!r}"


def describe_curve(curve: Curves, measured: Measured, origin: str | None) -> str:
    low, high = int(curve.counts.min()), int(curve.counts.max())
    points = f"{f'{low:,} to ' * (low < high)}{counted(high, 'point')} each"
    times = f", {describe_times(curve, measured.kind, origin)}" if high else ""
    return f"{points}{past_limits(*count_censored(curve))}{times}, from {measured.columns}"


def count_censored(curve: Curves) -> tuple[int, int]:
    """The numbers of points below a limit and above one."""
    signs = curve._censored
    return (0, 0) if signs is None else (int((signs < 0).sum()), int((signs > 0).sum()))


def past_limits(below: int, above: int) -> str:
    counts = [f"{count:,} {side} a limit" for count, side in ((below, "below"), (above, "above")) if count]
    return f" (in all, {' and '.join(counts)})" if counts else ""


def describe_roles(options: ReadOptions) -> list[str]:
    roles = {"response": options.response, "entry": options.entry, "weights": options.weights, "offset": options.offset}
    clauses = [f"tests by {some(options.by)}"] * bool(options.by)
    clauses += [f"{role} {name!r}" for role, name in roles.items() if name is not None]
    return clauses + [f"covariates {some(options.covariates, 10)}"] * bool(options.covariates)
