from io import StringIO
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot, rc_context
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest, norm
from sklearn.model_selection import KFold, cross_val_predict

from sofreg import (
    BlockThresholdRegressor,
    Curves,
    CutoffRegressor,
    DynamicSurvival,
    FunctionalClassifier,
    FunctionalRegressor,
    InputError,
    PowerLawModel,
    Predictors,
    plots,
)
from sofreg.datasets import load_pbc


def edges(band):
    """The times and the lower and upper edge of a filled band."""
    corners = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1]
    return corners.min().index.to_numpy(), corners.min().to_numpy(), corners.max().to_numpy()


def shown_text(ax):
    """Every text as it comes out of Matplotlib's renderer."""
    stream = StringIO()
    with rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(stream, format="svg")
    return [node.text for node in ElementTree.fromstring(stream.getvalue()).findall(".//{*}text") if node.text]


def every_plot(model, X, y, name):
    guess = np.linspace(0.1, 0.9, len(y))
    return [
        lambda **ax: plots.plot_curves(X, y, name=name, **ax),
        lambda **ax: plots.plot_time_coverage(X, name=name, **ax),
        lambda **ax: plots.plot_slope(model, name=name, **ax),
        lambda **ax: plots.plot_reconstruction(model, X[0], name=name, **ax),
        lambda **ax: plots.plot_eigenvalues(model, name=name, **ax),
        lambda **ax: plots.plot_predictions(model, X, y, predicted=guess, **ax),
        lambda **ax: plots.plot_residuals(model, X, y, predicted=guess, **ax),
        lambda **ax: plots.plot_linearity(model, X, y, **ax),
        lambda **ax: plots.plot_shift(model, X, name=name, **ax),
    ]


def test_every_plot_uses_the_given_axes_or_one_new_figure(two_curves, histories):
    people, marker = histories.unique("id", maintain_order=True), Curves.from_long(*histories[:, :3])
    dynamic = DynamicSurvival(2, 0, 3).fit(marker, people.select("status", time="years"))
    draws = [*every_plot(*two_curves, "pulse"), lambda **ax: plots.plot_risk(dynamic, marker[0], **ax)]
    assert len(draws) == len(plots.__all__)
    for count, draw in enumerate(draws):
        ax = Figure().subplots()
        assert draw(ax=ax) is ax
        assert ax.has_data()
        assert len(pyplot.get_fignums()) == count
        assert draw().figure is pyplot.gcf()


@pytest.mark.parametrize("name", ["pulse", "weight"])
def test_slope_and_bands_are_the_models(two_curves, name):
    model = two_curves[0]
    ax = plots.plot_slope(model, name=name, level=0.8, simultaneous=True)
    t, slope = ax.lines[0].get_data()
    assert (t[0], t[-1]) == model.domain_[name]
    assert_allclose(slope, model.slope(t, name))
    for band, simultaneous in zip(ax.collections, (False, True), strict=True):
        assert_allclose(edges(band)[1:], model.slope_band(t, 0.8, simultaneous, name))
    texts = {text.removesuffix(", cut off") for text in shown_text(ax)}
    assert {"80% pointwise band", "80% simultaneous band", "on the log odds of class well"} <= texts


def test_sure_regions_are_shaded_with_their_effects_unless_turned_off():
    pbc = load_pbc()
    model = FunctionalRegressor().fit(pbc.curves, pbc.y)
    ax, regions = plots.plot_slope(model), model.effect_regions()
    assert regions
    for patch, region in zip(ax.patches, regions, strict=True):
        assert_allclose([patch.get_x(), patch.get_x() + patch.get_width()], [region.start, region.end])
        assert any(f"effect {region.estimate:+.3g}" in text for text in shown_text(ax))
    assert not plots.plot_slope(model, regions=False).patches


def test_a_region_through_the_end_of_a_cycle_is_shaded_at_both_ends(sample, monkeypatch):
    model = FunctionalRegressor(domain=(0, 1), periodic=True).fit(*sample)
    monkeypatch.setattr(model, "effect_regions", lambda *_, label: [model.effect(0.8, 1.1)])
    assert_allclose([(p.get_x(), p.get_width()) for p in plots.plot_slope(model).patches], [(0.8, 0.2), (0, 0.1)])


