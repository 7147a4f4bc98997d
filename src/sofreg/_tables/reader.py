"""`read_table`, the one way in for data files."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sofreg._data.errors import InputError
from sofreg._data.layout import Layout, expected_layout
from sofreg._tables.formats.folders import is_folder
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.opening import is_workbook, read_bytes, read_grid, source_name
from sofreg._tables.formats.samples import read_samples
from sofreg._tables.names import is_id, key
from sofreg._tables.options import Names, ReadOptions, Where, as_name, flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.assembly import assemble
from sofreg._tables.sheets.curve_names import Source
from sofreg._tables.sheets.follow_up import check_roles
from sofreg._tables.sheets.framing import frame_table, transpose
from sofreg._tables.sheets.headless import check_first_row, check_header, check_width
from sofreg._tables.sheets.origins import origin_column
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.table import Table


def read_table(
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
    like: Any = None,
    origin: str | None = None,
    transpose: bool | None = None,
    sheet: str | None = None,
    responses_sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    missing: Names = None,
    group: str | None = None,
    event: str | None = None,
    landmark: float | None = None,
    offset: str | None = None,
    by: Names = None,
    tests: Names = None,
    where: Where = None,
    entry: str | None = None,
    censored: Any = None,
) -> Table:
    """Read curves, with their responses and covariates, from text, Excel, Parquet, SAS, Stata or SPSS files.

    A wide file has one row per subject and times for headers; a long one has one row per
    measurement. The layout, encoding, delimiter and number format are found from the file. Where it
    is ambiguous, the `InputError` names the keyword that settles it. Subjects that lack the
    response, a weight, an offset or a group are left out, with a warning that names them. Those that
    lack a covariate stay, and the default estimators fill it in. A measurement such as "<3.5" is
    read as lying past that limit.

    Parameters
    ----------
    source : path, open file or "-" (standard input); or a list of them, or a dict of curve name to one
        Each file adds its curves; they are joined by id. Files may be compressed with gzip.
        A folder holds one file for each subject, named by its id: two columns of times and values,
        or a device's export whose columns `time` and `value` name.
    response, weights : str, optional
        Columns with one value per subject.
    id, time : str, optional
        The columns of ids and times, if their names do not show it. Ids stay text.
    value : str or list of str, optional
        The columns of measurements, one for each curve. In a wide file, the stem of each curve's
        headers, such as "cca" for cca.1, cca.2, ...
    covariates, categorical : str or list of str, optional
        Ordinary predictors. Text is categorical anyway; `categorical` makes numbers so.
    responses : path or open file, optional
        A further file with responses, covariates, weights or offsets, joined by id.
    like : result of `read_table`, or fitted model, optional
        Read new subjects as that table or the model's training file was read.
    origin : "calendar", "first", "midnight", a date or a column, optional
        Time zero. Dates become days, by default since 1970-01-01 UTC; "first" counts from each
        subject's first visit, and a column from each subject's own date or number in it.
        "midnight" gives the time of day. Clock times become hours.
    transpose : bool, optional
        The subjects are in columns, and the first column holds the times.
    sheet, responses_sheet : str, optional
        The sheets of a workbook that hold the curves and the responses.
    header_row, encoding, delimiter, decimal, date_order : optional
        The row of column names, counted from 1, or 0 to name the columns by position; a codec
        such as "cp1252"; the cells' separator; "." or ","; and "dmy", "mdy" or "ymd".
    missing : str or list of str, optional
        Marks of a missing value, besides the empty cell, NA, N/A, NaN, NULL, "." and #N/A.
    group : str, optional
        The column that says which subjects belong together, such as the scans of one sample. Without it,
        rows of a wide file that share an id form a group.
    event : str, optional
        Makes `response` the time to an event, which this column and code mark, as in "status=2" or "status=1,2".
        Every other code counts as censored. Only a column of true and false needs no code. The response may also
        be a date, which is counted from `origin`, or the stop of rows that each run from a start to a stop.
    landmark : float, optional
        Keep the subjects who are still at risk at this time, with their visits up to it, and count their time to
        the event from it. The visits and `response` must share their unit and their zero.
    offset : str, optional
        The column with a known part of each subject's linear predictor, such as the log of a count's exposure.
    by : str or list of str, optional
        The column that tells stacked tests apart. Each test becomes a curve, named by its label.
    tests : str or list of str, optional
        The tests to read; by default all, or those of `like`.
    where : str, list of str or dict, optional
        Keep the rows that meet conditions such as "PARAMCD=OS", "DTYPE=" or "VISIT!=SCREENING", in
        the files of curves and of responses.
    entry : str, optional
        With `event`, the column of the times at which subjects came under observation. The column
        of the visits' times stands for each subject's first visit.
    censored : a code, or a list of them, optional
        With `event`, what marks censoring in its column. The other codes are then events that compete, and `y` has
        the fields status and time, with the codes as text.

    Returns
    -------
    Table
        With `curves`, `predictors`, `y`, `weights`, `groups`, `offset`, `entry`, `ids` and a one-line `description`.

    Examples
    --------
    >>> from io import StringIO
    >>> table = read_table(StringIO("id;fat;850 nm;852 nm\\n007;22,5;2,61;2,63\\n"), response="fat")
    >>> table.ids.tolist(), table.y.tolist(), table.curves.times.tolist()
    (['007'], [22.5], [850.0, 852.0])
    """
    layout = like._layout if isinstance(like, Table) else None if like is None else expected_layout(like)
    options = ReadOptions.of(
        response=response,
        id=id,
        time=time,
        value=value,
        covariates=covariates,
        categorical=categorical,
        weights=weights,
        origin=origin,
        transpose=transpose,
        sheet=sheet,
        responses_sheet=responses_sheet,
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        date_order=date_order,
        missing=missing,
        group=group,
        event=event,
        landmark=landmark,
        offset=offset,
        by=by,
        tests=tests,
        where=where,
        entry=entry,
        censored=censored,
    )
    return _read(_listed(source), responses, Reading(_inherit(options, layout), layout))


def _listed(source: Any) -> list[tuple[str | None, Any]]:
    if isinstance(source, Mapping):
        files = [(as_name(name), file) for name, file in source.items()]
    else:
        files = [(None, file) for file in (source if isinstance(source, list | tuple) else [source])]
    if not files:
        raise InputError("There is no file to read. Give at least one.")
    return files


def _inherit(options: ReadOptions, like: Layout | None) -> ReadOptions:
    """What the columns mean carries over from training."""
    if like is not None and options.event is None and key(options.response or "") == key(like.response or ""):
        options = replace(
            options, event=like.event, entry=options.entry or like.entry, censored=options.censored or like.censored
        )
    check_roles(options)
    return options if like is None else options.inheriting(like)


def _read(files: list[tuple[str | None, Any]], responses: Any, reading: Reading) -> Table:
    options, like = reading.options, reading.like
    if sum(isinstance(file, str) and file == "-" for file in [responses, *(file for _, file in files)]) > 1:
        raise InputError("Standard input can be read only once. Name a file for the others.")
    names = [options.response, options.id, options.time, options.weights, options.offset, reading.group]
    names += [*options.value, *options.covariates, *options.by, options.entry, origin_column(options.origin)]
    names += [text.partition("=")[0].removesuffix("!") for text in (options.event or "", *options.where)]
    if like is not None:
        names += [like.response, *(name for curve in like.curves for name in (curve.id, curve.time, curve.value))]
    expected = {key(part) for name in names if name for part in name.split(",")}

    sources, subject_sheet = [], None
    for name, file in files:
        if is_folder(file):
            sheet = frame_table(read_samples(file, responses, reading), reading, expected, None)
            sources.append(Source(sheet, name, as_name(Path(file).resolve().name) or ""))
            continue
        data, where = read_bytes(file), source_name(file)
        sheet = _curve_sheet(read_grid(data, where, reading), reading, expected)
        stem = Path(file).name.split(".")[0] if isinstance(file, str | os.PathLike) and file != "-" else ""
        sources.append(Source(transpose(sheet) if _is_transposed(sheet) else sheet, name, as_name(stem) or ""))
        wants_sheet = options.responses_sheet is not None or _lacks_covariates(sheet)
        if responses is None and subject_sheet is None and wants_sheet and is_workbook(data):
            subject_sheet = frame_table(read_grid(data, where, reading, "responses_sheet"), reading, expected, None)
        del data
    if responses is not None:
        grid = read_grid(read_bytes(responses), source_name(responses), reading, "responses_sheet")
        subject_sheet = frame_table(grid, reading, expected, None)
    for option in ("sheet", "responses_sheet"):
        if getattr(options, option) is not None and option not in reading.found:
            raise InputError(f"{flag(option)} names a sheet, but the file is not a workbook. Leave it out.")
    return assemble(sources, subject_sheet, reading)


def _curve_sheet(grid: Grid, reading: Reading, expected: set[str]) -> Sheet:
    header_row = reading.options.header_row
    if header_row is None and reading.like is not None and reading.like.unnamed_columns is not None:
        header_row = 0
    sheet = frame_table(grid, reading, expected, header_row)
    if sheet.headless:
        check_width(sheet)
        if reading.options.header_row is None:
            check_first_row(sheet)
    elif header_row is None and grid.names is None and not _is_transposed(sheet):
        check_header(sheet, expected)
    return sheet


def _lacks_covariates(sheet: Sheet) -> bool:
    """Whether covariates, the offset or the origin must come from a second sheet, as they did in training."""
    like = sheet.reading.like
    if like is None or not like.responses_sheet:
        return False
    needed = [*like.covariates, sheet.reading.options.offset, origin_column(like.origin)]
    return any(name is not None and sheet.find(name) is None for name in needed)


def _is_transposed(sheet: Sheet) -> bool:
    asked, like = sheet.reading.options.transpose, sheet.reading.like
    if asked is not None or like is None or not like.transpose:
        return bool(asked)
    corner = sheet.names[0]
    return not is_id(corner) or any(key(corner) == key(curve.id or "") for curve in like.curves)
