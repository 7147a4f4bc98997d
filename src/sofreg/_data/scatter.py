"""Corrections for the scatter of light, which shifts and stretches each spectrum as a whole."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some

Method: TypeAlias = Literal["snv", "msc"]
ScatterOption: TypeAlias = str | Mapping[str, str | None] | None

_FEWEST = 10  # points, from which a level and a size can be told
_LONGEST_GAP = 0.1  # of the range; without more of it, a spectrum would get another level and size


@dataclass(frozen=True)
class Scatter:
    """The standard normal variate, or the multiplicative scatter correction, of one curve.

    SNV takes off each spectrum's mean and divides by its standard deviation. MSC takes off the intercept of its line on
    the `reference` and divides by the slope. Either is worked out at its `times`, with any gaps
    interpolated.
    """

    name: str
    method: Method
    times: Floats
    reference: Floats  # the mean training spectrum

    def __post_init__(self) -> None:
        if self.times.ndim != 1 or self.times.shape != self.reference.shape or len(self.times) < _FEWEST:
            raise ValueError(f"the reference spectrum of {self.name!r} does not fit its axis")

    @classmethod
    def of(cls, name: str, method: Method, curves: Curves, domain: tuple[float, float] | None) -> Self:
        """From a sample of the training `curves`."""
        low, high = domain or (-np.inf, np.inf)
        each = [
            (curves.times[a:b], curves.values[a:b])
            for a, b in zip(curves.offsets[:-1].tolist(), curves.offsets[1:].tolist(), strict=True)
            if b > a
        ]
        axes = [np.unique(times[(times >= low) & (times <= high)]) for times, _ in each]
        if not axes or np.median([len(axis) for axis in axes]) < _FEWEST:
            raise InputError(
                f"scatter is for spectra, and most curves of {name!r} have fewer than {_FEWEST} points. "
                "Leave it out, or name the spectra, as in scatter={'nir': 'snv'} or --scatter nir=snv."
            )
        axis = max(axes, key=len)
        return cls(name, method, axis, np.mean([np.interp(axis, *own) for own in each], axis=0))

    def correct(self, curves: Curves, ids: NDArray[Any]) -> Curves:
        """A subject without any points keeps none."""
        n, step = len(curves), np.median(np.diff(self.times))
        subjects = np.repeat(np.arange(n), curves.counts)
        inside = (curves.times > self.times[0] - step / 2) & (curves.times < self.times[-1] + step / 2)
        owners, times, values = subjects[inside], curves.times[inside], curves.values[inside]
        counts, seen = np.bincount(owners, minlength=n), curves.counts > 0
        if (partial := seen & self._leaves_gaps(owners, times, counts)).any():
            raise InputError(
                f"The spectra of subjects {some(ids[partial])} lack a large part of the range {self.times[0]:g} to "
                f"{self.times[-1]:g} of {self.name!r}, so their scatter cannot be corrected as the others' is. "
                "Leave them out, or fit with a domain that all spectra cover."
            )

        filled = self._on_axis(times, values, counts)
        levels, sizes = np.zeros(n), np.ones(n)
        levels[seen] = filled.mean(axis=1)
        if self.method == "snv":
            sizes[seen] = filled.std(axis=1, ddof=1)
            failed, why = sizes <= 1e-12 * np.abs(levels), "are flat"
        else:
            centred = self.reference - self.reference.mean()
            sizes[seen] = (filled - levels[seen, None]) @ centred / max(centred @ centred, 1e-300)
            levels -= sizes * self.reference.mean()
            failed, why = sizes < 1e-6, "do not rise and fall with the mean spectrum"
        if (failed := seen & failed).any():
            raise InputError(
                f"The spectra of subjects {some(ids[failed])} in {self.name!r} {why}, so {self.method.upper()} cannot "
                "correct them. Leave them out, or fit without scatter."
            )
        corrected = copy(curves)
        corrected.values = (curves.values - levels[subjects]) / sizes[subjects]
        return corrected

    def _on_axis(self, times: Floats, values: Floats, counts: NDArray[Any]) -> Floats:
        """The spectra of the subjects who have one, at the reference's times."""
        size, ends = len(self.times), np.cumsum(counts[counts > 0])
        if len(times) == size * len(ends) and (times.reshape(-1, size) == self.times).all():
            return values.reshape(-1, size)
        each = zip(np.split(times, ends[:-1]), np.split(values, ends[:-1]), strict=True)
        return np.array([np.interp(self.times, *own) for own in each])

    def _leaves_gaps(self, owners: NDArray[Any], times: Floats, counts: NDArray[Any]) -> Bools:
        """Who misses a long run of the reference's points."""
        places = np.interp(times, self.times, np.linspace(0, 1, len(self.times)))
        gaps, first = np.diff(places, prepend=0), np.append(True, owners[1:] != owners[:-1])[: len(owners)]
        gaps[first] = places[first]
        longest, last = np.zeros(len(counts)), np.zeros(len(counts))
        np.maximum.at(longest, owners, gaps)
        last[owners] = places
        allowed = _LONGEST_GAP + 1 / (len(self.times) - 1)
        return np.asarray((np.maximum(longest, 1 - last) > allowed) | (counts < _FEWEST / 2))


def read_methods(option: ScatterOption, names: list[str]) -> dict[str, Method]:
    """Of those among the curves with these `names` that have one."""
    by_name: Mapping[str, Any] = option if isinstance(option, Mapping) else dict.fromkeys(names, option)
    if unknown := [name for name in by_name if name not in names]:
        raise InputError(f"scatter names {some(unknown)}, but the curves are {some(names, 20)}. Correct the name.")
    for method in by_name.values():
        if not (method is None or (isinstance(method, str) and method in ("snv", "msc"))):
            raise InputError(f"scatter must be 'snv', 'msc' or None, got {method!r}.")
    return {name: by_name[name] for name in names if by_name.get(name) is not None}
