"""What every form of block offers.

A `Block` holds what was measured. Given the coefficients' covariance it becomes a `Conditioned` block, in which
each subject is a generalised least squares problem for its coefficients.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._data.threads import in_parallel

T = TypeVar("T")


@dataclass(frozen=True)
class Prior:
    """The law of the residual coefficients and of the measurement noise."""

    covariance: Floats  # (K, K), or its diagonal
    noise: float
    on_grid: dict[Any, Any] = field(default_factory=dict)  # by basis, what `gapped` blocks work out once for all

    @cached_property
    def triangular_root(self) -> Floats:
        """The upper triangular R with ``R' R`` equal to the covariance, which may be singular."""
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.cholesky(self.covariance, upper=True))
        deviations, values, vectors = self._correlations
        return np.asarray(np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T, mode="r") * deviations)

    @cached_property
    def precision_and_log_determinant(self) -> tuple[Floats, float]:
        """The inverse of the covariance, in the same form, and the covariance's log determinant."""
        if self.covariance.ndim == 1:
            return 1 / self.covariance, float(np.log(self.covariance).sum())
        deviations, values, vectors = self._correlations
        root = vectors / np.sqrt(values) / deviations[:, None]
        return root @ root.T, float(np.log(values).sum() + 2 * np.log(deviations).sum())

    @property
    def condition(self) -> float:
        """The condition number of the coefficients' correlations."""
        values = self._correlations[1] if self.covariance.ndim == 2 else np.ones(1)
        return float(values[-1] / max(values[0], 1e-300))

    @cached_property
    def _correlations(self) -> tuple[Floats, Floats, Floats]:
        """The deviations, and the correlations' eigenvalues and vectors: variances span too many magnitudes."""
        deviations = np.sqrt(np.maximum(np.diag(self.covariance), 1e-100))
        return deviations, *np.linalg.eigh(self.covariance / np.outer(deviations, deviations))


@dataclass(frozen=True)
class Stack(ABC):
    """P time patterns with up to s subjects each. Those with fewer are padded with the subject number n."""

    rows: Ints  # (P, s) subject numbers
    members: Ints  # (P,) real subjects
    points: Ints  # (P,) measurements per subject

    def own(self, per_subject: Floats) -> Floats:
        """The entries of these subjects: (n + 1, ...) to (P, s, ...)."""
        return per_subject[self.rows]

    def own_totals(self, per_subject: Floats) -> Floats:
        """Summed over each pattern's subjects: (n + 1, ...) to (P, ...)."""
        own = self.own(per_subject)
        return own[:, 0] if own.shape[1] == 1 else own.sum(axis=1)

    def add_to(self, per_subject: Floats, terms: Floats) -> None:
        """Add `terms`, (P, s or 1, ...), to the entries of these subjects."""
        per_subject[self.rows] += terms

    @property
    @abstractmethod
    def size(self) -> int:
        """How many numbers a pass over the conditioned block reads."""


@dataclass(frozen=True)
class Conditioned(Stack):
    """Each subject as d `values`, which are ``design @ coefficients`` plus errors of a known precision."""

    values: Floats  # (P, s, d)
    leftover: Floats  # (P, s) the squared distance that is not in the values
    log_determinant: float  # of the subjects' covariances V_i, summed

    @abstractmethod
    def times(self, coefficients: Floats) -> Floats:
        """``design @ coefficients``: (K, q) to (P, d, q)."""

    @abstractmethod
    def times_scaled(self, scales: Floats, coefficients: Floats) -> Floats:
        """The same for each subject's coefficients, (P, s, K), under each of the `scales`, (q, K): (P, q x s, d)."""

    @abstractmethod
    def weigh(self, errors: Floats) -> Floats:
        """The precision times each of the `errors`, (P, q, d)."""

    @abstractmethod
    def back(self, weighed: Floats) -> Floats:
        """The design's transpose times each row: (P, q, d) to (P, q, K)."""

    @abstractmethod
    def gram(self) -> Floats:
        """The information ``B' inverse(V) B``, summed over the subjects, (K, K)."""

    def back_total(self, weighed: Floats) -> Floats:
        """`back`, summed over the patterns and transposed: (P, q, d) to (K, q)."""
        return np.asarray(self.back(weighed).sum(axis=0).T)

    def distances(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The `residuals`, (P, s, d), weighed; and their squared Mahalanobis distances, (P, s)."""
        weighed = self.weigh(residuals)
        return weighed, np.maximum(np.einsum("psd,psd->ps", weighed, residuals), 0) + self.leftover

    def scaled(self, weights: Floats) -> Self:
        """With each subject's values multiplied by its entry of `weights`, (n + 1,)."""
        own = weights[self.rows]
        return replace(self, values=self.values * own[..., None], leftover=self.leftover * own**2)


@dataclass(frozen=True)
class Block(Stack):
    """The measurements of stacked subjects."""

    @abstractmethod
    def given(self, prior: Prior) -> Conditioned:
        """With ``V_i = B_i covariance B_i' + noise I`` as the covariance of each subject's errors."""


def each_block(job: Callable[..., T], blocks: Sequence[Stack], *beside: Sequence[Any]) -> list[T]:
    """``map(job, blocks, *beside)``, on several threads if the blocks are large enough to gain by it."""
    sizes = [block.size for block in blocks]
    beside_the_largest = sum(sizes) - max(sizes, default=0)
    return in_parallel(lambda item: job(*item), zip(blocks, *beside, strict=True), beside_the_largest)
