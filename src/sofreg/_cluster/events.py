"""Check a time to an event across all shards, and say what a landmark left out."""

from sofreg._cluster.columns import Columns
from sofreg._cluster.shuffle import Shuffled
from sofreg._data.errors import warn
from sofreg._tables.sheets import follow_up


def check_events(shuffled: Shuffled, columns: Columns) -> str | None:
    """Refuse what `read_table` refuses. Returns the event's name if its hazard is cause-specific."""
    total, event, landmark = shuffled.total, columns.event, columns.landmark
    assert event is not None
    assert columns.response is not None
    if negative := total.groups["negative", ""]:
        follow_up.refuse_negative(shuffled.name, columns.response.name, str(negative))
    if total.codes:  # else the general checks say what is missing
        event.check(total.codes, shuffled.name)
    if landmark is not None:
        if (ended := total.groups["ended", ""]) and not total.usable:
            follow_up.refuse_nobody_at_risk(shuffled.name, columns.response.name, landmark)
        absent = [value.name for value, points in zip(columns.values, total.points, strict=True) if not points]
        if absent and total.late:
            follow_up.refuse_no_visits(shuffled.name, absent, landmark)
        if ended:
            warn(f"{ended.count:,} of the subjects were left out ({follow_up.ended_early(landmark)}): {ended}.")
    if total.usable and not any(map(event.matches, total.codes_at_risk)):
        follow_up.refuse_no_events(shuffled.name, event, landmark)
    return event.cause(total.codes_at_risk)


def note_late_points(shuffled: Shuffled, columns: Columns) -> None:
    """For a prediction."""
    if columns.landmark is None or not shuffled.total.late:
        return
    if not shuffled.total.points.any():
        follow_up.refuse_no_visits(shuffled.name, [value.name for value in columns.values], columns.landmark)
    warn(f"{shuffled.name}: {follow_up.late_points(shuffled.total.late, columns.landmark)}.")
