"""Check a time to an event across all shards, and say what a landmark left out."""

from sofreg._cluster.columns import Columns
from sofreg._cluster.shuffle import Shuffled
from sofreg._data.errors import InputError, warn
from sofreg._tables.sheets import follow_up
from sofreg._tables.sheets.events import clocks


def check_events(shuffled: Shuffled, columns: Columns) -> str | None:
    """Refuse what `read_table` refuses. Returns the event's name if its hazard is cause-specific."""
    total, event, landmark = shuffled.total, columns.event, columns.landmark
    assert event is not None
    assert columns.response is not None
    if negative := total.groups["negative", ""]:
        follow_up.refuse_negative(shuffled.name, columns.response.name, str(negative))
    if total.codes:  # else the general checks say what is missing
        event.check(total.codes, shuffled.name)
    largest = max(shuffled.each, key=lambda findings: findings.subjects)
    if largest.unshifted:
        clocks.warn_of_zero(shuffled.name, columns.response.name)
    else:
        clocks.warn_of_units(shuffled.name, largest.other_units)
    if columns.entry is not None and (never := total.groups["never at risk", ""]):
        if not total.usable:
            follow_up.refuse_late_entries(shuffled.name, columns.response.name)
        warn(f"Subjects {never} were left out: {follow_up.NEVER_AT_RISK}.")
    if landmark is not None:
        if (ended := total.groups["ended", ""]) and not total.usable:
            follow_up.refuse_nobody_at_risk(shuffled.name, columns.response.name, landmark)
        absent = [name for name, points in zip(columns.curve_names, total.points, strict=True) if not points]
        if absent and total.late:
            follow_up.refuse_no_visits(shuffled.name, absent, landmark)
        if ended:
            warn(f"{ended.count:,} of the subjects were left out ({follow_up.ended_early(landmark)}): {ended}.")
    if total.usable and not any(map(event.matches, total.codes_at_risk)):
        follow_up.refuse_no_events(shuffled.name, event, landmark)
    if columns.entry is None and columns.origin != "midnight" and (late := total.groups["seen late", ""]):
        clocks.warn_of_entry(late.count, str(late), columns.time.name)
    return event.cause(total.codes_at_risk)


def check_new_times(shuffled: Shuffled, columns: Columns) -> None:
    """For a prediction: every subject needs its time zero, and later points than the landmark are counted."""
    if columns.zero is not None and (lacking := shuffled.total.groups["lacking", columns.zero.name]):
        raise InputError(f"{columns.zero.name!r} is missing for subjects {lacking}. Fill it in or remove them.")
    if columns.landmark is None or not shuffled.total.late:
        return
    if not shuffled.total.points.any():
        follow_up.refuse_no_visits(shuffled.name, columns.curve_names, columns.landmark)
    warn(f"{shuffled.name}: {follow_up.late_points(shuffled.total.late, columns.landmark)}.")
