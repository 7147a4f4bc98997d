"""Effects at the ends, several classes and logged curves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss

from sofreg import Curves, FunctionalClassifier, FunctionalRegressor, InputError, plots
from sofreg._report.effect_words import effect_sentences
from sofreg._report.held_out import hold_out


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_last_value_is_drawn_on_its_own_scale():
    rng = np.random.default_rng(0)
    walks = rng.standard_normal((300, 12)).cumsum(axis=1)
    model = FunctionalRegressor().fit(Curves.from_grid(walks, np.arange(12)), walks[:, -1] + rng.normal(0, 0.3, 300))
    ax, effect = plots.plot_slope(model), model.end_effects()["end"]
    (panel,) = ax.child_axes
    assert panel.lines[0].get_ydata() == pytest.approx([effect.estimate])
    assert_allclose(panel.collections[0].get_segments()[0][:, 1], [effect.lower, effect.upper])
    assert any(text.startswith("last value alone") for text in legend(ax))
    assert "The last value alone carries" in effect_sentences(model, "curve")[1]


def test_each_class_has_its_slope_and_calibration(sample):
    curves, y = sample
    labels = np.array(["a", "b", "c"])[np.digitize(y, np.quantile(y, [0.3, 0.7]))]
    model = FunctionalClassifier().fit(curves, labels)
    assert legend(plots.plot_slope(model)) == legend(plots.plot_curves(curves, labels)) == ["a", "b", "c"]
    t, drawn = plots.plot_slope(model, label="c").lines[0].get_data()
    assert_allclose(drawn, model.slope(t, label="c"))
    chances = model.predict_proba(curves)
    held = hold_out(model, curves, labels, predicted=chances)
    assert held.error(held.predicted) == pytest.approx(log_loss(labels, chances))
    for plot in (plots.plot_predictions, plots.plot_residuals):
        assert legend(plot(model, curves, labels, predicted=chances))[:3] == ["a", "b", "c"]
        one = plot(model, curves, labels, predicted=chances, label="b").lines[0].get_xydata()
        assert_allclose(one, plot(model, curves, labels == "b", predicted=chances[:, 1]).lines[0].get_xydata())
        with pytest.raises(InputError, match="one of the classes"):
            plot(model, curves, labels, predicted=chances, label="d")
        with pytest.raises(InputError, match="a column for each"):
            plot(model, curves, labels, predicted=chances[:, 0])


def test_a_logged_curve_is_drawn_as_logarithms(sample):
    curves, y = sample
    raw = Curves(curves.times, np.exp(curves.values), curves.offsets)
    model = FunctionalRegressor(log=True).fit(raw, y)
    ax = plots.plot_reconstruction(model, raw[0])
    assert_allclose(ax.collections[-1].get_offsets()[:, 1], curves[0].values)
    assert (ax.get_ylabel(), plots.plot_slope(model).get_ylabel()) == ("Log value", "Slope of the log curve")
