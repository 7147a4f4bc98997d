"""The state of one call of `read_table`."""

from dataclasses import dataclass, field

from sofreg._data.layout import Layout
from sofreg._tables.options import ReadOptions

_MISSING = ("", ".", "NA", "N/A", "NaN", "-NaN", "#N/A", "<NA>", "NaT", "NULL", "N.A.")
MISSING = sorted({spelling for mark in _MISSING for spelling in (mark, mark.lower(), mark.upper(), mark.title())})


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@dataclass
class Reading:
    """What the user asked for, what the training file was like, and what has come to light so far."""

    options: ReadOptions
    like: Layout | None = None
    found: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def group(self) -> str | None:
        """The column of groups. A new file need not have the training file's."""
        return self.options.group if self.options.group is not None else self.remembered("group")

    @property
    def wall_clock(self) -> bool:
        """Whether timestamps stay in their own time zones, as the time of day needs."""
        return self.options.origin == "midnight"

    def is_missing(self, text: str) -> bool:
        return text in MISSING or text in self.options.missing

    def remembered(self, setting: str) -> str | None:
        """The training file's setting, for where this file leaves it open."""
        return getattr(self.like, setting, None)

    def setting(self, name: str) -> str | None:
        """The setting for a model to remember."""
        return getattr(self.options, name) or self.found.get(name) or self.remembered(name)

    def note(self, text: str) -> None:
        """Add to the line that says how the file was read."""
        if text not in self.notes:
            self.notes.append(text)