def test_a_far_wider_simultaneous_band_does_not_flatten_the_slope(regressor, monkeypatch):
    monkeypatch.setattr(
        regressor, "slope_band", lambda t, _, whole, name, label: np.outer([-9, 9], t**0) * (1 + 99 * whole)
    )
    ax = plots.plot_slope(regressor, simultaneous=True, regions=False)
    assert -20 < ax.get_ylim()[0] < -9 < 9 < ax.get_ylim()[1] < 25
    assert "95% simultaneous band, cut off" in shown_text(ax)


@pytest.mark.parametrize("model", [BlockThresholdRegressor(), CutoffRegressor(1)])
def test_the_papers_slopes_have_no_band(sample, model):
    ax = plots.plot_slope(model.fit(*PowerLawModel().sample(1000, 8, random_state=0)))
    t, slope = ax.lines[0].get_data()
    assert slope.any()
    assert_allclose(slope, model.slope(t))
    assert not ax.collections
    with pytest.raises(InputError, match="has no bands"):
        plots.plot_slope(model, simultaneous=True)
    with pytest.raises(InputError, match="does not reconstruct"):
        plots.plot_reconstruction(model, sample[0][0])


def test_reconstruction_is_the_models(two_curves):
    model, X, _ = two_curves
    ax = plots.plot_reconstruction(model, X[7], name="weight", level=0.9)
    t, curve = ax.lines[0].get_data()
    (mean,), (deviation,) = model.reconstruct(X[7], t, "weight", return_std=True)
    assert_allclose(curve, mean)
    assert_allclose(edges(ax.collections[0])[1:], norm.interval(0.9, mean, deviation))
    assert_allclose(ax.lines[1].get_ydata(), model.mean_function(t, "weight"))
    points = X.curves["weight"][7]
    assert_array_equal(ax.collections[1].get_offsets().T, [points.times, points.values])


def test_curves_are_drawn_point_for_point_and_coloured_by_id():
    curves = Curves.from_long(["a", "b", "a", "c", "d"], [1, 5, 0, 2, 3], [7, 8, 9, np.nan, 1])
    ax = plots.plot_curves(curves, pd.Series({"d": "x", "c": "x", "b": "y", "a": "x"}))
    lines, dots = ax.collections
    assert [path.tolist() for path in lines.get_segments()] == [[[0, 9], [1, 7]], [[5, 8]], [[3, 1]]]
    assert len(dots.get_offsets()) == 4
    a, b, d = map(tuple, lines.get_colors())
    assert a == d != b
    assert a[:3] == ax.get_legend().legend_handles[0].get_color()[:3]
    assert "3 of 4 subjects" in shown_text(ax)


def test_coverage_counts_subjects_and_not_points():
    ax = plots.plot_time_coverage(Curves.from_lists([[0, 0, 1], [1], [], [1, 2]], [[1, 2, 3], [4], [], [5, 6]]))
    assert [bar[1].tolist() for bar in ax.collections[0].get_segments()] == [[0, 25], [1, 75], [2, 25]]


def test_coverage_pools_irregular_times(sample):
    curves = sample[0]
    shares, cuts, _ = plots.plot_time_coverage(curves).patches[0].get_data()
    assert_allclose(shares, 100 * np.mean([np.histogram(one.times, cuts)[0] > 0 for one in curves], axis=0))


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
def test_predictions_and_residuals_are_out_of_fold(sample, regressor):
    curves, y = sample[0][:41], sample[1][:41]
    named = Curves(curves.times, curves.values, curves.offsets, np.arange(100, 141))
    expected = cross_val_predict(regressor, named, y, cv=KFold(5, shuffle=True, random_state=0))
    shuffled = pd.Series(y, index=pd.Index(named.ids, name="id"))[::-1]
    assert_allclose(plots.plot_predictions(regressor, named, shuffled).collections[0].get_offsets().T, [expected, y])
    ax = plots.plot_residuals(regressor, named, y, predicted=expected)
    assert_allclose(ax.collections[0].get_offsets().T, [expected, y - expected])
    thirds = pd.Series(y - expected).groupby(pd.qcut(expected, 3, labels=False))
    assert_allclose(ax.lines[0].get_ydata(), thirds.mean())
    reach = [np.ptp(bar[:, 1]) / 2 for bar in ax.collections[1].get_segments()]
    assert_allclose(reach, 2 * thirds.sem(ddof=0))


