from importlib.resources import files

import numpy as np

from sofreg.datasets import load_pbc, load_tecator


def test_tecator_is_the_published_data():
    table = load_tecator()
    assert table.curves.counts.tolist() == [100] * 215
    assert (table.curves.times[0], table.curves.times[-1]) == (850, 1050)
    assert (table.curves.values[0], table.y[0], table.y[-1]) == (2.61776, 22.5, 42.5)


def test_pbc_is_irregular_and_its_outcome_comes_after_the_curve():
    table = load_pbc()
    assert (len(table), table.curves.counts.min(), table.curves.counts.max()) == (165, 2, 5)
    assert table.curves.times.max() <= 3
    # Patient 2 had bilirubin 1.1, 0.8, 1.0 and 1.9 within three years, and 2.6 on day 1790.
    assert table.ids[0] == "2"
    np.testing.assert_allclose(np.exp([*table.curves[0].values, table.y[0]]), [1.1, 0.8, 1.0, 1.9, 2.6], rtol=1e-4)
    assert [column[0] for column in table.predictors.covariates.values()] == [56.4, "f"]


def test_the_terms_ship_with_the_data():
    folder = files("sofreg.datasets")
    credits = folder.joinpath("CREDITS.md").read_text()
    assert all(f"## {file.name}" in credits for file in folder.iterdir() if file.name.endswith(".csv"))
    assert "permission note is attached" in folder.joinpath("tecator-permission.txt").read_text()
