"""The part of the regression that has Gaussian priors, and what is left for one slope once it is integrated out.

That part is the known columns, each slope's unshrunk directions, and the matched priors of the other slopes. Each
is a `Piece` with a few coordinates, U in all, so a slope's turn costs little however many curves there are.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats


@dataclass(frozen=True, eq=False)
class Piece:
    """Some Gaussian coordinates of one term's coefficients."""

    columns: slice  # its term's, among those of the regression
    weights: Floats  # (those columns, q) what each coordinate puts on the columns
    cross: Floats  # (q, all columns and the response) the cross-products of each coordinate's fitted values
    precision: Floats  # (q,) of the prior

    @classmethod
    def of_known(cls, products: Floats, precision: Floats) -> Self:
        return cls(slice(0, len(precision)), np.eye(len(precision)), products[: len(precision)], precision)

    @classmethod
    def of_slope(cls, products: Floats, columns: slice, weights: Floats, precision: float) -> Self:
        return cls(columns, weights, weights.T @ products[columns], np.full(weights.shape[1], precision))


@dataclass(frozen=True)
class GaussianPart:
    """Some pieces, and the information about their coordinates in the same order, (U, U)."""

    pieces: tuple[Piece, ...]
    information: Floats

    @classmethod
    def of(cls, pieces: list[Piece]) -> Self:
        filled = tuple(piece for piece in pieces if piece.weights.size)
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
    """A Gaussian part, integrated out of the least squares problem for the slope of some `columns`.

    Attributes
    ----------
    products : the cross-products of (the slope's scores, response), less what the Gaussian part explains
    """

    def __init__(self, part: GaussianPart, columns: slice, products: Floats, with_response: Floats) -> None:
        """`products` are those before, and `with_response` holds the response's with every column."""
        self._part, self._columns = part, columns
        self._precision = part.information + np.diag(np.concatenate([piece.precision for piece in part.pieces]))
        on_response = np.concatenate([with_response[piece.columns] @ piece.weights for piece in part.pieces])
        cross = np.column_stack([part.cross(columns), on_response])
        self._regression = np.linalg.solve(self._precision, cross)
        self.products = products - cross.T @ self._regression

    @property
    def freedom(self) -> float:
        """The effective number of coordinates."""
        return float(np.trace(np.linalg.solve(self._precision, self._part.information)))

    def score_covariance(self, meat: Floats, dispersion: float) -> Floats:
        """Of the slope's scores' products with the response, once the part is integrated out.

        `meat` is that covariance for all columns before. The part's own prior adds to it, in units of the `dispersion`.
        """
        pieces, own, regression = self._part.pieces, self._columns, self._regression[:, :-1]
        cross = np.vstack([piece.weights.T @ meat[piece.columns] for piece in pieces])
        inner = np.hstack([cross[:, piece.columns] @ piece.weights for piece in pieces])
        inner += dispersion * (self._precision - self._part.information)
        shared = regression.T @ cross[:, own]
        return np.asarray(meat[own, own] - shared - shared.T + regression.T @ inner @ regression)
