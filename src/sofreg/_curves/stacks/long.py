"""What the forms for long curves share: they work from normal equations, which lose twice the digits of a design."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sofreg._curves.stacks.base import Block, Conditioned, Prior
from sofreg._curves.stacks.designs import DesignBlock, stack_designs
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._numerics.basis import Basis

WORST_CONDITION = 1e6  # leaves some ten digits


@dataclass(frozen=True)
class LongBlock(Block):
    """P subjects, each a pattern of its own. Curves with next to no noise fall back on their designs."""

    curves: Curves  # all subjects', in standard units
    basis: Basis

    def given(self, prior: Prior) -> Conditioned:
        return self._from_normal_equations(prior) if self._is_accurate(prior) else self._designs.given(prior)

    def _is_accurate(self, prior: Prior) -> bool:
        return 1 / prior.noise < WORST_CONDITION

    @abstractmethod
    def _from_normal_equations(self, prior: Prior) -> "InCoefficients": ...

    @cached_property
    def _designs(self) -> DesignBlock:
        return stack_designs(self.curves, self.basis, self.rows, self.members, self.points)


@dataclass(frozen=True)
class InCoefficients(Conditioned):
    """Subjects with too many points to keep. A vector (c, a) of length K + 1 stands for the errors ``B c + a z``.

    So the design is the identity, the values are (0, 1), and the precision is ``[B, z]' inverse(V) [B, z]``.
    """

    weighed_values: Floats  # (P, K + 1) the precision's last row

    @staticmethod
    def unit_values(count: int, size: int) -> tuple[Floats, Floats]:
        """The `values` and the `leftover`."""
        return np.tile(np.append(np.zeros(size), 1), (count, 1, 1)), np.zeros((count, 1))

    @abstractmethod
    def information_times(self, coefficients: Floats) -> Floats:
        """``B' inverse(V) B`` times each subject's `coefficients`, (P, q, K)."""

    def times(self, coefficients: Floats) -> Floats:
        padded = np.vstack([coefficients, np.zeros(coefficients.shape[1])])
        return np.broadcast_to(padded, (len(self.rows), *padded.shape))

    def times_scaled(self, scales: Floats, coefficients: Floats) -> Floats:
        return np.concatenate([coefficients * scales, np.zeros((len(coefficients), len(scales), 1))], axis=2)

    def weigh(self, errors: Floats) -> Floats:
        coefficients, multiples = errors[..., :-1], errors[..., -1:]
        weighed = multiples * self.weighed_values[:, None]
        weighed[..., :-1] += self.information_times(coefficients)
        weighed[..., -1] += np.vecdot(coefficients, self.weighed_values[:, None, :-1])
        return weighed

    def back(self, weighed: Floats) -> Floats:
        return weighed[..., :-1]
