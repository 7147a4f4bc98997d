import datetime as dt
import gzip
import io
import os
import sys

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from sofreg import InputError, SofregWarning, read_table
from sofreg._cli.cluster import is_partitioned
from sofreg._data import limits
from sofreg._tables.formats import statistical
from sofreg._tables.formats.isolation import isolated
from sofreg._tables.formats.statistical_times import with_times


def written(folder, kind, times=(0, 1, 2), values=(1, 2, 3), **options):
    frame = pd.DataFrame({"id": ["007", "007", "7"], "time": times, "value": values, "arm": [1, 1, 2]})
    getattr(pyreadstat, f"write_{kind}")(frame, folder / "data", **options)
    return (folder / "data").read_bytes()


@pytest.mark.parametrize("kind", ["xport", "dta", "sav"])
def test_statistical_files_keep_ids_and_dates(read, points, tmp_path, kind):
    data = written(tmp_path, kind, [dt.date(1970, 1, day) for day in (1, 3, 9)], [0.5, 2, 3])
    assert points(read(data)) == {"007": [(0, 0.5), (2, 2)], "7": [(8, 3)]}
    with pytest.raises(InputError, match="damaged or truncated"):
        read(data[: len(data) // 2 + 1])


@pytest.mark.parametrize(
    ("program", "display", "number", "expected"),
    [
        ("SAS", "MONYY7", 3653, dt.date(1970, 1, 1)),
        ("SAS", "E8601DT19", 60, dt.datetime(1960, 1, 1, 0, 1)),
        ("SAS", "TIME8", 26 * 3600, "26:00:00"),
        ("SAS", "BEST12", 5, 5),
        ("SPSS", "DTIME11", 90_000.25, "25:00:00.250"),
        ("Stata", "%tdDD/NN/CCYY", 1, dt.date(1960, 1, 2)),
        ("Stata", "%tcHH:MM", 1_800_000, "00:30:00"),
        ("Stata", "%tq", -1, dt.date(1959, 10, 1)),
        ("Stata", "%tw", 53, dt.date(1961, 1, 8)),
    ],
)
def test_the_display_format_says_what_a_time_is(program, display, number, expected):
    assert with_times(pl.Series([float(number), None]), program, display).to_list() == [expected, None]


def test_declared_codes_are_missing(read, points, tmp_path):
    spss = written(tmp_path, "sav", values=[1, -9, 3], missing_ranges={"value": [-9]})
    stata = written(tmp_path, "dta", values=[1, "a", 3], missing_user_values={"value": ["a"]})
    assert points(read(spss)) == points(read(stata)) == {"007": [(0, 1)], "7": [(2, 3)]}


def test_value_labels_are_shown_until_settled(read, tmp_path, recwarn):
    labels = {"arm": {1: "drug", 2: "placebo"}, "value": {-9: "refused"}}
    data = written(tmp_path, "sav", values=[1, -9, 3], variable_value_labels=labels)
    assert len(read(data, covariates="arm", categorical="arm", missing="-9").curves.values) == 2
    assert not recwarn
    with pytest.warns(SofregWarning, match="1=drug, 2=placebo.*-9=refused"):
        read(data, covariates="arm")


def test_a_stated_size_past_the_limit_is_refused(read, tmp_path):
    data = written(tmp_path, "sav")
    with pytest.raises(InputError, match=r"limit of .* cells"):
        read(data[:80] + (10**9).to_bytes(4, "little") + data[84:])


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setattr(statistical, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'sofreg\[readstat\]'"):
        read(b"<stata_dta>")


def test_a_reader_that_dies_gives_an_error():
    with pytest.raises(InputError, match="broken"):
        isolated("broken", sys.exit, b"")


def test_parquet_offsets_keep_their_instants(read, points, tmp_path):
    from sofreg._cluster.files import Files, _Piece, _read_piece

    times = pa.array([0, 43_200_000], pa.timestamp("ms", "+05:45"))
    pq.write_table(pa.table({"id": ["a", "a"], "time": times, "value": [1, 2]}), tmp_path / "part")
    assert points(read((tmp_path / "part").read_bytes())) == {"a": [(0, 1), (0.5, 2)]}
    piece = _Piece(next(Files(tmp_path)._pieces(10)))
    rows = _read_piece(piece, ["time"], {}, lambda frame, *_: frame.to_pandas(), wall_clock=False)
    assert rows["time"][1] == pd.Timestamp("1970-01-01 12:00Z")
    assert is_partitioned([os.fspath(tmp_path)], None)


@pytest.fixture
def samples(tmp_path):
    (tmp_path / "007.txt").write_text("Lamp: on\n>>>Begin<<<\n850\t0.5\n852\t0.25\n>>>End<<<\n")
    (tmp_path / "1.5.csv.gz").write_bytes(gzip.compress(b"nm,absorbance\n850,1\n852,NA\n854,3\n"))
    return tmp_path


def test_a_folder_of_samples_is_read(samples, points):
    (samples / "y.csv").write_text("id,y\n1.5,2\n007,1\n")
    table = read_table(samples, responses=samples / "y.csv", response="y")
    assert points(table) == {"007": [(850, 0.5), (852, 0.25)], "1.5": [(850, 1), (854, 3)]}
    assert table.y.tolist() == [1, 2]
    assert not is_partitioned([os.fspath(samples)], None)
    assert len(read_table(io.StringIO("id,time,value\nz,850,1\nz,852,2\n"), like=table)) == 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("b.txt", "nm,a\n850,1\n852,<LOD\n", r"file 'b.txt', row 3.*<LOD"),
        ("b.txt", "850,1,2\n852,1,2\n", "row 1 has more than two cells"),
        ("007.csv", "850,1\n", "both give the id '007'"),
        ("README", "Spectra of wheat\n", "move it out"),
    ],
)
def test_a_faulty_sample_is_named(samples, name, text, message):
    (samples / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(samples)


def test_limits_hold_for_a_folder_as_a_whole(samples, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 12)
    with pytest.raises(InputError, match="limit of 12 cells"):
        read_table(samples)
