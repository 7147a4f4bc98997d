"""The designs of many short curves, applied without being stored.

A stored design is K times as large as the data, and reading it costs more than making it again by the recurrence
``wave(k + 1) = 2 cos(angle) wave(k) - wave(k - 1)``. Subjects lie along the last axis of every array, so the
innermost loops run on vector registers. Sizes: P subjects, d points, K functions, q columns.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._numerics.basis import Basis
from sofreg._numerics.compiled import kernel

_LANES = 256  # subjects at once; they stay in the first-level cache
_RUN = 8  # waves that are made between a load and a store


@dataclass(frozen=True)
class ShortDesigns:
    """The cosines follow the recurrence, and so do any sines: these are the two kinds."""

    size: int
    twice_cosine: Floats  # (d, P)
    starts: Floats  # (kinds, 2, d, P) each kind's waves -1 and 0; zero for a point that is padding
    functions: Ints  # (kinds, harmonics) the basis function that each wave is
    amplitudes: Floats  # (kinds, harmonics) zero for a wave that is not in the basis

    @classmethod
    def of(cls, basis: Basis, times: Floats, scales: Floats) -> Self:
        """`times` and the rows' `scales`, which are zero for padding, are (d, P)."""
        angles = np.ascontiguousarray(basis.angles(times))
        cosine, (harmonic, is_sine, height) = np.cos(angles), basis.harmonics
        starts = np.zeros((1 + basis.periodic, 2, *times.shape))
        starts[0] = cosine * scales, scales
        if basis.periodic:
            starts[1, 0] = -np.sin(angles) * scales
        amplitudes = np.zeros((len(starts), (harmonic[-1] // _RUN + 1) * _RUN))
        functions = np.zeros(amplitudes.shape, dtype=np.int64)
        functions[is_sine, harmonic], amplitudes[is_sine, harmonic] = np.arange(basis.size), np.sqrt(2) * height
        return cls(basis.size, 2 * cosine, starts, functions, amplitudes)

    def values(self, subjects: slice) -> Floats:
        """The designs of a run of subjects, (K, d, subjects)."""
        start, stop, _ = subjects.indices(self.twice_cosine.shape[1])
        out = np.empty((self.size, len(self.twice_cosine), stop - start))
        _fill(*self._recurrence, start, out)
        return out

    def times(self, coefficients: Floats, multipliers: Floats | None = None) -> Floats:
        """From (q, K) to (q, d, P). Each subject's coefficients may be multiplied by its own numbers, (K, P)."""
        values = np.zeros((len(coefficients), *self.twice_cosine.shape))
        own = np.empty((0, 0)) if multipliers is None else _plain(multipliers)
        _add_series(*self._recurrence, _plain(coefficients), own, values)
        return values

    def back(self, values: Floats) -> Floats:
        """Each design's transpose times its values: from (q, d, P) to (q, K, P)."""
        sums = np.zeros((len(values), self.size, values.shape[2]))
        _add_sums(*self._recurrence, _plain(values), sums)
        return sums

    def back_total(self, values: Floats) -> Floats:
        """`back`, summed over the subjects, (q, K)."""
        sums = np.zeros((len(values), self.size, 1))
        _add_sums(*self._recurrence, _plain(values), sums)
        return sums[..., 0]

    @property
    def _recurrence(self) -> tuple[Floats, Floats, Ints, Floats]:
        return self.twice_cosine, self.starts, self.functions, self.amplitudes


def _plain(array: Floats) -> Floats:
    """In the one layout that the kernels are compiled for."""
    return array if array.flags.c_contiguous and array.flags.writeable else np.array(array, order="C")


@kernel
def _fill(twice_cosine: Floats, starts: Floats, functions: Ints, amplitudes: Floats, first: int, out: Floats) -> None:
    _, order, count = out.shape
    factor, last, now = np.empty(order * count), np.empty(order * count), np.empty(order * count)
    rows = out.reshape(len(out), -1)
    for kind in range(len(starts)):
        for i in range(order):
            cosines, before, zeroth = twice_cosine[i, first:], starts[kind, 0, i, first:], starts[kind, 1, i, first:]
            for p in range(count):
                point = np.uint64(i * count + p)  # a signed index would be checked for wrapping round
                factor[point], last[point], now[point] = cosines[p], before[p], zeroth[p]
        for k in range(functions.shape[1]):
            function, amplitude = functions[kind, k], amplitudes[kind, k]
            for j in range(len(now) if amplitude else 0):
                rows[function, j] = amplitude * now[j]
            for j in range(len(now)):
                last[j], now[j] = now[j], factor[j] * now[j] - last[j]


@kernel
def _add_series(
    twice_cosine: Floats, starts: Floats, functions: Ints, amplitudes: Floats, shared: Floats, own: Floats, out: Floats
) -> None:
    """Clenshaw's rule, which runs the recurrence down through the coefficients. `own` multipliers may be empty."""
    order, count = twice_cosine.shape
    state, run, ones = np.empty((order, 2, _LANES)), np.empty((_RUN, _LANES)), np.ones(_LANES)
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for column, kind in np.ndindex(len(out), len(starts)):
            state.fill(0.0)
            for top in range(functions.shape[1] - 1, 0, -_RUN):
                for u in range(_RUN):
                    function = functions[kind, top - u]
                    coefficient = amplitudes[kind, top - u] * shared[column, function]
                    multipliers = own[function, first:] if len(own) else ones
                    for p in range(lanes):
                        run[u, p] = coefficient * multipliers[p]
                for i in range(order):
                    factor = twice_cosine[i, first:]
                    for p in range(lanes):
                        now, last = state[i, 0, p], state[i, 1, p]
                        for u in range(_RUN):
                            now, last = factor[p] * now + (run[u, p] - last), now
                        state[i, 0, p], state[i, 1, p] = now, last
            for i in range(order):
                before, zeroth, values = starts[kind, 0, i, first:], starts[kind, 1, i, first:], out[column, i, first:]
                for p in range(lanes):
                    values[p] += state[i, 0, p] * zeroth[p] - state[i, 1, p] * before[p]


@kernel
def _add_sums(
    twice_cosine: Floats, starts: Floats, functions: Ints, amplitudes: Floats, values: Floats, out: Floats
) -> None:
    """The recurrence runs on the waves times the values. If `out` has room for one subject, all are added there."""
    order, count = twice_cosine.shape
    state, run = np.empty((order, 2, _LANES)), np.empty((_RUN, _LANES))
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for column, kind in np.ndindex(len(out), len(starts)):
            for i in range(order):
                before, zeroth, own = starts[kind, 0, i, first:], starts[kind, 1, i, first:], values[column, i, first:]
                for p in range(lanes):
                    state[i, 0, p], state[i, 1, p] = own[p] * zeroth[p], own[p] * before[p]
            for bottom in range(0, functions.shape[1], _RUN):
                run.fill(0.0)
                for i in range(order):
                    factor = twice_cosine[i, first:]
                    for p in range(lanes):
                        now, last = state[i, 0, p], state[i, 1, p]
                        for u in range(_RUN):
                            run[u, p] += now
                            now, last = factor[p] * now - last, now
                        state[i, 0, p], state[i, 1, p] = now, last
                for u in range(_RUN):
                    sums, amplitude = out[column, functions[kind, bottom + u]], amplitudes[kind, bottom + u]
                    if len(sums) == count:
                        sums = sums[first:]
                        for p in range(lanes):
                            sums[p] += amplitude * run[u, p]
                    else:
                        total = 0.0
                        for p in range(lanes):
                            total += run[u, p]
                        sums[0] += amplitude * total
