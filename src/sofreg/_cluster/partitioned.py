"""`Partitioned`. It loads Dask and Polars only once it is used."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from sofreg._cluster.connection import connect, require_dask
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError
from sofreg._data.layout import Layout, attach_layout, expected_layout
from sofreg._data.progress import stage
from sofreg._display.survival_columns import survival_columns
from sofreg._tables.options import Names, ReadOptions, Where

if TYPE_CHECKING:
    from sofreg._cluster.columns import Columns
    from sofreg._cluster.predictions import Compute
    from sofreg._cluster.shuffle import Shuffled
    from sofreg._tables.table import Table


class Partitioned(Distributed):
    """A long table too large for memory, to pass to any estimator's `fit` and `predict`.

    It has one row per measurement, and a subject's rows may lie in any partitions. The first use
    groups them by id on a Dask cluster, which keeps them, in memory or on disk, until `close`.
    A fit equals the one in memory up to rounding. `predict`, `predict_interval`, `predict_proba`,
    `predict_survival` and `decision_function` return a Dask frame with a column "id", in no
    particular order. Needs the extra ``sofreg[dask]``.

    Parameters
    ----------
    source : folder of Parquet files, one such file, or a Dask frame
        Every worker must find the files at the same path.
    response, id, time, value, covariates, categorical, weights, origin, missing, event, landmark, offset : optional
        As for `read_table`, except that a column's stored type says how it is read. In a
        prediction, those left out are taken from the model.
    by, tests, where, entry : optional
        As for `read_table`.
    decimal : "." or ",", optional
        The decimal mark of values that are stored as text, as they must be to hold "<3.5". By default a point.
    responses : folder of Parquet files, one such file, or a Dask, pandas or Polars frame, optional
        A second table with responses, covariates, weights or offsets, joined by id.
    scheduler : str, optional
        The address of a Dask scheduler. By default the active client is used, and without one a
        local cluster starts with a worker on each core.

    Examples
    --------
    >>> with Partitioned("visits/", response="outcome", value="pulse") as data:  # doctest: +SKIP
    ...     model = FunctionalRegressor().fit(data)
    ...     model.predict(data).to_parquet("predictions/")
    """

    def __init__(
        self,
        source: Any,
        *,
        response: str | None = None,
        id: str | None = None,
        time: str | None = None,
        value: Names = None,
        covariates: Names = None,
        categorical: Names = None,
        weights: str | None = None,
        responses: Any = None,
        origin: str | None = None,
        missing: Names = None,
        scheduler: str | None = None,
        event: str | None = None,
        landmark: float | None = None,
        offset: str | None = None,
        by: Names = None,
        tests: Names = None,
        where: Where = None,
        entry: str | None = None,
        decimal: str | None = None,
    ) -> None:
        require_dask()
        from sofreg._cluster.sources import open_source
        from sofreg._tables.sheets.follow_up import check_roles

        self._options = ReadOptions.of(
            response=response,
            id=id,
            time=time,
            value=value,
            covariates=covariates,
            categorical=categorical,
            weights=weights,
            origin=origin,
            missing=missing,
            event=event,
            landmark=landmark,
            offset=offset,
            by=by,
            tests=tests,
            where=where,
            entry=entry,
            decimal=decimal,
        )
        check_roles(self._options)
        self._sources = [open_source(source, "source")]
        if responses is not None:
            self._sources.append(open_source(responses, "responses"))
        self._scheduler, self._closing = scheduler, ExitStack()
        self._client: Any = None
        self._shuffles: dict[Columns, Shuffled] = {}
        # For the command line, where ids and truth values are text so that a folder is read as one file would be.
        self._as_read_table = False
        self._workers: int | None = None

    def close(self) -> None:
        """Free the grouped rows, and stop the local cluster if nothing else uses it. Save any predictions first."""
        self._shuffles.clear()
        self._client = None
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Partitioned({self._sources[0].name})"

    def _columns(self, like: Layout | None = None) -> "Columns":
        from sofreg._cluster.resolving import resolve

        columns = resolve(self._sources, self._options, like)
        if self._as_read_table and columns.response and columns.response.kind == "true or false":
            return replace(columns, response=replace(columns.response, kind="text"))
        return columns

    def _shuffled(self, columns: "Columns") -> "Shuffled":
        from sofreg._cluster.shuffle import shuffle

        if self._client is None or self._client.status != "running":
            self.close()
            self._client = self._closing.enter_context(connect(self._scheduler, self._workers))
        if columns not in self._shuffles:
            self._shuffles[columns] = shuffle(self._client, self._sources, columns)
        return self._shuffles[columns]

    def _outline(self, columns: "Columns") -> "Table":
        """Enough to choose an estimator by: no subjects, but the predictors' names and a few of the responses."""
        import numpy as np

        from sofreg._data.predictors import Predictors
        from sofreg._tables.table import Table

        curves = {curve.name: np.empty((0, 1)) for curve in columns.layout.curves}
        predictors = Predictors(curves, {covariate.name: np.empty(0) for covariate in columns.covariates})
        levels = np.array(sorted(self._shuffled(columns).total.levels))
        return Table(predictors, levels, None if columns.weights is None else np.empty(0), "", columns.layout)

    def _fit(self, model: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> Any:
        from sklearn.base import is_classifier

        from sofreg._cluster.events import check_events
        from sofreg._cluster.labels import check_labels, check_unnamed
        from sofreg._cluster.shuffle import check_for_fit
        from sofreg._cluster.subjects import OnCluster, View
        from sofreg._data.threads import working_threads
        from sofreg._estimators.fourier import FourierRegressor
        from sofreg._estimators.offsets import refuse_paper_estimator
        from sofreg._estimators.survival import FunctionalSurvival
        from sofreg._tables.sheets.roles.long import refuse_constant_time

        if y is not None or sample_weight is not None or self._options.response is None:
            raise InputError(
                "Partitioned data carries its own response and weights. Name their columns, as in "
                "Partitioned(source, response='y', weights='w'), and call fit(data) with nothing else."
            )
        if offset is not None:
            raise InputError(
                "Partitioned data carries its own offset. Name its column, as in "
                "Partitioned(source, response='y', offset='log_years'), and call fit(data) with nothing else."
            )
        if isinstance(model, FourierRegressor) and self._options.offset is not None:
            refuse_paper_estimator(type(model).__name__)
        if isinstance(model, FunctionalSurvival) != (self._options.event is not None):
            raise InputError(
                "FunctionalSurvival and an event go together. Give both, as in "
                "FunctionalSurvival().fit(Partitioned(source, response='years', event='status=1')), or neither."
            )
        columns = self._columns()
        assert columns.response is not None
        if isinstance(model, FourierRegressor) and (len(columns.curves) > 1 or columns.covariates or columns.weights):
            raise InputError(
                f"{type(model).__name__} takes one curve, without covariates or weights. Use FunctionalRegressor."
            )
        if columns.response.is_text and not is_classifier(model):
            raise InputError(
                f"The response {columns.response.name!r} holds text. Store it as numbers, or use FunctionalClassifier."
            )
        shuffled = self._shuffled(columns)
        layout = check_labels(shuffled, columns, None)
        check_unnamed(shuffled, self._sources, columns)
        cause = None if columns.event is None else check_events(shuffled, columns)
        check_for_fit(shuffled, columns)
        lengths, with_several, _, _ = shuffled.total.spans
        if with_several and not lengths and self._options.time is None:
            refuse_constant_time(shuffled.name, columns.time.name)
        labels = {"text": str, "true or false": bool}.get(columns.response.kind, int if shuffled.total.whole else float)
        view = View(columns, labels if is_classifier(model) else float, self._as_read_table)
        fit = model._fit_subjects if columns.offset is None else model._fit_with_offset
        with stage("Fitting"), working_threads(model.n_jobs):
            fit(OnCluster(shuffled, view))
        if cause is not None:
            model._name_cause(cause)
        attach_layout(model, layout)
        return model

    def _predictions(self, model: Any, compute: "Compute", offset: Any = None, uses_offset: bool = True) -> list[Any]:
        from sklearn.utils.validation import check_is_fitted

        from sofreg._cluster.events import check_new_times
        from sofreg._cluster.labels import check_labels
        from sofreg._cluster.offsets import prediction_offset, read_common_offset
        from sofreg._cluster.predictions import predict
        from sofreg._cluster.subjects import View

        check_is_fitted(model, "state_")
        like, common = expected_layout(model), read_common_offset(offset)
        columns = self._columns(like if uses_offset and common is None else replace(like, offset=None))
        shuffled = self._shuffled(columns)
        check_labels(shuffled, columns, like)
        check_new_times(shuffled, columns)
        settled = prediction_offset(shuffled, columns, model, common) if uses_offset else None
        return predict(shuffled, View(columns), model, compute, settled)

    def _predict(self, model: Any, method: str, *arguments: Any, offset: Any = None) -> Any:
        from sofreg._cluster.predictions import as_frame

        compute = partial(_named_columns, method, arguments)
        return as_frame(self._predictions(model, compute, offset, uses_offset=method != "diagnostics"))


def _named_columns(
    method: str, arguments: tuple[Any, ...], model: Any, subjects: Any, offset: Any = None
) -> dict[str, Any]:
    known = {} if offset is None else {"offset": offset}
    if method == "predict_survival":
        times, with_interval, level = arguments
        found = model.predict_survival(subjects, times, return_interval=with_interval, level=level, **known)
        return survival_columns(times, found if with_interval else [found])
    result = getattr(model, method)(subjects, *arguments, **known)
    if method == "predict" and hasattr(model, "predict_survival"):
        return {"risk": result}
    if method == "predict_interval":
        return dict(zip(("lower", "upper"), result, strict=True))
    if method == "diagnostics":
        return dict(result._asdict())
    stem = {"predict_proba": "probability", "decision_function": "log_odds"}.get(method, "prediction")
    if result.ndim == 2:
        return {f"{stem}_{label}": column for label, column in zip(model.classes_, result.T, strict=True)}
    return {stem: result}
