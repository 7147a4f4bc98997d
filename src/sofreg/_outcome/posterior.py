"""How sure the fit is: the sandwich covariance of the solver's coordinates, and draws from the mixtures to match it."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri

from sofreg._data.arrays import Floats, Singles
from sofreg._data.threads import in_parallel
from sofreg._numerics.linalg import psd_root
from sofreg._outcome.averaging import Averaging
from sofreg._outcome.moments import Moments
from sofreg._outcome.rays import Ray, pinned
from sofreg._outcome.sandwich import Meat
from sofreg._outcome.solver import Point
from sofreg._outcome.terms import Terms


class Posterior:
    """Of all P predictors' coefficients. Only differences between classes matter, so each is against their mean.

    Attributes
    ----------
    spread : (D, D) the covariance of the solver's coordinates
    """

    def __init__(
        self, point: Point, averagings: list[Averaging], terms: Terms, moments: list[Moments], meat: Meat
    ) -> None:
        """`moments` are each predictor's at the `point`, with any baseline profiled out."""
        self._answers = [_answer(point, k, terms, own) for k, own in enumerate(moments)]
        self.point, self.moments, self._averagings, self._terms = point, moments, averagings, terms
        prior, dispersion = point.prior, averagings[0].dispersion
        joint = meat.joint
        if joint is None:
            root = block_diag(np.eye(len(prior.baseline)), prior.column_roots[0])
            joint = root.T @ meat.own[0] @ root
        # The prior's part keeps the error that shrinkage makes, which the subjects' scores cannot show.
        bread = np.linalg.inv(point.curvature + meat.bend) if np.any(meat.bend) else point.inverse_curvature
        self.spread = bread @ (joint + dispersion * prior.precision) @ bread

    @property
    def coefficients(self) -> Floats:
        """(P, width)."""
        return _centred(self.point.estimate.coefficients)

    def covariances(self, spread: Floats) -> list[Floats]:
        """Of each predictor's coefficients, (width, width), if the coordinates have this `spread`."""
        prior, count = self.point.prior, len(self._averagings)
        spread = spread + self._humps
        halves = [root @ spread[own] for root, own in zip(prior.roots, prior.positions, strict=True)]

        def product(half: Floats, k: int) -> Floats:
            return np.asarray(half[:, prior.positions[k]] @ prior.roots[k].T)

        if count == 1:
            return [product(halves[0], 0) + self._beyond_coordinates[0]]
        mean = np.mean(halves, axis=0)
        crosses = [product(mean, k) for k in range(count)]  # of the classes' mean with each class
        shared = (sum(crosses) + sum(self._beyond_coordinates) / count) / count
        return [
            product(halves[k], k) + (1 - 2 / count) * self._beyond_coordinates[k] - crosses[k] - crosses[k].T + shared
            for k in range(count)
        ]

    def baseline_covariances(self) -> tuple[Floats, Floats]:
        """Of the baseline, (J, J), and of the weights on the first predictor's columns with it, (columns, J)."""
        prior, spread = self.point.prior, self.spread + self._humps
        size = len(prior.baseline)
        return spread[:size, :size], prior.column_roots[0] @ spread[prior.positions[0], :size]

    def draws(self, count: int, spread: Floats, rays: list[Ray]) -> list[Singles]:
        """For each slope, its draws less its estimate, (P, count, K), if the coordinates have this `spread`."""
        prior, log_deviations = self.point.prior, np.zeros(len(rays))
        if any(ray.information for ray in rays):
            positions, on_columns = np.zeros((len(rays), len(spread))), np.array([ray.position for ray in rays])
            centring = _centred(np.eye(len(rays)))
            for k, (root, own) in enumerate(zip(prior.column_roots, prior.positions, strict=True)):
                positions[:, own] = centring[:, k, None] * (on_columns @ root)
            spread, log_deviations = pinned(spread, positions, np.array([ray.information for ray in rays]))
        noise = np.random.default_rng(count).permutation(ndtri((np.arange(count) + 0.5) / count))
        factors = np.exp(np.outer(log_deviations, noise))[..., None]

        def of_slope(i: int) -> Singles:
            estimates = self.coefficients[:, None, self._terms.coefficient_slices[1 + i]]
            deviations = self._deviations(i, count, spread)
            deviations += (factors - 1) * (estimates + deviations)
            return deviations.astype(np.float32)

        return in_parallel(of_slope, range(len(self._terms.each) - 1))

    def _deviations(self, i: int, count: int, spread: Floats) -> Floats:
        """Draws of slope i less its estimate, (P, count, K). They come in antithetic pairs.

        Each component of a mixture keeps its centre, so a slope that may be zero stays exactly so in some draws.
        Around the centres, the directions that the data see are stretched to give the coordinates this `spread`.
        """
        pairs, matched = count // 2, [averaging.matched[i] for averaging in self._averagings]
        free, seen = ([self._positions[k][i][part] for k in range(len(matched))] for part in (0, 1))
        centres, deviations = zip(*(self._mixture_draws(k, i, pairs) for k in range(len(matched))), strict=True)
        shifts, moves = (
            np.hstack([draws @ own.reader.T for draws, own in zip(each, matched, strict=True)])
            for each in (centres, deviations)
        )
        everything_seen, everything_free = np.concatenate(seen), np.concatenate(free)
        errors = np.concatenate([own.errors for own in matched])
        relative = spread[np.ix_(everything_seen, everything_seen)] / np.outer(errors, errors)
        stretched = moves / errors @ psd_root(relative) * errors

        # The unshrunk parts follow the rest as they do in the Gaussian law.
        cross = spread[np.ix_(everything_seen, everything_free)] / errors[:, None]
        gain = np.linalg.lstsq(relative, cross, rcond=1e-12)[0] if cross.size else cross
        left = psd_root(spread[np.ix_(everything_free, everything_free)] - cross.T @ gain)
        free_shifts = shifts / errors @ gain
        free_moves = stretched / errors @ gain + _noise((len(matched), i), (pairs, len(left)), None) @ left

        draws = np.empty((len(matched), count, len(matched[0].mean)))
        starts = np.cumsum([(0, 0), *((len(a), len(b)) for a, b in zip(free, seen, strict=True))], axis=0)
        for k, own in enumerate(matched):
            of_free, of_seen = (slice(*pair) for pair in starts[k : k + 2].T)
            unshrunk = self._averagings[k].terms[i].unshrunk.T
            centre = centres[k] + free_shifts[:, of_free] @ unshrunk
            deviation = deviations[k] + (stretched - moves)[:, of_seen] @ own.root.T + free_moves[:, of_free] @ unshrunk
            # They also make up for what the matched prior leaves out, which the data may miss only because of them.
            answer = self._answers[k][
                free[k] - self.point.prior.positions[k].start, self._terms.coefficient_slices[1 + i]
            ]
            answer = (answer - answer @ own.root @ own.reader).T
            centre, deviation = centre + centres[k] @ answer @ unshrunk, deviation + deviations[k] @ answer @ unshrunk
            draws[k, :pairs], draws[k, pairs:] = centre + deviation, centre - deviation
        return _centred(draws)

    def _mixture_draws(self, k: int, i: int, count: int) -> tuple[Floats, Floats]:
        """Components' centres less the estimate of the slope's shrunk part, and deviations from them: (count, K)."""
        mixture, matched = self._averagings[k].mixtures[i], self._averagings[k].matched[i]
        freedom = None if mixture.problem.unit_scale else mixture.problem.count
        centres, deviations = mixture.draws(_noise((k, i), (count, len(matched.mean)), freedom))
        centres -= matched.mean + matched.root @ self.point.coordinates[self._positions[k][i][1]]
        # The draws come sorted by component, and would otherwise tie the classes' components together.
        order = np.random.default_rng(k).permutation(count) if k else slice(None)
        return centres[order], deviations[order]

    @cached_property
    def _positions(self) -> list[list[tuple[np.ndarray, ...]]]:
        """Among the coordinates, for each predictor and slope: its unshrunk part and its matched prior."""
        return [
            [tuple(own.start + np.arange(part.start, part.stop) for part in parts) for parts in averaging.positions]
            for own, averaging in zip(self.point.prior.positions, self._averagings, strict=True)
        ]

    @cached_property
    def _humps(self) -> Floats:
        """What mixtures with two humps add to the coordinates' covariance, beyond what a Gaussian prior can give."""
        inverse, roots = self.point.inverse_curvature, []
        for averaging, positions in zip(self._averagings, self._positions, strict=True):
            for matched, (_, own) in zip(averaging.matched, positions, strict=True):
                wider = matched.spreads > (1 + 1e-9) * matched.errors
                excess = np.sqrt(matched.spreads[wider] ** 2 - matched.errors[wider] ** 2)
                roots.append(inverse[:, own[wider]] / np.diag(inverse)[own[wider]] * excess)
        return np.asarray(np.hstack(roots) @ np.hstack(roots).T)

    @cached_property
    def _beyond_coordinates(self) -> list[Floats]:
        """Each predictor's covariance from what its matched priors leave out, and from the coordinates' answer."""
        result = []
        for averaging, root, answer in zip(self._averagings, self.point.prior.roots, self._answers, strict=True):
            covariance = np.zeros((len(averaging.mean),) * 2)
            for i, (matched, own) in enumerate(zip(averaging.matched, self._terms.coefficient_slices[1:], strict=True)):
                seen = matched.root * matched.spreads
                covariance[own, own] = averaging.mixtures[i].covariance - seen @ seen.T
            cross = answer @ covariance
            half = root @ (cross + cross @ answer.T @ root.T / 2)
            result.append(covariance + half + half.T)
        return result


def _answer(point: Point, k: int, terms: Terms, moments: Moments) -> Floats:
    """How the mode of predictor k's coordinates moves with the prior mean of its coefficients, (U, width)."""
    root, own = point.prior.column_roots[k], point.prior.positions[k]
    cross = root.T @ moments.products[:-1, :-1]
    on_coefficients = [
        cross[:, part] @ term.functionals for part, term in zip(terms.column_slices, terms.each, strict=True)
    ]
    return np.asarray(-np.linalg.solve(cross @ root + point.prior.precision[own, own], np.hstack(on_coefficients)))


def _centred(by_predictor: Floats) -> Floats:
    return by_predictor - by_predictor.mean(axis=0) if len(by_predictor) > 1 else by_predictor


@lru_cache(maxsize=8)
def _noise(seed: tuple[int, int], shape: tuple[int, int], freedom: float | None) -> Floats:
    """White noise. Shared between callers, so read-only.

    Its rows have Student's law if the noise's variance has only so many degrees of `freedom`.
    """
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(shape)
    if freedom is not None:
        noise *= np.sqrt(max(freedom - 2, 1) / rng.chisquare(freedom, (shape[0], 1)))
    noise.flags.writeable = False
    return noise
