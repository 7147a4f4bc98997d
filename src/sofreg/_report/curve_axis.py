"""What a curve's axis is called, and how a point on it is written."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from sofreg._data.curves import Curves, shared_times
from sofreg._data.layout import Layout
from sofreg._tables.names import is_axis, key

_QUANTITIES = {  # by the axis's name in the file
    r"wave ?lengths?\b.*|wl|nm|um|\u03bcm": "wavelength",
    r"wave ?numbers?\b.*|cm [1\u2212]+": "wavenumber",
    r"freq(uency)?\b.*|k?hz": "frequency",
    r"position\b.*|argvals?|mm|cm": "position",
}
_UNITS = re.compile(r"nm|um|\u03bcm|cm [1\u2212]+|k?hz|mm|cm")


@dataclass(frozen=True)
class CurveAxis:
    """`name` is empty if nothing says what the axis is. `quantity` is the common noun, such as "time"."""

    name: str = ""
    quantity: str = "position"
    notation: Literal["number", "date", "clock"] = "number"

    @property
    def label(self) -> str:
        return self.name if self.name not in ("", self.quantity) else self.quantity.capitalize()

    def span(self, start: float, end: float, domain: tuple[float, float]) -> str:
        """A stretch of `domain` as "2 to 3". An end beyond the domain lies in the next cycle."""
        length = domain[1] - domain[0]
        wraps = end > domain[1] + 1e-9 * length
        return f"{self._point(start, length)} to {self._point(end - length * wraps, length)}" + " (next cycle)" * wraps

    def _point(self, t: float, length: float) -> str:
        """Fine enough to tell apart the ends of a stretch that is a hundredth of `length`."""
        if self.notation == "date":
            minutes = length < 100
            moment = datetime(1970, 1, 1) + (timedelta(minutes=round(t * 1440)) if minutes else timedelta(round(t)))
            return moment.isoformat(" ", "minutes") if minutes else moment.date().isoformat()
        if self.notation == "clock":
            hours, seconds = divmod(round(t * 60) * 60 if length >= 2 else round(t * 3600), 3600)
            return f"{hours:02}:{seconds // 60:02}" + f":{seconds % 60:02}" * (length < 2)
        decimals = max(0, 2 - int(np.floor(np.log10(length))))
        return np.format_float_positional(round(t, decimals) + 0.0, trim="-")


def curve_axis(layout: Layout | None, name: str, curves: Curves | None = None) -> CurveAxis:
    """The axis of curve `name` in a file's own words. Without any, `curves` may still show a spectrum."""
    curve = next((curve for curve in layout.curves if curve.name == name), None) if layout else None
    if layout is None or curve is None:
        return CurveAxis()
    since = "" if layout.origin in (None, "calendar") else "first visit" if layout.origin == "first" else layout.origin
    if curve.time_kind == "date":
        return CurveAxis(f"days since {since}", "time") if since else CurveAxis(curve.time or "Date", "time", "date")
    if curve.time_kind == "clock":
        if layout.origin == "first":
            return CurveAxis("hours since first visit", "time")
        return CurveAxis(curve.time or "time", "time", "clock")
    # A wide file names its axis in the headers' stem, or if transposed in its corner. One letter, as in X7, does not.
    headers = [curve.value, curve.id if layout.transpose else None]
    own = curve.time or next((text for text in headers if text and is_axis(text) and len(text) > 1), "")
    if not own:
        return CurveAxis("wavelength", "wavelength") if curves is not None and is_spectrum(curves) else CurveAxis()
    quantity = next((word for pattern, word in _QUANTITIES.items() if re.fullmatch(pattern, key(own))), "time")
    if _UNITS.fullmatch(key(own)):
        own = f"{quantity} ({own})"
    return CurveAxis(own + " since first visit" * (layout.origin == "first"), quantity)


def is_spectrum(curves: Curves) -> bool:
    """Whether curves under bare numbers can hardly be anything but near-infrared spectra.

    They must be smooth, on one even grid of a spectrometer's range and resolution in nanometres, and that grid must
    not be one that days, weeks, years or the minutes of a day could give.
    """
    grid = shared_times(curves)
    if grid is None or len(grid) < 50 or not (750 <= grid[0] <= 1400 and grid[-1] <= 2600):
        return False
    steps = np.diff(grid)
    step = float(steps.mean())
    if not (1.1 < step < 4.9 and np.ptp(steps) < 0.1 * step):
        return False
    if grid[-1] < 2200 and abs(4 * step - round(4 * step)) < 0.01:  # round steps, as of a clock or a calendar
        return False
    values = curves.values.reshape(-1, len(grid))[:200]
    return bool(np.diff(values, 2).std() < 0.05 * values.std(axis=0).mean())
