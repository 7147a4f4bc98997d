"""Formats that are not read are refused by name, and each remedy works."""

import gzip

import pandas as pd
import pyreadstat
import pytest

from sofreg import InputError, read_table

JCAMP = "##TITLE= wheat\n##JCAMP-DX=4.24\n##YFACTOR=0.5\n##XYDATA=(X++(Y..Y))\n850 2 4\n854 6 8\n##END=\n"
ARFF = (
    "% Two series\n\n@RELATION demo\n@attribute t1 numeric\n@attribute t2 numeric\n@attribute y {u,v}\n"
    "@data\n1,2,u\n3,?,v\n"
)
SKTIME = "#Two series\n@problemName demo\n@univariate true\n@classLabel true u v\n@data\n1,2:u\n3,?:v\n"


@pytest.mark.parametrize(("text", "name"), [(JCAMP, "JCAMP-DX"), (ARFF, "ARFF"), (SKTIME, r"\.ts file")])
def test_a_format_is_known_by_its_content(read, tmp_path, text, name):
    for data in (text.encode(), text.replace("\n", "\r\n").encode("utf-8-sig"), gzip.compress(text.encode())):
        with pytest.raises(InputError, match=name):
            read(data)
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=rf"a\.txt' is .*{name}"):
        read_table(tmp_path)


@pytest.mark.parametrize(("text", "header"), [(ARFF, "t1,t2,y"), (SKTIME, "1,2,y")])
def test_the_edit_that_is_advised_gives_a_table(read, points, text, header):
    table = read(header + text.partition("@data")[2].replace(":", ","), response="y", missing="?")
    assert points(table) == {"1": [(1, 1), (2, 2)], "2": [(1, 3)]}
    assert table.y.tolist() == ["u", "v"]


def test_a_portable_file_is_read_once_saved_anew(read, tmp_path):
    pyreadstat.write_por(pd.DataFrame({"ID": ["a", "a"], "TIME": [0, 1], "VALUE": [2, 3]}), tmp_path / "data")
    with pytest.raises(InputError, match=r"SPSS portable.*\.sav or CSV"):
        read_table(tmp_path / "data")
    frame, _ = pyreadstat.read_por(tmp_path / "data")
    assert read(frame.to_csv(index=False)).curves.values.tolist() == [2, 3]


def test_a_folder_of_plain_pairs_is_read_unless_they_are_scaled(tmp_path, points):
    pairs = "##TITLE=a\n##YFACTOR=1.0\n##XYPOINTS=(XY..XY)\n850,1\n852,2\n##END=\n"
    (tmp_path / "a.dx").write_text(pairs)
    (tmp_path / "b.txt").write_text("850,3\n852,4\n")
    assert points(read_table(tmp_path)) == {"a": [(850, 1), (852, 2)], "b": [(850, 3), (852, 4)]}
    for text in (pairs.replace("=1.0", "=0.01"), pairs.replace(",", ",A")):
        (tmp_path / "a.dx").write_text(text)
        with pytest.raises(InputError, match="JCAMP-DX"):
            read_table(tmp_path)


@pytest.mark.parametrize("title", ["##TITLE=wheat", "@relation of fat to light", "% @problemName x"])
def test_a_title_line_does_not_make_a_format(read, title):
    assert len(read(f"{title}\nid,850,852\na,1,2\nb,3,4\n")) == 2
