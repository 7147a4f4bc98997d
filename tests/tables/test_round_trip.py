"""Random tables, written in a random mix of forms, read back exactly."""

import csv
import gzip
import io

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from sofreg import InputError, read_table

IDS = st.text("0179abé漢 ,;\"'=|", min_size=1, max_size=5).map(lambda text: f"{text}_".strip())
VALUES = st.one_of(
    st.none(),
    st.integers(-(10**7), 10**7).map(float),
    st.integers(-(10**7), 10**7).map(lambda n: n / 1000),
    st.floats(-1e12, 1e12, allow_subnormal=False).map(lambda x: float(f"{x:.15g}")),
)


@st.composite
def tables(draw):
    ids = draw(st.lists(IDS, min_size=1, max_size=5, unique=True))
    times = draw(st.lists(st.integers(-40, 8000).map(lambda n: n / 4), min_size=2, max_size=5, unique=True))
    values = [[draw(VALUES) for _ in times] for _ in ids]
    values[0][0] = 2.0
    return ids, times, values, [draw(VALUES.filter(lambda y: y is not None)) for _ in ids]


def laid_out(table, layout, draw):
    ids, times, values, y = table
    if layout == "long":
        rows = [[i, t, z, r] for i, row, r in zip(ids, values, y, strict=True) for t, z in zip(times, row, strict=True)]
        return [["ID", "Time", "level", "y"], *draw(st.permutations(rows))]
    rows = [["id", "y", *times], *([i, r, *row] for i, row, r in zip(ids, values, y, strict=True))]
    return rows if layout == "wide" else [list(column) for column in zip(*rows, strict=True)]


def as_text(rows, draw):
    decimal, gap = draw(st.sampled_from(".,")), draw(st.sampled_from(["", "NA", "NaN", ".", "#N/A"]))
    thousands = draw(st.sampled_from(["", "." if decimal == "," else ",", "\u00a0"]))

    # With no decimal comma anywhere, points between thousands give the very bytes of an ordinary file with decimals.
    if thousands == "." and all(cell.is_integer() for row in rows for cell in row if isinstance(cell, float)):
        thousands = ""

    def spell(cell):
        if not isinstance(cell, float):
            return gap if cell is None else cell
        return f"{cell:,}".removesuffix(".0").translate({ord(","): thousands, ord("."): decimal})

    out, end = io.StringIO(), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    out.write(draw(st.sampled_from(["", f"Export of the trial{end}{end}"])))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(out, delimiter=draw(st.sampled_from(",;\t")), lineterminator=end, quoting=quoting)
    padding = [""] * draw(st.integers(0, 2))
    writer.writerows([*map(spell, row), *padding] for row in rows)
    content = out.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    return gzip.compress(content) if draw(st.booleans()) else content, decimal


def as_workbook(rows):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"strings_to_formulas": False, "in_memory": True}) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            sheet.write_row(i, 0, row)
    return out.getvalue()


def as_parquet(rows):
    out = io.BytesIO()
    pl.DataFrame(rows[1:], schema=[str(name) for name in rows[0]], orient="row").write_parquet(out)
    return out.getvalue()


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize(
    ("layout", "container"),
    [(layout, kind) for layout in ("long", "wide", "transposed") for kind in ("text", "xlsx", "Parquet")][:-1],
)
@settings(max_examples=40)
@given(table=tables(), data=st.data())
def test_a_table_comes_back_exactly_or_the_ambiguity_is_named(layout, container, table, data):
    rows = laid_out(table, layout, data.draw)
    content, decimal = (
        as_text(rows, data.draw)
        if container == "text"
        else ((as_workbook if container == "xlsx" else as_parquet)(rows), ".")
    )
    options = {"response": "y", "transpose": layout == "transposed"}
    try:
        found = read_table(io.BytesIO(content), **options)
    except InputError as error:
        if "is ambiguous" not in str(error):
            raise
        found = read_table(io.BytesIO(content), decimal=decimal, **options)
    ids, times, values, y = table
    assert sorted(found.ids) == sorted(ids)
    for label, curve, response in zip(found.ids, found.curves, found.y, strict=True):
        i = ids.index(label)
        expected = sorted((t, z) for t, z in zip(times, values[i], strict=True) if z is not None)
        np.testing.assert_array_equal(np.column_stack([curve.times, curve.values]), np.reshape(expected, (-1, 2)))
        assert response == y[i]


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_a_decimal_comma_in_the_header_alone_puts_a_point_in_doubt(delimiter):
    content = 'id|y|0|"0,25"\na|1.000|2|3\n'.replace("|", delimiter).encode()
    with pytest.raises(InputError, match="is ambiguous"):
        read_table(io.BytesIO(content), response="y")
    assert read_table(io.BytesIO(content), response="y", decimal=",").y.tolist() == [1000]
