"""Cross-validation keeps each group in one fold."""

import numpy as np
import pytest

from sofreg import BlockThresholdRegressor, Curves, FunctionalClassifier, FunctionalRegressor, InputError, plots
from sofreg._report import held_out

GROUPS = np.tile(np.arange(15), 3)
X = Curves.from_grid(np.random.default_rng(0).normal(size=(45, 6)), np.arange(6.0), ids=np.arange(45))


@pytest.fixture
def folds(monkeypatch):
    """Each fold's training ids, held-out ids and the groups that its fit got."""
    seen = []

    def record(X, y, weights, groups, offsets, model, fold):
        seen.append((X[fold.train].ids, X[fold.test].ids, groups[fold.train]))
        return np.linspace(0.2, 0.8, len(fold.test))

    monkeypatch.setattr(held_out, "_fit_and_predict", record)
    return seen


@pytest.mark.parametrize("model", [FunctionalRegressor(), FunctionalClassifier()])
@pytest.mark.parametrize("plot", [plots.plot_predictions, plots.plot_residuals])
def test_no_group_is_on_both_sides(folds, model, plot):
    ax = plot(model, X, GROUPS % 2, groups=GROUPS)
    assert sorted(np.concatenate([test for _, test, _ in folds])) == list(range(45))
    for train, test, passed in folds:
        assert not set(GROUPS[train]) & set(GROUPS[test])
        assert len(set(zip(GROUPS[train], passed, strict=True))) == len(set(passed)) == len(set(GROUPS[train]))
    assert "15 groups, each in one fold" in "".join(ax.get_title(side) for side in ("left", "center", "right"))


def test_repeated_ids_are_groups(folds):
    held_out.hold_out(FunctionalRegressor(), X._with_ids(GROUPS), GROUPS)
    assert [set(train) & set(test) for train, test, _ in folds] == [set()] * 5


@pytest.mark.parametrize(
    ("model", "y", "groups", "message"),
    [
        (FunctionalRegressor(), GROUPS, GROUPS % 4, "needs 5 groups, got 4"),
        (FunctionalClassifier(), GROUPS < 3, GROUPS, "5 groups with each class, got 3"),
        (FunctionalRegressor(), GROUPS, [None, *GROUPS[1:]], "groups is missing"),
        (BlockThresholdRegressor(), GROUPS, GROUPS, "independent"),
    ],
)
def test_refusals(model, y, groups, message):
    with pytest.raises(InputError, match=message):
        held_out.hold_out(model, X, y, groups=groups)
