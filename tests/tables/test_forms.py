"""One small table in every form that people save or type: the same subjects must come out."""

import datetime as dt
import gzip
import io
import os
import warnings
import zipfile

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from sofreg import InputError, SofregWarning, read_table
from sofreg._tables.formats import row_widths
from sofreg._tables.formats.native import quiet_on_failure

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

WIDE = [["id", "y", "0.5", "2", "4"], ["007", "1.5", "1234.5", "-2.25", ""], ["7", "-3", "0.125", "20", "1000000"]]
WIDE += [["Zoë K", "0", "", "7", ""]]
LONG = [["id", "time", "value", "y"]]
LONG += [[row[0], t, z, row[1]] for row in WIDE[1:] for t, z in zip(WIDE[0][2:], row[2:], strict=True)]
POINTS = {"007": [(0.5, 1234.5), (2, -2.25)], "7": [(0.5, 0.125), (2, 20), (4, 1e6)], "Zoë K": [(2, 7)]}


def text(rows, mark=",", end="\n", cell=str):
    return "".join(mark.join(cell(item) for item in row) + end for row in rows)


def numbers(rows, write):
    """Rewrite every number but the ids."""
    return [[row[0], *(write(c) if c[-1:].isdigit() else c for c in row[1:])] for row in rows]


def grouped(thousands, decimal):
    return lambda cell: f"{float(cell):,}".translate({ord(","): thousands, ord("."): decimal})


def quoted(cell):
    return f'"{cell}"'


def gaps(rows, mark):
    return [[cell or mark for cell in row] for row in rows]


def indexed(rows, name, start):
    return [[name, *rows[0]], *([str(i), *row] for i, row in enumerate(rows[1:], start))]


def workbook(sheets, corner=(0, 0)):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(corner[0] + i, corner[1], row)
    return out.getvalue()


def typed(rows):
    return [[row[0], *(float(c) if c[-1:].isdigit() else c or None for c in row[1:])] for row in rows]


def parquet(rows):
    out = io.BytesIO()
    pl.DataFrame(typed(rows)[1:], schema=rows[0], orient="row").write_parquet(out)
    return out.getvalue()


def pandas_parquet(rows):
    frame = pd.DataFrame(typed(rows)[1:], columns=rows[0], index=range(len(rows) - 1)).astype({"id": "category"})
    return frame.to_parquet(index=True)


