"""Each limit, scaled down. benchmarks/limits.py times them at full size."""

import gzip
import io
import zipfile

import polars as pl
import pytest
import xlsxwriter

from sofreg import CutoffRegressor, InputError, PowerLawModel, load_model, read_table
from sofreg._data import limits

TEXT = "id,1,2,3,4\n" + "".join(f"subject{i},1,2,3,4\n" for i in range(400))


def parquet():
    out = io.BytesIO()
    pl.read_csv(TEXT.encode()).write_parquet(out)
    return out.getvalue()


def workbook():
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        for i, line in enumerate(TEXT.split()):
            sheet.write_row(i, 0, line.split(","))
    return out.getvalue()


FILES = {
    "text": TEXT.encode(),
    "spaced": TEXT.replace(",", " ").encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "Parquet": parquet(),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(
    ("names", "limit", "what"),
    [
        (["BYTES"], 5000, "bytes"),
        (["CELLS", "WORKBOOK_CELLS"], 1999, "cells"),
        (["COLUMNS", "WORKBOOK_COLUMNS"], 4, "columns"),
        (["POINTS_PER_CURVE"], 3, "points in one curve"),
        (["LABEL_CHARACTERS"], 9, "characters"),
    ],
)
def test_tables_past_a_limit_are_refused(tmp_path, monkeypatch, kind, names, limit, what):
    (tmp_path / "data").write_bytes(FILES[kind])
    assert len(read_table(tmp_path / "data")) == 400
    for name in names:
        monkeypatch.setattr(limits, name, limit)
    with pytest.raises(InputError, match=f"limit of {limit:,} {what}"):
        read_table(tmp_path / "data")


def test_a_stream_is_not_read_far_past_the_limit(monkeypatch):
    class Endless:
        def read(self, size):
            return b"1,2\n" * 100

    monkeypatch.setattr(limits, "BYTES", 5000)
    with pytest.raises(InputError, match="limit"):
        read_table(Endless())


def test_one_stray_cell_cannot_blow_up_a_workbook(read):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(FILES["xlsx"])) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="E401"', b'r="XFD1048576"'))
    with pytest.raises(InputError, match="cells between its corners"):
        read(out.getvalue())


def test_one_long_row_cannot_blow_up_a_text_file(read):
    with pytest.raises(InputError, match="cells"):
        read("a,1\n" * 5000 + "," * 50_000)


@pytest.mark.parametrize("name", ["MODEL_BYTES", "MODEL_HEADER_BYTES", "MODEL_ARRAY_ENTRIES"])
def test_models_past_a_limit_are_neither_read_nor_written(tmp_path, monkeypatch, name):
    model = CutoffRegressor(2).fit(*PowerLawModel().sample(50, 5, random_state=0))
    model.save(tmp_path / "model")
    monkeypatch.setattr(limits, name, 4)
    with pytest.raises(InputError, match="limit of 4"):
        load_model(tmp_path / "model")
    with pytest.raises(InputError, match="limit of 4"):
        model.save(tmp_path / "other")