def test_a_plain_array_keeps_the_estimators_own_times():
    curves, y = PowerLawModel().sample(100, 8, "common", random_state=0)
    model = CutoffRegressor(1, domain=(0, 24))
    from_array = plots.plot_predictions(model, curves.values.reshape(100, 8).tolist(), y).collections[0]
    in_hours = Curves(24 * curves.times, curves.values, curves.offsets)
    assert_allclose(from_array.get_offsets(), plots.plot_predictions(model, in_hours, y).collections[0].get_offsets())


def test_counts_get_pearson_residuals_and_zero_weights_leave_subjects_out(sample):
    model, mean = FunctionalRegressor(family="poisson"), [1.0, 4.0, 9.0, 2.0]
    ax = plots.plot_residuals(model, sample[0][:4], [3, 2, 18, 50], predicted=mean, sample_weight=[1, 1, 1, 0])
    assert_allclose(ax.collections[0].get_offsets(), [[1, 2], [4, -1], [9, 3]])


def test_calibration_has_each_groups_share_and_wilsons_interval(sample):
    p = np.repeat([0.1, 0.5, 0.8], 40)
    y = np.concatenate([np.where(np.arange(40) < k, "yes", "no") for k in (0, 22, 30)])
    ax = plots.plot_predictions(FunctionalClassifier(), sample[0], y, predicted=np.column_stack([1 - p, p]))
    assert_allclose(ax.lines[0].get_data(), [[0.1, 0.5, 0.8], [0, 22 / 40, 30 / 40]])
    expected = [binomtest(k, 40).proportion_ci(method="wilson") for k in (0, 22, 30)]
    assert_allclose([bar[:, 1] for bar in ax.collections[0].get_segments()], expected, atol=1e-6)
    assert ax.get_xlabel() == "Predicted probability of class yes"
    weights = np.where(y == "yes", 3, 1)
    ax = plots.plot_residuals(FunctionalClassifier(), sample[0], y, predicted=p, sample_weight=weights)
    assert_allclose(ax.lines[0].get_ydata(), [-0.1, 66 / 84 - 0.5, 90 / 100 - 0.8])


def test_eigenvalues_are_the_models(two_curves):
    model = two_curves[0]
    ax = plots.plot_eigenvalues(model, name="weight")
    assert_array_equal(ax.lines[0].get_ydata(), model.eigenvalues_["weight"][:30])
    assert ax.get_yscale() == "log"


@pytest.mark.parametrize("standardize", [True, False])
def test_blocks_and_floor_are_drawn_in_the_datas_units(standardize):
    curves, y = PowerLawModel().sample(3000, 8, random_state=0)
    curves = Curves(curves.times, 3 * curves.values, curves.offsets)
    model = BlockThresholdRegressor(band_factor=2, standardize=standardize).fit(curves, y)
    ax = plots.plot_eigenvalues(model)
    dots, negative, floor = ax.lines
    positive, frequency = model.eigenvalues_ > 0, abs(model.frequencies_)
    assert_array_equal(dots.get_data(), [frequency[positive], model.eigenvalues_[positive]])
    assert_array_equal(negative.get_xdata(), frequency[~positive])
    assert {block.kept for block in model.blocks_} == {True, False}
    for patch, block in zip(ax.patches, model.blocks_, strict=True):
        assert (patch.get_x(), patch.get_x() + patch.get_width()) == (block.lowest - 0.5, block.highest + 0.5)
        assert (patch.get_label() == "Kept") == block.kept
        smallest = model.eigenvalues_[(frequency >= block.lowest) & (frequency <= block.highest)].min()
        assert smallest / floor.get_ydata()[0] == pytest.approx(block.smallest_eigenvalue / block.eigenvalue_floor)


