import numpy as np
import pytest

from sofreg import Curves

FINE = (np.arange(1000) + 0.5) / 1000


@pytest.fixture(scope="session")
def simulate():
    """Curves of unit variance seen at `times`, (n, m), and responses; a larger `decay` makes the curves smoother."""

    def draw(slope, times, seed=0, decay=1.0, response_noise=0.1, measurement_noise=0.1):
        rng, k = np.random.default_rng(seed), np.arange(31)
        spreads = (1 + k / 2) ** -decay

        def components(t):
            angles = np.pi * t[..., None] * k
            waves = np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)
            return waves * np.tile(spreads / np.linalg.norm(spreads), 2)

        scores = rng.standard_normal((len(times), 2 * len(k)))
        values = np.vecdot(components(times), scores[:, None]) + rng.normal(0, measurement_noise, times.shape)
        signal = scores @ (slope(FINE) @ components(FINE)) / len(FINE)
        return Curves.from_lists(times, values), signal + rng.normal(0, response_noise, len(times))

    return draw
