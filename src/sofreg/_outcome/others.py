"""The part of the regression that has Gaussian priors, and what is left for one slope once it is integrated out.

That part is the known columns, each slope's unshrunk directions, and the stand-in priors of the other slopes. Each
is a `Piece` with a few coordinates, U in all, so a slope's turn costs little however many curves there are.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats


@dataclass(frozen=True, eq=False)
class Piece:
    """Some of the coefficients of the known columns or of one slope, as ``root @ u`` with u Gaussian."""

    owner: int  # 0 for the known columns, and 1 + i for slope i
    columns: slice  # the owner's, among those of the regression
    root: Floats  # (the owner's coefficients, q)
    weights: Floats  # (the owner's columns, q) what each coordinate puts on the columns
    cross: Floats  # (q, all columns and the response) the cross-products of each coordinate's fitted values
    precision: Floats  # (q,) of the prior

    @classmethod
    def of_known(cls, products: Floats, precision: Floats) -> Self:
        identity = np.eye(len(precision))
        return cls(0, slice(0, len(precision)), identity, identity, products[: len(precision)], precision)

    @classmethod
    def of_slope(cls, products: Floats, i: int, columns: slice, functionals: Floats, root: Floats) -> Self:
        weights = functionals @ root
        return cls(1 + i, columns, root, weights, weights.T @ products[columns], np.ones(root.shape[1]))


@dataclass(frozen=True)
class GaussianPart:
    """Some pieces, and the information about their coordinates in the same order, (U, U)."""

    pieces: tuple[Piece, ...]
    information: Floats

    @classmethod
    def of(cls, pieces: list[Piece]) -> Self:
        filled = tuple(piece for piece in pieces if piece.root.size)
        cross = np.vstack([piece.cross for piece in filled])
        return cls(filled, np.hstack([cross[:, piece.columns] @ piece.weights for piece in filled]))

    def plus(self, piece: Piece) -> Self:
        size = len(self.information)
        border = self.cross(piece.columns) @ piece.weights
        information = np.empty((size + len(piece.cross),) * 2)
        information[:size, :size] = self.information
        information[:size, size:], information[size:, :size] = border, border.T
        information[size:, size:] = piece.cross[:, piece.columns] @ piece.weights
        return type(self)((*self.pieces, piece), information)

    def without(self, dropped: Collection[Piece]) -> Self:
        kept = np.repeat([piece not in dropped for piece in self.pieces], self.sizes)
        return type(self)(
            tuple(piece for piece in self.pieces if piece not in dropped), self.information[kept][:, kept]
        )

    @property
    def sizes(self) -> list[int]:
        return [len(piece.cross) for piece in self.pieces]

    def cross(self, columns: slice) -> Floats:
        """The coordinates' cross-products with these columns, (U, columns)."""
        return np.concatenate([piece.cross[:, columns] for piece in self.pieces])


class Others:
    """The law of a Gaussian part's coordinates u given one slope b: their mean is ``intercept + gain @ b``.

    Attributes
    ----------
    owners : (U,) that of each coordinate's piece
    products : the cross-products of (the slope's scores, response), less what the Gaussian part explains
    """

    def __init__(
        self, part: GaussianPart, columns: slice, functionals: Floats, products: Floats, with_response: Floats
    ) -> None:
        """`products` are those before, and `with_response` holds the response's with every column."""
        self.owners = np.repeat([piece.owner for piece in part.pieces], part.sizes)
        self._roots = [(piece.owner, piece.root) for piece in part.pieces]
        self._information = part.information
        self._precision = part.information + np.diag(np.concatenate([piece.precision for piece in part.pieces]))
        on_response = np.concatenate([with_response[piece.columns] @ piece.weights for piece in part.pieces])
        cross = np.column_stack([part.cross(columns), on_response])
        regression = np.linalg.solve(self._precision, cross)
        self.intercept, self.gain = regression[:, -1], -regression[:, :-1] @ functionals
        self.products = products - cross.T @ regression

    def root(self, owner: int, size: int) -> Floats:
        """From an owner's coordinates to its `size` coefficients, (size, q)."""
        return np.hstack([np.empty((size, 0)), *(root for whose, root in self._roots if whose == owner)])

    @cached_property
    def covariance(self) -> Floats:
        """Of u given the slope, per unit of dispersion."""
        return np.asarray(np.linalg.inv(self._precision))

    @property
    def freedom(self) -> float:
        """The effective number of coordinates."""
        return float(np.vdot(self.covariance, self._information))
