"""A spectrum as log variances at a few knots, with the prior and the Newton step that all spectra share.

Between knots the log variance is linear in log(1 + frequency). The prior shrinks it toward a power law, and rules out
a spectrum that does not fall: fast waves could then pass for noise, or ripple between the visits.
"""

import numpy as np
from scipy.optimize import nnls

from sofreg._data.arrays import Floats
from sofreg._numerics.basis import Basis

KNOTS = 4
LONGEST_STEP = 2.0
# The evidence is flat in a variance that the data leave open, so each step is damped at least this much.
DAMPING = 0.3


class Knots:
    """Evenly spaced in log(1 + frequency), for one basis.

    Attributes
    ----------
    weights : (K, KNOTS) interpolates from the knots to the basis's waves
    usual : (KNOTS,) the prior mean of the levels, up to a constant
    precision : (KNOTS, KNOTS) their prior precision, in units of the deviance
    """

    def __init__(self, basis: Basis, decay: float) -> None:
        """The usual variance falls as frequency ** -decay. It may start flat, but ends at decay - 2 or steeper."""
        position = np.log1p(basis.frequencies)
        places, spacing = np.linspace(0, position[-1], KNOTS, retstep=True)
        self.weights = np.maximum(0, 1 - np.abs(position[:, None] - places) / spacing)
        self.usual = -decay * places
        self._decays = -np.diff(np.eye(KNOTS), axis=0) / spacing  # from the levels to each piece's exponent
        self._least_decays = np.linspace(0, decay - 2, KNOTS - 1)
        # The exponents' mean is as uncertain as it is large, and neighbours differ by about two.
        mean, bends = self._decays.mean(axis=0), np.diff(self._decays, axis=0)
        self.precision = 2 * np.outer(mean, mean) / decay**2 + bends.T @ bends / 2

    def penalty(self, levels: Floats) -> float:
        """What the prior adds to the deviance."""
        return float((levels - self.usual) @ self.precision @ (levels - self.usual)) / 2

    def step(self, levels: Floats, gradient: Floats, hessian: Floats, limit: float = LONGEST_STEP) -> Floats:
        """A Newton step up the likelihood and the prior, damped until no entry passes the `limit`.

        The first KNOTS `levels` are the spectrum's, and any others are log variances that move with them.
        """
        identity = np.eye(len(levels))
        own = identity[:KNOTS]
        gradient = gradient - own.T @ self.precision @ (levels[:KNOTS] - self.usual)
        hessian = hessian + own.T @ self.precision @ own
        decays = self._decays @ own
        room = np.maximum(decays @ levels - self._least_decays, 0)
        for damping in DAMPING * 2.0 ** np.arange(100):
            inverse = np.linalg.inv(hessian + damping * identity)
            step = inverse @ gradient
            shortfall = -decays @ step - room
            if shortfall.max() > 0:  # the best step that keeps the spectrum falling, by the dual problem
                root = np.linalg.cholesky(decays @ inverse @ decays.T)
                step += inverse @ decays.T @ nnls(root.T, np.linalg.solve(root, shortfall))[0]
            if np.abs(step).max() <= limit:
                break
        return np.asarray(step)
