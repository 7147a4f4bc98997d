import numpy as np
import pytest

from sofreg import Curves


class TwoShapes:
    """Non-periodic curves: a mean plus two random shapes, with a known slope."""

    variances = np.array([1.0, 0.36])
    theta = np.array([0.5, 1.0])

    @staticmethod
    def shapes(t):
        return np.stack([np.sqrt(3) * t, np.sqrt(5) * (4 * t**2 - 3 * t)], axis=-1)  # orthonormal on [0, 1]

    @staticmethod
    def mean(t):
        return 2 + np.sin(5 * t)

    def slope(self, t):
        return self.shapes(t) @ self.theta

    def draw(self, n, m, seed=0, noise=0.1, response_noise=0.3, grid=False):
        rng = np.random.default_rng(seed)
        t = np.tile(np.linspace(0, 1, m), (n, 1)) if grid else np.sort(rng.random((n, m)))
        self.scores = rng.normal(size=(n, 2)) * np.sqrt(self.variances)
        z = self.mean(t) + np.einsum("imk,ik->im", self.shapes(t), self.scores) + noise * rng.normal(size=(n, m))
        return Curves.from_lists(t, z), self.scores @ self.theta + response_noise * rng.normal(size=n)


@pytest.fixture
def truth():
    return TwoShapes()
