"""Keep users' text inert in terminals and spreadsheets."""

import re

# Control characters but tab and newline, lone surrogates, and the marks that reorder a line.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"\s*(=|@|[+-](?!\d+(\.\d+)?\Z))")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey."""
    return _CONTROL.sub(lambda found: ascii(found.group())[1:-1], text)


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" * bool(_FORMULA.match(text)) + printable(text)
