"""Seeded random splits that follow a subject's id, so that batching cannot change them."""

from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Floats, id_texts
from sofreg._data.curves import Curves
from sofreg._data.subjects import Batch


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of the SplitMix64 generator."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _hashes(curves: Curves, seed: int) -> NDArray[np.uint64]:
    ids = curves.ids
    if ids.dtype.kind not in "iu":
        ids = np.array([crc32(text.encode(errors="replace")) for text in id_texts(ids)], dtype=np.int64)
    return _mix(_mix(ids.astype(np.uint64)) ^ np.uint64(seed))


def subject_keys(batch: Batch, seed: int) -> Floats:
    """A uniform number in [0, 1) for each subject."""
    return (_hashes(batch.curves, seed) >> np.uint64(11)) * 2.0**-53


def subject_roles(batch: Batch, seed: int, split: bool) -> tuple[Bools, Bools]:
    """Who informs the eigenvalues, and who the cross-covariance: everyone, or a coin toss each."""
    if not split:
        everyone = np.ones(len(batch), dtype=bool)
        return everyone, everyone
    # The lowest bit, since the keys that order a subsample are the high ones.
    heads = (_hashes(batch.curves, seed) & np.uint64(1)).astype(bool)
    return heads, ~heads


def first_half(curves: Curves, seed: int) -> Bools:
    """Mark a random floor(m / 2) of each subject's m points."""
    owner = np.repeat(np.arange(len(curves)), curves.counts)
    slot = np.arange(len(owner)) - curves.offsets[owner]
    shuffled = np.lexsort((_mix(_hashes(curves, seed)[owner] + slot.astype(np.uint64)), owner))
    chosen = np.empty(len(owner), dtype=bool)
    chosen[shuffled] = slot < curves.counts[owner] // 2
    return chosen
