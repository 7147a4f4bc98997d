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


@pytest.fixture
def applied():
    """What a model's slope and end effects together make of the curves ``values(t)``, (n, len(t))."""

    def apply(model, values, **which):
        start, end = model.domain_
        t = start + (end - start) * (np.arange(5000) + 0.5) / 5000
        curves, ends = values(t), {name: effect.estimate for name, effect in model.end_effects(**which).items()}
        total = (end - start) * curves @ model.slope(t, **which) / len(t)
        for name, edge, fifth in (("start", start, slice(1000)), ("end", end, slice(-1000, None))):
            trends = np.polyfit(t[fifth], curves[:, fifth].T, 1)[0]
            total += ends[name] * values(np.array([edge]))[:, 0] + ends[f"{name}_trend"] * trends
        return total

    return apply


@pytest.fixture
def on_shapes(applied):
    """A model's estimate of `TwoShapes.theta`."""
    return lambda model, **which: applied(model, lambda t: TwoShapes.shapes(t).T, **which)
