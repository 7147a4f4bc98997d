"""Small tables, as text and as HTML."""

from dataclasses import dataclass
from html import escape

from sofreg._display.safe_text import printable


@dataclass(frozen=True)
class Section:
    """One table; the first column names the rows."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]

    def text(self) -> list[str]:
        table = [[printable(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        align = str.rjust if self.header else str.ljust
        return ["  ".join([row[0].ljust(widths[0]), *map(align, row[1:], widths[1:])]).rstrip() for row in table]

    def html(self) -> str:
        head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        body = "".join(
            f'<tr><th scope="row">{escape(name)}</th>{"".join(f"<td>{escape(cell)}</td>" for cell in cells)}</tr>'
            for name, *cells in self.rows
        )
        return (
            f"<table><caption>{escape(self.title)}</caption><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )


@dataclass(frozen=True, repr=False)
class Summary:
    """A fitted model's tables. Print it, or leave it as the last line of a notebook cell."""

    _sections: tuple[Section, ...]

    def __repr__(self) -> str:
        tables = [section.text() for section in self._sections]
        width = max(len(line) for table in tables for line in table)
        lines = [self._sections[0].title, "=" * width]
        for table in tables:
            lines += [*table, "-" * width]
        return "\n".join([*lines[:-1], "=" * width])

    def _repr_html_(self) -> str:
        return "\n".join(section.html() for section in self._sections)
