"""Where the solver's sums come from: the sample in memory, passes over everyone, or sums that are already exact."""

from dataclasses import dataclass, field
from functools import cache, partial, reduce
from operator import add
from typing import Self

import numpy as np

from sofreg._curves.learning import refinement
from sofreg._curves.notices import Notices
from sofreg._data.arrays import Floats
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.threads import in_parallel
from sofreg._outcome.design import Coding, Design
from sofreg._outcome.fitted import Derivatives, Estimate, Fitted
from sofreg._outcome.moments import Moments
from sofreg._outcome.sandwich import Bread, Meat
from sofreg._outcome.solver import Evaluation, GaussianPrior
from sofreg._outcome.terms import Terms


class OnSample:
    """The subjects whose scores are held in memory."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._last: Fitted | None = None

    def fitted(self, estimate: Estimate) -> Fitted:
        if self._last is None or self._last.estimate is not estimate:
            self._last = Fitted(self.design, estimate)
        return self._last

    def at(self, estimate: Estimate, prior: GaussianPrior) -> Evaluation:
        fitted = self.fitted(estimate)
        derivatives = Derivatives.of(fitted, prior.column_roots).discounted(estimate.efficiency)
        return Evaluation(estimate, derivatives, cache(lambda k: fitted.moments(k).discounted(estimate.efficiency)))

    def meat(self, estimate: Estimate, bread: Bread) -> Meat:
        return Meat.of(self.fitted(estimate), bread)


@dataclass(frozen=True)
class Request:
    """What one pass is to sum."""

    estimate: Estimate
    column_roots: list[Floats] | None = None  # for the derivatives and the moments
    bread: Bread | None = None  # for the meat
    leading_roots: dict[int, Floats] = field(default_factory=dict)  # of the curves that are to be refined
    notices: bool = False


@dataclass(frozen=True)
class Sums:
    """The answer to a `Request`. What was not asked for is empty."""

    notices: list[Notices]
    derivatives: list[Derivatives]
    moments: list[Moments]
    meat: list[Meat]
    gradient_products: list[Floats]

    @classmethod
    def of(cls, coding: Coding, request: Request, batch: Batch) -> "Sums":
        def summed(rows: slice) -> Sums:
            part, roots = batch[rows], request.column_roots
            scores = coding.model.score(part.predictors)
            fitted = Fitted(Design(coding, part, scores), request.estimate)
            return cls(
                [Notices.of(coding.model, part.predictors, scores)] if request.notices else [],
                [Derivatives.of(fitted, roots)] if roots else [],
                [fitted.moments(k) for k in range(len(roots or ()))],
                [Meat.of(fitted, request.bread)] if request.bread else [],
                [refinement.gradient_products(scores, i, root) for i, root in request.leading_roots.items()],
            )

        return reduce(add, in_parallel(summed, coding.model.portions(batch.predictors, batch.groups)))

    def __add__(self, other: Self) -> Self:
        return type(self)(*(list(map(add, own, vars(other)[name])) for name, own in vars(self).items()))


@dataclass(frozen=True)
class OnEveryone:
    """All the subjects, in memory or on a cluster. Each evaluation is one pass."""

    subjects: Subjects
    coding: Coding

    def sums(self, request: Request) -> Sums:
        return self.subjects.map_reduce(partial(Sums.of, self.coding, request))

    def evaluation(self, estimate: Estimate, sums: Sums) -> Evaluation:
        share = estimate.efficiency
        moments = [own.discounted(share) for own in sums.moments]
        return Evaluation(estimate, sums.derivatives[0].discounted(share), moments.__getitem__)

    def at(self, estimate: Estimate, prior: GaussianPrior) -> Evaluation:
        return self.evaluation(estimate, self.sums(Request(estimate, prior.column_roots)))

    def meat(self, estimate: Estimate, bread: Bread) -> Meat:
        return self.sums(Request(estimate, bread=bread)).meat[0]


@dataclass(frozen=True)
class Quadratic:
    """A likelihood that its moments give exactly, so that it needs no further pass."""

    terms: Terms
    moments: Moments
    summed_meat: Meat

    def at(self, estimate: Estimate, prior: GaussianPrior) -> Evaluation:
        products, (root,) = self.moments.products, prior.column_roots
        residual = np.append(-self.terms.on_columns(estimate.coefficients[0]), 1)  # as a combination of the columns
        with_residual = products @ residual
        gradient, information = with_residual[:-1] @ root, root.T @ products[:-1, :-1] @ root
        derivatives = Derivatives(-residual @ with_residual / 2, gradient, information, np.zeros(len(gradient)))
        return Evaluation(estimate, derivatives, [self.moments].__getitem__)

    def meat(self, estimate: Estimate, bread: Bread) -> Meat:
        return self.summed_meat


Source = OnSample | OnEveryone | Quadratic