FORMS = {
    "clean": text,
    "no last newline": lambda rows: text(rows).rstrip("\n"),
    "CRLF": lambda rows: text(rows, end="\r\n"),
    "CR": lambda rows: text(rows, end="\r"),
    "CRCRLF": lambda rows: text(rows, end="\r\r\n"),
    "Ctrl-Z": lambda rows: text(rows) + "\x1a",
    **{name: lambda rows, name=name: text(rows).encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{name: lambda rows, name=name: text(rows).encode(name) for name in ("utf-16-le", "utf-16-be")},
    "decomposed accents": lambda rows: text(rows).replace("ë", "e\u0308"),
    **{f"delimiter {mark!r}": lambda rows, mark=mark: text(rows, mark) for mark in (";", "\t", "|", ", ", " ; ")},
    "spaces": lambda rows: text(gaps(rows, "NA"), "  ", cell=lambda c: quoted(c) if " " in c else c.rjust(8)),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "quoted": lambda rows: text(rows, cell=quoted),
    "spaces around quotes": lambda rows: text(rows, " , ", cell=quoted),
    "no-break spaces": lambda rows: text(rows, cell=lambda c: f"\u00a0{c}\u00a0"),
    "protected zeros": lambda rows: text(rows).replace("007", '="007"'),
    "decimal commas": lambda rows: text(rows, ";").replace(".", ","),
    "quoted decimal commas": lambda rows: text(rows, cell=quoted).replace(".", ","),
    "1,234.5": lambda rows: text(numbers(rows, grouped(",", ".")), cell=quoted),
    "1.234,5": lambda rows: text(numbers(rows, grouped(".", ",")), ";"),
    "1 234,5": lambda rows: text(numbers(rows, grouped("\u202f", ",")), "\t"),
    "1'234.5": lambda rows: text(numbers(rows, grouped("'", ".")), ";"),
    "exponents": lambda rows: text(numbers(rows, lambda c: f"{float(c):+.6E}")),
    "minus sign": lambda rows: text(rows).replace("-", "\u2212"),
    "full width": lambda rows: text(numbers(rows, lambda c: "".join(chr(ord(x) + 0xFEE0) for x in c))),
    **{
        f"missing {mark}": lambda rows, mark=mark: text(gaps(rows, mark))
        for mark in ("NA", "NaN", "nan", ".", "#N/A", "n/a", "NULL")
    },
    "title": lambda rows: "Trial export\n\n" + text(rows),
    "title with commas": lambda rows: "Exported, on Monday, from the lab, by hand, twice\n" + text(rows),
    "padded title": lambda rows: "Trial,,,\nVersion,2,,\n,,,\n" + text(rows),
    "title with a quote": lambda rows: '# 5" plates\n' + text(rows),
    "empty rows": lambda rows: "\n" + text(rows, end="\n,,\n \n"),
    "empty columns": lambda rows: text([["", *row, "", ""] for row in rows]),
    "commas after the data only": lambda rows: text(rows[:1]) + text(rows[1:], end=",\n"),
    "header repeated": lambda rows: text([*rows[:2], rows[0], *rows[2:]]),
    "case and spaces": lambda rows: text([[f" {name.upper()} " for name in rows[0]], *rows[1:]]),
    "R index": lambda rows: text(indexed(rows, "", 1), cell=quoted),
    "R table": lambda rows: text([rows[0], *indexed(gaps(rows, "NA"), "", 1)[1:]], " ", cell=quoted),
    "pandas index": lambda rows: text(indexed(rows, "Unnamed: 0", 0)),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "rows reversed": lambda rows: text([rows[0], *rows[:0:-1]]),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "xlsx": lambda rows: workbook({"data": typed(rows)}),
    "xlsx of text": lambda rows: workbook({"data": rows}),
    "xlsx with a title": lambda rows: workbook({"notes": [["Hello"]], "data": [["Trial"], [], *typed(rows)]}, (2, 1)),
    "Parquet": parquet,
    "Parquet from pandas": pandas_parquet,
    "gzipped Parquet": lambda rows: gzip.compress(parquet(rows)),
}


@pytest.mark.parametrize("rows", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_subjects(read, points, form, rows):
    table = read(FORMS[form](rows), response="y")
    assert points(table) == POINTS
    assert dict(zip(table.ids, table.y, strict=True)) == {"007": 1.5, "7": -3, "Zoë K": 0}


@pytest.mark.parametrize("form", ["clean", "quoted", "spaces", "spaces around quotes"])
def test_where_the_chunks_end_does_not_matter(read, points, form, monkeypatch):
    monkeypatch.setattr(row_widths, "_CHUNK", 3)
    assert points(read(FORMS[form](LONG), response="y")) == POINTS


def test_a_file_is_known_by_its_content_not_its_name(tmp_path, points):
    (tmp_path / "data [1].csv").write_bytes(parquet(WIDE))
    assert points(read_table(tmp_path / "data [1].csv", response="y")) == POINTS


def test_decimal_commas_beside_mostly_text_do_not_pass_for_the_delimiter(read):
    table = read("id,1,2\na,1,2\nb,3,4\n", responses="id;sex;y\na;f;-2,25\nb;m;0,75\n", response="y")
    assert table.y.tolist() == [-2.25, 0.75]


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Müller"), ("cp1251", "Екатерина"), ("shift_jis", "やまだたろう")]
)
def test_a_code_page_is_guessed_aloud_or_named(read, encoding, name):
    content = f"id,1,2\n{name},1,2\n".encode(encoding)
    with pytest.warns(SofregWarning, match="not UTF-8.*encoding"):
        guessed = read(content)
    assert guessed.curves.values.tolist() == [1, 2]
    assert encoding != "cp1252" or guessed.ids[0] == name
    assert read(content, encoding=encoding).ids[0] == name


@pytest.mark.parametrize("ending", ["Total,,9,9,9", "Mean,1,2,3,4\nSD,1,2,3,4", "\nSource: the lab", "# end of file"])
def test_closing_notes_and_totals_are_left_out_aloud(read, points, ending):
    with pytest.warns(SofregWarning, match="closing rows"):
        assert points(read(text(WIDE) + ending, response="y")) == POINTS


def test_short_rows_and_unnamed_columns_are_named(read, points):
    with pytest.warns(SofregWarning, match="rows 3 have fewer cells"):
        assert points(read("id,1,2,3\na,1,2,3\nb,4")) == {"a": [(1, 1), (2, 2), (3, 3)], "b": [(1, 4)]}
    with pytest.warns(SofregWarning, match="columns 3 have cells but no header"):
        assert points(read("id,1,,3\na,1,2,3\n")) == {"a": [(1, 1), (3, 3)]}


def zipped():
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("data.csv", text(WIDE))
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("id,1,2\n", "no rows"),
        ("just\nsome\nwords\n", "only one column"),
        ("id,1,2\na,1,5,2\nb,1,2\n", "row 2 has 4 cells"),
        ("id,time,value\na,1,0,5\nb,2,0,5\n", "row 2 has 4 cells"),
        ("id 1 2 3\na 1 2 3\nb 1 3\n", "rows 3 have fewer cells"),
        ('id,1,2\n"a,1,2\nb,3,4\n', "line 2: a quote"),
        ('id,1,2\n"a,1,2\n"b,3,4\n', "line 2: a quote"),
        ("id,1,2\nZoë,1,2\nZoë,3,4\n".encode() + b"\xff,1,2\n", "mostly UTF-8, but line 4"),
        (b"id,1,2\na,\0,2\n", "line 2 holds a zero byte"),
        (gzip.compress(text(WIDE).encode())[:-9], "truncated gzip"),
        (parquet(WIDE)[:-20], "truncated Parquet"),
        (workbook({"data": WIDE})[:-20], "truncated workbook"),
        (zipped(), "zip archive"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_by_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_sheets_are_chosen_by_name(read, points):
    book = workbook({"Spectra": [[row[0], *row[2:]] for row in WIDE], "Lab values": [row[:2] for row in WIDE]})
    with pytest.raises(InputError, match="'Spectra', 'Lab values'. Pick one with `sheet`"):  # noqa: RUF043
        read(book)
    with pytest.raises(InputError, match="no sheet 'other'"):
        read(book, sheet="other")
    with pytest.raises(InputError, match="not a workbook"):
        read(text(WIDE), sheet="Spectra")
    assert points(read(book, sheet="spectra")) == POINTS
    assert read(book, responses_sheet="lab_values", response="y").y.tolist() == [1.5, -3, 0]


def test_a_workbook_keeps_every_digit_and_its_dates_and_clock_times(read, points):
    values = [1 / 3, 1.25e-12]
    assert read(workbook({"s": [["id", 1, 2], [7, *values]]})).curves.values.tolist() == values
    dates = [["id", "date", "value"], [7, dt.datetime(1970, 1, 2, 12), 1]]
    assert points(read(workbook({"s": dates}))) == {"7": [(1.5, 1)]}
    clock = [["id", dt.time(0, 0), dt.time(8, 30)], [7, 1, 2]]
    assert points(read(workbook({"s": clock}))) == {"7": [(0, 1), (8.5, 2)]}


@pytest.mark.parametrize(("result", "shown"), [("#DIV/0!", "#DIV/0!"), ("", "never calculated"), ("#N/A", None)])
def test_a_formula_without_a_result_is_not_taken_for_a_gap(read, result, shown):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        sheet.write_row("C2", ["id", 1, 2])
        sheet.write_row("C3", ["a", 5])
        sheet.write_formula("E3", "=1/0", None, result)
    if shown is None:
        assert read(out.getvalue()).curves.values.tolist() == [5]
    else:
        with pytest.raises(InputError, match=f"row 3, column '2': .*{shown}"):
            read(out.getvalue())


def test_the_header_row_can_be_named(read, points):
    content = "run,3,of,7\nanimal code,1,2,3\na,4,5,6\n"
    assert points(read(content, header_row=2)) == {"a": [(1, 4), (2, 5), (3, 6)]}


@pytest.mark.parametrize(
    ("content", "last"),
    [
        ("id,1,2\nAnn,1,2\nMax,3,4\n", "Max"),
        ("grade,id,1,2\naverage,a,1,2\ngood,b,1,2\naverage,c,3,4\n", "c"),
        ("id,time,value\na,1,1\nTotal,1,3\nTotal,2,4\n", "Total"),
        ("id,1,2\n# 1,1,2\n# 2,3,4\n", "# 2"),
    ],
)
def test_a_last_subject_is_not_taken_for_a_footer(read, points, content, last):
    assert points(read(content))[last] == [(1, 3), (2, 4)]


@pytest.mark.parametrize("role", ["id", "time", "value", "y"])
@pytest.mark.parametrize(
    "column",
    [
        pl.Series([[1]]),
        pl.Series([b"a"]),
        pl.Series([2**31 - 1], dtype=pl.Int32).cast(pl.Date),
        pl.Series([2**62]).cast(pl.Datetime("us")),
    ],
    ids=lambda column: str(column.dtype.base_type()),
)
def test_parquet_columns_that_fit_no_role_are_named(read, role, column):
    out = io.BytesIO()
    pl.DataFrame({"id": ["a"], "time": [1], "value": [2], "y": [3], role: column}).write_parquet(out)
    with pytest.raises(InputError, match=f"the column '{role}' holds"):
        read(out.getvalue(), response="y")


def test_a_native_readers_complaints_are_dropped_and_other_output_is_kept(capfd):
    def fail():
        with quiet_on_failure():
            os.write(2, b"backtrace")
            raise InputError

    with pytest.raises(InputError):
        fail()
    with quiet_on_failure():
        os.write(2, b"progress")
    assert capfd.readouterr().err == "progress"


def test_a_header_that_is_one_cell_short_is_not_shifted_in_silence(read, points):
    with pytest.warns(SofregWarning, match="read as a row name"):
        assert points(read("id\t1\t2\n1\ta\t5\t6\n2\tb\t7\t8\n")) == {"a": [(1, 5), (2, 6)], "b": [(1, 7), (2, 8)]}


def test_numbers_above_the_header_are_not_skipped_in_silence(read, points):
    with pytest.warns(SofregWarning, match="numbers on rows 1 were not used"):
        assert points(read("a,3,4\nid,1,2\nb,5,6\n")) == {"b": [(1, 5), (2, 6)]}


@pytest.mark.parametrize(
    "options",
    [{"data_page_version": "2.0"}, {"use_dictionary": False, "compression": None}, {"row_group_size": 700}, {}],
    ids=str,
)
def test_parquet_with_many_pages_passes_the_checks(read, options):
    frame = pd.DataFrame(
        {"id": [f"s{i // 5}" for i in range(3000)], "time": range(3000), "value": 1.5, "more": [[1, 2]] * 3000}
    )
    content = frame.to_parquet(data_page_size=200, write_batch_size=100, **options)
    assert read(content).curves.times.tolist() == list(range(3000))


def test_no_damaged_byte_of_a_parquet_file_ends_the_process(read):
    out = io.BytesIO()
    pl.DataFrame({"id": [True, False], "time": [1, 2], "value": [1.5, None]}).write_parquet(out, statistics=False)
    content, refused = out.getvalue(), 0
    for at in range(4, len(content) - int.from_bytes(content[-8:-4], "little")):
        try:
            with warnings.catch_warnings(action="ignore"):
                read(content[:at] + b"\x01" + content[at + 1 :])  # as a count, this byte means -1
        except InputError:
            refused += 1
    assert refused > 20
