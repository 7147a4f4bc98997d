"""The methods that sofreg is compared with. Each first interpolates every curve onto a grid.

scikit-fda needs `pip install scikit-fda "multimethod<2"`, and mgcv needs Rscript with Debian's r-cran-mgcv.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV, KFold

FOLDS = KFold(5, shuffle=True, random_state=0)


def interpolate(curves, grid):
    """A curve with no points becomes the mean of the others."""
    rows = [np.interp(grid, one.times, one.values) if len(one.times) else np.full(len(grid), np.nan) for one in curves]
    return np.where(np.isnan(rows), np.nanmean(rows, axis=0), rows)


def ridge(train, y, test):
    return RidgeCV(np.logspace(-8, 4, 25) * train.var(axis=0).sum()).fit(train, y).predict(test)


def _component_counts(train):
    rank = np.linalg.matrix_rank(train - train.mean(axis=0))
    return [k for k in (1, 2, 3, 4, 6, 8, 10, 12, 15) if k <= min(rank, 0.8 * len(train) - 2)]


def pls(train, y, test):
    grid = {"n_components": _component_counts(train)}
    search = GridSearchCV(PLSRegression(scale=False), grid, cv=FOLDS, scoring="neg_mean_squared_error")
    return search.fit(train, y).predict(test)


def skfda(train, y, test):
    from skfda import FDataGrid
    from skfda.ml.regression import FPCARegression

    grid = {"n_components": _component_counts(train)}
    search = GridSearchCV(FPCARegression(), grid, cv=FOLDS, scoring="neg_mean_squared_error")
    return search.fit(FDataGrid(train), y).predict(FDataGrid(test))


def mgcv(jobs, family="gaussian"):
    """Fit linear functional terms (up to 30 splines, REML) in one R process.

    A job is (list of curve tables, table of covariates, y), where y is NaN for the rows to predict.
    Returns for each job the p-value of its first curve and those predictions.
    """
    with tempfile.TemporaryDirectory() as folder:
        with open(Path(folder, "jobs"), "wb") as stream:
            for tables, covariates, y in jobs:
                head = [len(y), covariates.shape[1], len(tables), *(table.shape[1] for table in tables)]
                for part in (head, y, covariates.T, *(table.T for table in tables)):
                    stream.write(np.ascontiguousarray(part, dtype=float).tobytes())
        lines = run_r("fit", Path(folder, "jobs"), len(jobs), family)
    return [(row[0], row[1:]) for row in (np.array(line.split(), dtype=float) for line in lines)]


def mgcv_slopes(jobs):
    """The same fit for jobs of (curve table, y), whose columns are the midpoints of equal cells of the unit interval.

    Returns for each job the slope at those times and its standard error, which allows for the estimated smoothness.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "jobs")
        np.concatenate([part for table, y in jobs for part in (table.shape, y, table.T.ravel())]).tofile(path)
        return [np.array(line.split(), dtype=float).reshape(2, -1) for line in run_r("slope", path, len(jobs))]


def mgcv_mixed(table, y, groups):
    """The same fit with a random intercept for each of the numbered groups. Predicts the rows whose y is NaN."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job")
        np.concatenate([table.shape, y, groups, table.T.ravel()]).tofile(path)
        return np.array(run_r("mixed", path)[0].split(), dtype=float)


def run_r(*arguments):
    command = ["Rscript", Path(__file__).with_name("peers.R"), *arguments]
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout.splitlines()
