import numpy as np
import pytest

from sofreg import Curves
from sofreg._outcome.averaging import Averaging, sweep
from sofreg._outcome.families.numbers import Gaussian
from sofreg._outcome.fitted import Estimate
from sofreg._outcome.likelihoods import Quadratic
from sofreg._outcome.moments import Moments
from sofreg._outcome.posterior import Posterior
from sofreg._outcome.sandwich import Meat
from sofreg._outcome.solver import GaussianPrior, point_at, solve
from sofreg._outcome.state import Outcome
from sofreg._outcome.terms import CurveTerm, KnownTerm, Terms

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


@pytest.fixture(scope="session")
def least_squares():
    """The averaging and the posterior for (known columns, scores, response), with errors that are as modelled."""

    def fit(columns, terms, known_precision, unit_scale, sweeps=1):
        moments, fixed = Moments(columns.T @ columns, len(columns)), len(known_precision)
        averaging = Averaging(terms, np.zeros(fixed), known_precision, unit_scale)
        for _ in range(sweeps):
            sweep([averaging], [moments], range(len(terms)))
        layout = Terms((KnownTerm("", np.eye(fixed)), *(CurveTerm("", own.functionals, slice(0)) for own in terms)))
        prior = GaussianPrior.of([averaging], layout, Gaussian())
        meat = Meat([averaging.dispersion * moments.products[:-1, :-1]], None)
        likelihood = Quadratic(layout, moments, meat)
        estimate = Estimate(prior.means, Outcome("gaussian", 0, 1, prior.means[0], 1, 0, 1), None)
        point = solve(likelihood, point_at(likelihood, prior, np.zeros(len(prior.precision)), estimate), 1e-6)
        return averaging, Posterior(point, [averaging], layout, [moments], meat)

    return fit
