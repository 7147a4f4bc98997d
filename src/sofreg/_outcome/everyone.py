"""Carry a regression on from the sample to all the subjects."""

from dataclasses import replace

import numpy as np

from sofreg._curves.learning import refinement
from sofreg._curves.learning.preparation import Prepared
from sofreg._curves.notices import Notices
from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats
from sofreg._data.subjects import Subjects
from sofreg._outcome.likelihoods import OnEveryone, Quadratic, Request
from sofreg._outcome.moments import Moments
from sofreg._outcome.regression import Regression


def regress_on_everyone(
    subjects: Subjects, prepared: Prepared, regression: Regression, n: int
) -> tuple[PredictorModel, Notices]:
    """Returns the predictor model, which the n subjects may have refined, and what users should hear of them."""
    if len(prepared.sample) == n:
        return prepared.model, Notices.of(prepared.model, prepared.sample.predictors, prepared.scores)
    estimate, prior = regression.point.estimate, regression.point.prior
    everyone, roots = OnEveryone(subjects, regression.coding), _open_to_refinement(prepared, n)
    # One pass is enough for a quadratic likelihood, if it sums the meat too. The sample's residuals serve for that.
    bread = regression.bread(larger=n / len(prepared.sample)) if regression.family.quadratic else None
    sums = everyone.sums(Request(estimate, prior.column_roots, bread, roots, notices=True))
    evaluation = everyone.evaluation(estimate, sums)
    model = _refined(prepared, n, dict(zip(roots, sums.gradient_products, strict=True)))
    if bread is None:
        regression.carry_on(replace(everyone, coding=replace(regression.coding, model=model)), evaluation)
        return model, sums.notices[0]

    exact = Quadratic(regression.coding.terms, evaluation.moments(0), sums.meat[0])
    regression.carry_on(exact, evaluation)
    if model is not prepared.model:
        exact = replace(exact, moments=_shifted(exact.moments, prepared, model, regression))
        regression.carry_on(exact, exact.at(regression.point.estimate, regression.point.prior))
    return model, sums.notices[0]


def carry_on(subjects: Subjects, regression: Regression, model: PredictorModel, larger: float) -> None:
    """The same for a `model` that stays as it is. The subjects are this many times `larger` than the sample."""
    estimate, prior = regression.point.estimate, regression.point.prior
    everyone = OnEveryone(subjects, replace(regression.coding, model=model))
    bread = regression.bread(larger) if regression.family.quadratic else None
    sums = everyone.sums(Request(estimate, prior.column_roots, bread))
    evaluation = everyone.evaluation(estimate, sums)
    source = everyone if bread is None else Quadratic(regression.coding.terms, evaluation.moments(0), sums.meat[0])
    regression.carry_on(source, evaluation)


def _open_to_refinement(prepared: Prepared, n: int) -> dict[int, Floats]:
    """The leading root of each curve whose sample is large enough to refine on, yet leaves out most subjects."""
    if not refinement.FEWEST_SUBJECTS <= len(prepared.sample) <= n / 2:
        return {}
    return {i: refinement.leading_root(curve) for i, curve in enumerate(prepared.model.curves) if curve.grid is None}


def _refined(prepared: Prepared, n: int, products: dict[int, Floats]) -> PredictorModel:
    """Remove the sample's error from the leading covariance, which would put a floor under the slope's."""
    before = prepared.model
    steps = {i: refinement.refine(before.curves[i], prepared.scores, i, (n, own)) for i, own in products.items()}
    if not any(steps.values()):
        return before
    return replace(
        before, curves=tuple(step.model if (step := steps.get(i)) else curve for i, curve in enumerate(before.curves))
    )


def _shifted(moments: Moments, prepared: Prepared, refined: PredictorModel, regression: Regression) -> Moments:
    """The `refined` model moves the fitted values so little that the sample shows what that does to the sums."""
    fitted = regression.fitted
    columns = regression.coding.terms.columns(refined.score(prepared.sample.predictors))
    moves = (columns - fitted.design.columns) @ fitted.weights[:, 0]
    rows = fitted.rows(0, np.column_stack([fitted.design.columns, fitted.eta[0] - moves / 2, moves])).flat
    change = rows[:, -1] @ rows[:, :-1] * moments.count / fitted.design.count
    products = moments.products.copy()
    products[-1] -= change
    products[:, -1] -= change
    return replace(moments, products=products)
