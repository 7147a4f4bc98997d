"""Data on which other packages fail, from a file to the right prediction.

Every curve is level + tilt * (2t - 1) on [0, 1], and y = 2 * level + tilt, so the right answer is known.
"""

import io

import numpy as np
import polars as pl
import pytest

from sofreg import FunctionalRegressor, SofregWarning, read_table

NOISE = 0.05


class Study:
    def __init__(self, n, seed=0):
        self.random = np.random.default_rng(seed)
        self.level, self.tilt = self.random.normal(size=(2, n))
        self.signal = 2 * self.level + self.tilt
        self.y = self.signal + self.random.normal(0, NOISE, n)
        self.ids = [f"s{i}" for i in range(n)]

    def values(self, rows, times):
        return self.level[rows] + self.tilt[rows] * (2 * times - 1) + self.random.normal(0, NOISE, np.shape(times))

    def long(self, times):
        rows, times = np.repeat(np.arange(len(times)), [len(t) for t in times]), np.concatenate(times)
        ids = np.array(self.ids)[rows]
        return pl.DataFrame({"id": ids, "time": times, "value": self.values(rows, times), "y": self.y[rows]})

    def wide(self, grid, seen):
        rows, times = np.meshgrid(np.arange(len(self.y)), grid, indexing="ij")
        values = pl.DataFrame(
            np.where(seen, self.values(rows, times), np.nan), [f"{t:.6f}" for t in grid], orient="row"
        )
        return values.fill_nan(None).with_columns(id=pl.Series(self.ids), y=self.y)

    def error(self, model, table):
        assert table.ids.tolist() == self.ids
        return np.sqrt(np.mean((model.predict(table.predictors) - self.signal) ** 2))


def read(*frames, **options):
    return read_table([io.StringIO(frame.write_csv(null_value="NA")) for frame in frames], **options)


def fit(*frames):
    table = read(*frames, response="y")
    return FunctionalRegressor().fit(table.predictors, table.y), table


@pytest.fixture(scope="module")
def ordinary():
    study = Study(150)
    frame = study.long(study.random.uniform(size=(150, 8)))
    return frame, *fit(frame)


def test_gaps_drop_no_subject():
    study = Study(100)
    seen = study.random.uniform(size=(100, 20)) > 0.3
    model, table = fit(study.wide(np.linspace(0, 1, 20), seen))
    assert not seen.all(axis=1).any()
    assert table.curves.counts.tolist() == seen.sum(axis=1).tolist()
    assert study.error(model, table) < 0.1


def test_rows_padded_with_na_hold_2_to_100_points():
    study, counts = Study(99), np.arange(2, 101)
    model, table = fit(study.wide(np.linspace(0, 1, 100), np.arange(100) < counts[:, None]))
    lower, upper = model.predict_interval(table.curves)
    assert table.curves.counts.tolist() == counts.tolist()
    assert np.abs(model.predict(table.curves) - study.signal)[50:].max() < 0.3
    assert upper[0] - lower[0] > 5 * (upper[-1] - lower[-1])
    assert np.mean((lower < study.y) & (study.y < upper)) > 0.85


@pytest.mark.parametrize(
    "shuffle", [lambda f: f.sort("id", descending=True), lambda f: f.sample(fraction=1, shuffle=True, seed=0)]
)
def test_the_order_of_ids_and_times_does_not_change_the_fit(ordinary, shuffle):
    frame, model, table = ordinary
    np.testing.assert_allclose(fit(shuffle(frame))[0].predict(table.curves), model.predict(table.curves), atol=1e-6)


def test_repeated_times_all_count():
    study = Study(100)
    model, table = fit(study.long([np.array([0.9, 0.1, 0.5, 0.1, 0.9, 0.9])] * 100))
    assert table.curves[0].times.tolist() == [0.1, 0.1, 0.5, 0.9, 0.9, 0.9]
    assert study.error(model, table) < 0.1
    assert model.measurement_noise_ == pytest.approx(NOISE, rel=0.2)


def test_a_grid_point_that_nobody_observed():
    study, grid = Study(100), np.linspace(0, 1, 11)
    frame = study.wide(grid, np.arange(11) != 4)
    model, table = fit(frame)
    assert model.predict(table.curves).tolist() == fit(frame.drop("0.400000"))[0].predict(table.curves).tolist()
    assert study.error(model, table) < 0.1
    new = Study(50, seed=1)
    assert new.error(model, read(new.wide(grid, True), like=table)) < 0.1


def test_follow_up_that_ends_early():
    study, grid = Study(120), np.linspace(0, 1, 21)
    model, table = fit(study.long([grid[: study.random.integers(8, 22)] for _ in range(120)]))
    assert study.error(model, table) < 0.25  # carrying the last value forward, or zero-filling, is far worse


def test_a_lone_new_subject_with_one_point(ordinary):
    _, model, table = ordinary
    new = read_table(io.StringIO("id,time,value\nnew,0.5,1.0\n"), like=table).curves
    lower, upper = model.predict_interval(new)
    # The midpoint gives the level and says nothing of the tilt, whose standard deviation is 1.
    assert model.predict(new) == pytest.approx([2], abs=0.25)
    assert upper - lower == pytest.approx([2 * 1.96], rel=0.25)


def test_a_new_time_just_outside_the_training_range(ordinary):
    _, model, table = ordinary
    new = read_table(io.StringIO("id,time,value\nnew,0.2,0.4\nnew,0.6,1.2\nnew,1.01,2.02\n"), like=table)
    with pytest.warns(SofregWarning, match="outside"):
        assert model.predict(new.curves) == pytest.approx([3], abs=0.15)


def test_two_predictors_on_different_grids_at_predict():
    def frames(n, seed, first, second):
        a, b = Study(n, seed), Study(n, seed + 1)
        a.signal, a.y = a.signal - b.signal, a.y - b.signal
        later = b.long([second] * n).select("id", days=pl.col("time") * 30, b="value")
        return a, a.long([first] * n).rename({"value": "a"}), later

    model, table = fit(*frames(120, 0, np.linspace(0, 1, 9), np.linspace(0, 1, 14))[1:])
    new, *files = frames(40, 5, np.linspace(0.05, 0.95, 6), np.linspace(0.02, 0.9, 11))
    assert new.error(model, read(*files, like=table)) < 0.2


@pytest.mark.parametrize("shared", [True, False])
def test_20_curves_of_3000_points(shared):
    def frame(study):
        if shared:
            return study.wide(np.linspace(0, 1, 3000), True)
        return study.long([np.r_[0, study.random.uniform(size=2998), 1] for _ in study.y])

    model, table = fit(frame(Study(20)))
    new = Study(10, seed=1)
    assert table.curves.counts.tolist() == [3000] * 20
    assert new.error(model, read(frame(new), like=table)) < 0.1


def test_a_response_far_from_zero(ordinary):
    frame, model, table = ordinary
    far = fit(frame.with_columns(pl.col("y") + 1e9))[0]
    np.testing.assert_allclose(far.predict(table.curves) - 1e9, model.predict(table.curves), atol=1e-4)
