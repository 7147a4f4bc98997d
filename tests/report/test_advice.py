import numpy as np
import pytest

from sofreg import FunctionalRegressor, InputError, PowerLawModel, Predictors, expected_error, expected_risk
from sofreg._report.advice import advise, verdict
from sofreg._report.held_out import HeldOut, hold_out
from sofreg._report.page import accuracy
from sofreg._report.thinning import Thinning, thin_out


@pytest.mark.parametrize(
    ("gains", "answer", "figures"),
    [
        ({"subjects": 0.2, "points": 0.001}, "more subjects would help most", "change it by less than 1%"),
        ({"subjects": 0.02, "points": 0.3}, "more points would help most", "cut the error by 2%"),
        ({"subjects": 0.1, "points": 0.11}, "more subjects and more points would help about equally", "cut it by 11%"),
        ({"subjects": 0.04, "points": -0.02}, "neither more subjects nor more points would help much", "raise it by"),
        ({"subjects": 0.1, "points of a": 0, "points of b": 0.4}, "more points of b would help most", "cut it by 40%"),
    ],
)
def test_the_words_follow_the_gains(gains, answer, figures):
    said = verdict("predict", "the error", gains)
    assert said[0] == f"To predict, {answer}."
    assert figures in said[1]


def test_each_curve_is_doubled_under_its_own_design(two_curves):
    model = two_curves[0]
    advice = advise(model)
    _, more_subjects, *more_points = advice.table().rows
    for column, (name, design, m) in enumerate([("pulse", "independent", 6), ("weight", "common", 5)]):
        curve = advice.curves[column]
        for outlook, forecast in ((curve.prediction, expected_error), (curve.slope, expected_risk)):
            now, *larger = np.sqrt(
                [forecast(model, *size, design, name) for size in ((120, m), (240, m), (120, 2 * m))]
            )
            assert outlook == pytest.approx((now, *(1 - larger / now)))
        assert more_subjects[2 + column].startswith(f"{larger[0]:.3g} (")
        assert more_points[column][2 + column].startswith(f"{larger[1]:.3g} (")
        assert f"slope of {name!r}" in advice.sentences()[1 + column][0]


def test_many_sparse_subjects_need_points_to_predict():
    model = FunctionalRegressor().fit(*PowerLawModel(response_noise=0.2).sample(1500, 3, random_state=0))
    assert "more points would help most" in advise(model).sentences()[0][0]


@pytest.mark.parametrize("design", ["independent", "common"])
def test_thinning_sparse_curves_bears_the_forecast_out(design):
    curves, y = PowerLawModel(response_noise=0.1).sample(150, 4, design, random_state=0)
    X = Predictors({"a": curves})
    model = FunctionalRegressor((0, 1)).fit(X, y)
    found = thin_out(model, X, y, None, hold_out(model, X, y), "a")
    assert found.gain > 2 * found.standard_error > 0
    assert X.curves["a"].counts.min() == 4


def test_advice_promises_no_more_than_thinning_shows():
    model = FunctionalRegressor().fit(*PowerLawModel(response_noise=0.1).sample(150, 4, random_state=0))
    alone = advise(model)
    assert advise(model, lambda _: Thinning(0.02, 0.5)) == alone
    assert not alone.corrections()
    held = advise(model, lambda _: Thinning(0.02, 0.01))
    assert held.curves[0].prediction == pytest.approx(alone.curves[0].prediction._replace(by_points=0.02))
    assert held.curves[0].slope.by_points < alone.curves[0].slope.by_points
    assert "cut the error by 2%" in held.corrections()[0]
    assert advise(model, lambda _: Thinning(-0.05, 0.01)).curves[0].prediction.by_points == 0


def test_noisy_outcomes_of_dense_curves_gain_only_in_the_slope():
    model = FunctionalRegressor().fit(*PowerLawModel(response_noise=1).sample(400, 40, "common", random_state=0))
    advice = advise(model)
    assert "neither" in advice.sentences()[0][0]
    assert "more subjects would help most" in advice.sentences()[1][0]


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize(("n", "spread", "message"), [(9, 1, "needs 10 subjects"), (30, 0, "nothing to explain")])
def test_there_is_no_advice_without_grounds(n, spread, message):
    curves, y = PowerLawModel().sample(n, 5, "common", random_state=0)
    model = FunctionalRegressor().fit(curves, 0.1 + spread * y)
    with pytest.raises(InputError, match=message):
        advise(model)


@pytest.mark.parametrize(("miss", "words"), [(0.25, "75% lower"), (0.99, "barely better"), (1.5, "no better")])
def test_accuracy_is_not_oversold(miss, words):
    y = np.array([-1.0, 1.0])
    assert words in accuracy(HeldOut("gaussian", None, y, y + miss, np.zeros(2), np.ones(2)))["verdict"]