def test_a_hundred_thousand_subjects_are_summarised_and_all_counted(regressor):
    rng = np.random.default_rng(0)
    curves, y = Curves.from_grid(rng.normal(size=(100_000, 3))), rng.normal(size=100_000)
    ax = plots.plot_curves(curves, y)
    assert len(ax.collections[0].get_segments()) == 60
    assert "60 of 100,000 subjects" in shown_text(ax)
    for plot in (plots.plot_predictions, plots.plot_residuals):
        cells = plot(regressor, curves, y, predicted=rng.normal(size=100_000)).collections[0]
        assert isinstance(cells, PolyCollection)
        assert cells.get_array().sum() == 100_000


@pytest.mark.parametrize(
    ("text", "shown"), [(r"_$\oops$ \$1<b>", r"_$\oops$ \$1<b>"), ("a\x1b[0m\n$\u202e", r"a\x1b[0m $\u202e")]
)
def test_users_text_stays_text_in_every_plot(sample, text, shown):
    curves, y = sample[0][:40], np.where(sample[1][:40] > 0, text, "A")
    ids = np.array([text, *map(str, range(39))])
    X = Predictors({text: Curves(curves.times, curves.values, curves.offsets, ids)})
    model = FunctionalClassifier().fit(X, y)
    for draw, mentions in zip(every_plot(model, X, y, text), (2, 1, 2, 2, 1, 1, 1, 1, 1), strict=True):
        assert sum(shown in line for line in shown_text(draw())) == mentions


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, X, y: plots.plot_slope(m), "'pulse', 'weight'"),
        (lambda m, X, y: plots.plot_curves(X, name="height"), "'pulse', 'weight'.*'height'"),
        (lambda m, X, y: plots.plot_slope(FunctionalRegressor()), "not fitted"),
        (lambda m, X, y: plots.plot_eigenvalues(X), "one of sofreg's estimators"),
        (lambda m, X, y: plots.plot_slope(m, name="pulse", level=95), "level must"),
        (lambda m, X, y: plots.plot_slope(m, name="pulse", ax=Figure()), "one Matplotlib Axes"),
        (lambda m, X, y: plots.plot_reconstruction(m, X, name="pulse"), "one subject, got 120"),
        (lambda m, X, y: plots.plot_curves(X, y[1:], name="pulse"), "each of the 120 subjects"),
        (lambda m, X, y: plots.plot_curves(X[:21], list("abcdefghijklmnopqrstu"), name="pulse"), "at most 20 labels"),
        (lambda m, X, y: plots.plot_curves(X, name="pulse", max_subjects=0), "max_subjects"),
        (lambda m, X, y: plots.plot_curves(load_pbc()), "whole table"),
        (lambda m, X, y: plots.plot_time_coverage([[np.nan]]), "no observed points"),
        (lambda m, X, y: plots.plot_predictions(m, X[:8], y[:8]), "5 subjects in each class"),
        (lambda m, X, y: plots.plot_predictions(m, X, np.arange(120)), "120 different labels"),
        (lambda m, X, y: plots.plot_predictions(m, X, y, predicted=np.full(120, 2)), "no probability"),
        (lambda m, X, y: plots.plot_residuals(m, X, y, sample_weight=np.zeros(120)), "sample_weight"),
        (lambda m, X, y: plots.plot_residuals(CutoffRegressor(1), X, np.arange(120)), "one curve"),
        (
            lambda m, X, y: plots.plot_residuals(CutoffRegressor(1, domain=(5, 6)), X.curves["pulse"], np.arange(120)),
            "fitted to only 96 of the subjects",
        ),
    ],
)
def test_bad_arguments_are_explained_and_leave_no_figure(two_curves, call, message):
    with pytest.raises(InputError, match=message):
        call(*two_curves)
    assert not pyplot.get_fignums()
