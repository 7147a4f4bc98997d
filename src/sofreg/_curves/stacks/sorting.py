"""Sort subjects into blocks by their time patterns, each in the form that is cheapest for it."""

from collections.abc import Iterator

import numpy as np

from sofreg._curves.stacks.base import Block
from sofreg._curves.stacks.designs import stack_designs
from sofreg._curves.stacks.gapped import GappedBlock, nearly_complete
from sofreg._curves.stacks.short import ShortBlock
from sofreg._curves.stacks.summed import SummedBlock
from sofreg._data.arrays import Bools, Ints
from sofreg._data.curves import Curves, owners
from sofreg._numerics.basis import Basis
from sofreg._numerics.details import DetailedBasis
from sofreg._numerics.linalg import COMPILED_FROM

_BLOCK_ROWS = 4096  # keeps a block's design in the processor's cache
_SHORT_BLOCK_ROWS = 20_480
_GAPPED_SUBJECTS = 64
_LONG_BLOCK_POINTS = 80_000  # bounds the memory of their designs, should those be needed
_CALL_ROWS = 800  # the calls for one more block cost as much as this many rows of padding
_FEW_MEMBERS = 8  # up to this many subjects gain nothing by sharing a pattern's factorisation
_SUMMED_FROM = 0.6  # points for each basis function, from which sums cost less than a design


def pattern_leaders(curves: Curves) -> Ints:
    """For each subject, the first subject that has exactly the same times. One with weighted points stands alone."""
    counts, leaders = curves.counts * ~_weighted(curves), np.arange(len(curves))
    for count in np.flatnonzero(np.bincount(counts)[1:] > 1) + 1:
        rows = np.flatnonzero(counts == count)
        times = (curves if len(rows) == len(curves) else curves[rows]).times.reshape(-1, count)
        signature = np.einsum("ij,j->i", times, np.sin(np.arange(1.0, count + 1)))
        if (np.diff(np.sort(signature)) > 0).all():
            continue
        _, first, group = np.unique(signature, return_index=True, return_inverse=True)
        same = (times == times[first[group]]).all(axis=1)
        leaders[rows[same]] = rows[first[group[same]]]
    return leaders


def _weighted(curves: Curves) -> Bools:
    """The subjects whose points differ in their precision."""
    weighted = np.zeros(len(curves), dtype=bool)
    if curves._weights is not None:
        weighted[owners(curves, np.flatnonzero(curves._weights != 1))] = True
    return weighted


def make_blocks(curves: Curves, basis: Basis) -> Iterator[Block]:
    """Stack the subjects that have any points. Times must lie in the unit interval."""
    leaders, counts = pattern_leaders(curves), curves.counts
    members = np.bincount(leaders, minlength=len(curves))  # zero but for the leaders
    alone = (counts > 0) & (members[leaders] <= _FEW_MEMBERS)
    if isinstance(basis, DetailedBasis):
        alone &= nearly_complete(curves, basis, alone & ~_weighted(curves))
    if counts[alone].sum() < COMPILED_FROM:
        alone[:] = False
    yield from _blocks_of_their_own(curves, basis, np.flatnonzero(alone))

    by_pattern, starts = np.argsort(leaders, kind="stable"), np.cumsum(members) - members
    patterns = np.flatnonzero((members > 0) & (counts > 0) & ~alone)
    # Patterns of similar shape share a block; the padding costs less than many small calls.
    length_class = np.ceil(np.log(np.maximum(counts[patterns], 4)) / np.log(1.4))
    member_class = np.ceil(np.log2(members[patterns]) / 2)
    kind = 100 * length_class + member_class
    for label in np.unique(kind):
        alike = patterns[kind == label]
        for part in _pieces(alike, counts[alike].sum() / _BLOCK_ROWS):
            slots = np.arange(members[part].max())
            real = slots < members[part, None]
            positions = np.where(real, starts[part, None] + slots, 0)
            rows = np.where(real, by_pattern[positions], len(curves))
            yield stack_designs(curves, basis, rows, members[part], counts[part])


def _blocks_of_their_own(curves: Curves, basis: Basis, subjects: Ints) -> Iterator[Block]:
    counts, detailed = curves.counts, isinstance(basis, DetailedBasis)
    is_long = detailed | (counts[subjects] > _SUMMED_FROM * basis.size)
    long = subjects[is_long][np.argsort(counts[subjects[is_long]], kind="stable")]  # so that few are padded
    by_subjects = len(long) / (_GAPPED_SUBJECTS if detailed else _BLOCK_ROWS / basis.size)
    for part in _pieces(long, max(by_subjects, counts[long].sum() / _LONG_BLOCK_POINTS)):
        if isinstance(basis, DetailedBasis):
            yield GappedBlock.of(curves, basis, part)
        else:
            yield SummedBlock.of(curves, basis, part)
    for alike in _by_length(subjects[~is_long], counts):
        for part in _pieces(alike, counts[alike].sum() / _SHORT_BLOCK_ROWS):
            yield ShortBlock.of(curves, basis, part)


def _by_length(subjects: Ints, counts: Ints) -> list[Ints]:
    """Split the subjects into the shorter and the longer, again and again while that saves enough padding."""
    if not len(subjects):
        return []
    no_longer = np.cumsum(np.bincount(counts[subjects]))
    saved = no_longer * np.arange(len(no_longer))[::-1]
    if saved.max() < _CALL_ROWS:
        return [subjects]
    shorter = counts[subjects] <= saved.argmax()
    return _by_length(subjects[shorter], counts) + _by_length(subjects[~shorter], counts)


def _pieces(patterns: Ints, blocks: float) -> list[Ints]:
    count = min(len(patterns), int(np.ceil(blocks)))
    return np.array_split(patterns, count) if count else []
