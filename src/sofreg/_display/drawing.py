"""What the plots share: axes, colours, and labels that hold users' text."""

from statistics import NormalDist
from typing import Any

from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes

from sofreg._data.errors import InputError
from sofreg._display.safe_text import printable

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#6b6b6b"  # distinct with any common colour blindness
_PALETTE = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e6ab02", "#56b4e9", "#000000", "#882255", "#999999", "#5d3a9b")
Z_95 = NormalDist().inv_cdf(0.975)  # standard errors on each side of a 95% error bar
_LONGEST = 24


def class_colours(count: int) -> list[Any]:
    """A colour for each of `count` classes, the same in every plot."""
    if count <= len(_PALETTE):
        return list(_PALETTE[:count])
    return [colormaps["turbo"](k / (count - 1)) for k in range(count)]


def axes(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot  # picks a backend, which a caller with its own figure does not need

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, got {type(ax).__name__}. From a grid, pass axes[i].")
    return ax


def short(name: Any) -> str:
    """A user's name on one line that fits beside an axis."""
    # SVG is XML, which forbids the last two code points of the basic plane.
    text = printable(" ".join(str(name).split())).translate({0xFFFE: 0xFFFD, 0xFFFF: 0xFFFD})
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"


def literal(text: str) -> dict[str, Any]:
    """The properties of a Matplotlib text that shows `text` as it is, and not as a formula."""
    # Escaping, unlike parse_math=False, lets the caller set a formula on the same label later.
    return {"text": text.replace("$", r"\$") if rcParams["text.parse_math"] else text, "usetex": False}


def label(ax: Axes, x: str, y: str, note: str = "") -> None:
    """Name both axes. The note goes top right, which leaves the title to the caller."""
    ax.xaxis.label.set(**literal(x))
    ax.yaxis.label.set(**literal(y))
    if note:
        ax.set_title("", loc="right", fontsize="small", color=GREY).set(**literal(note))


def legend(ax: Axes, entries: list[tuple[Any, str]], columns: int = 1, place: Any = "best") -> None:
    """Name each artist of `entries`."""
    # The texts are set afterwards, because Matplotlib hides a label that starts with an underscore.
    handles = [handle for handle, _ in entries]
    style: dict[str, Any] = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none", "ncols": columns}
    box = ax.legend(handles, ["-"] * len(entries), loc=place, **style)
    for text, (_, name) in zip(box.get_texts(), entries, strict=True):
        text.set(**literal(name))
