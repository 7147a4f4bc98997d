import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import CensoredData, ecdf

from sofreg import FunctionalSurvival, InputError, PowerLawModel
from sofreg._report.survival.estimates import brier_scores, cox, kaplan_meier
from sofreg._tables.sheets.follow_up import event_times
from sofreg.plots import plot_predictions, plot_residuals


def sample(n):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    death, leaving = rng.exponential(np.exp(-x)), rng.exponential(2, n)
    return x, death, event_times(death < leaving, np.minimum(death, leaving), None)


def test_kaplan_meier_is_scipys_also_with_ties():
    *_, y = sample(200)
    y["time"] = y["time"].round(1)
    theirs = ecdf(CensoredData.right_censored(y["time"], ~y["event"])).sf
    ours, times = kaplan_meier(y, np.full(200, 3.0)), np.array([0, 0.5, 1.23])
    np.testing.assert_allclose(ours.at(times), theirs.evaluate(times))
    assert ours.interval(0.5)[0] < theirs.evaluate(0.5) < ours.interval(0.5)[1]


def test_the_brier_score_makes_up_for_censoring():
    x, death, y = sample(20_000)
    times = np.array([0.5, 1.5])
    survival = np.exp(-np.outer(np.exp(x), times))
    uncensored = (((death[:, None] > times) - survival) ** 2).mean(axis=0)
    np.testing.assert_allclose(brier_scores(y, np.ones(len(y)), survival, times), uncensored, atol=0.004)


def test_cox_maximises_the_partial_likelihood():
    x, _, y = sample(300)
    at_risk = y["time"] >= y["time"][y["event"], None]
    best = minimize_scalar(lambda b: np.sum(np.log(at_risk @ np.exp(b * x)) - b * x[y["event"]])).x
    (found,), (hazard,) = cox(x[:, None], y, np.ones(300), np.array([1.0]))
    assert found == pytest.approx(best, rel=1e-3)
    assert hazard == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("plot", [plot_predictions, plot_residuals])
def test_plots_of_errors_refuse_a_survival_model(plot):
    with pytest.raises(InputError, match="sofreg report"):
        plot(FunctionalSurvival(), PowerLawModel().sample(20, 4, random_state=0)[0], sample(20)[2])
