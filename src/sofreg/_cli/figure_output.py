"""Writing a command's plot to a file."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from sofreg._data.errors import InputError
from sofreg._storage.atomic import atomic_write, check_output


def check_figure(path: str, inputs: Iterable[str] = ()) -> None:
    if _kind(path) not in ("png", "svg", "pdf"):
        raise InputError(f"The plot's file name must end in .png, .svg or .pdf, got {path!r}.")
    check_output(path, inputs)


def save_figure(draw: Callable[[Any], object], path: str) -> None:
    """Call `draw` with fresh axes, and write the result."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.4), dpi=150, layout="constrained")
    draw(figure.subplots())
    with atomic_write(path) as stream:
        figure.savefig(stream, format=_kind(path))


def _kind(path: str) -> str:
    return Path(path).suffix.lower().lstrip(".")
