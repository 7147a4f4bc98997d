"""Columns of groups, and repeated ids in wide files."""

import pytest

from sofreg import InputError, SofregWarning

SCANS = "scan,sample,y,1,2\np,007,1,1,2\nq,7,2,3,4\nr,007,1,5,6\n"
SAME_ID = "id,y,1,2\na,1,1,2\nb,2,3,4\na,1,5,6\n"


def test_a_table_without_groups_has_none(read):
    assert read(SCANS, response="y", id="scan").groups is None


def test_the_group_is_text_and_leaves_the_ids_to_another_column(read):
    table = read(SCANS, response="y", group="Sample")
    assert (table.ids.tolist(), table.groups.tolist()) == (["p", "q", "r"], ["007", "7", "007"])
    assert "3 subjects in 2 groups" in table.description
    assert "not used" not in table.description


@pytest.mark.parametrize("options", [{}, {"group": "id"}, {"group": "id", "id": "id"}])
def test_repeated_ids_are_groups(read, options):
    table = read(SAME_ID, response="y", **options)
    assert table.ids.tolist() == table.groups.tolist() == ["a", "b", "a"]
    assert table.curves.values.tolist() == [1, 2, 3, 4, 5, 6]
    assert "rows with the same id form one group" in table.description


def test_repeated_columns_of_a_transposed_file_are_groups(read):
    table = read("nm,a,b,a\n1,1,3,5\n2,2,4,6\ny,1,2,1\n", response="y", transpose=True)
    assert table.groups.tolist() == ["a", "b", "a"]


def test_a_whole_curve_at_each_visit_is_wide(read):
    points = ",".join(map(str, range(1, 13)))
    table = read(f"id,day,y,{points}\na,0,1,{points}\na,9,2,{points}\n", response="y")
    assert (table.y.tolist(), table.groups.tolist()) == ([1, 2], ["a", "a"])


@pytest.mark.parametrize("name", ["day", "3", "subject"])
def test_the_group_takes_no_other_role(read, name):
    wide = read(f"id,y,1,2,{name}\na,1,1,2,9\nb,2,3,4,9\n", response="y", group=name)
    long = read(f"id,{name},t,z,y\na,9,1,1,1\na,9,2,2,1\nb,9,1,3,2\nb,,2,4,2\n", response="y", group=name)
    for table in (wide, long):
        assert (table.curves.values.tolist(), table.groups.tolist()) == ([1, 2, 3, 4], ["9", "9"])


def test_other_files_serve_every_row_of_an_id(read):
    files = ["id,day_1,day_2\nu,1,2\nv,3,4\nu,5,6\n", "id,t,b\nv,1,7\nu,1,8\nu,2,9\n"]
    with pytest.warns(SofregWarning, match="'w' were left out"):
        table = read(files, responses="id,y\nw,0\nv,2\nu,1\n", response="y")
    assert table.y.tolist() == [1, 2, 1]
    assert table.predictors.curves["b"].values.tolist() == [8, 9, 7, 8, 9]


def test_files_that_repeat_ids_alike_are_paired(read):
    table = read("id,1,2\na,1,2\nb,3,4\na,5,6\n", responses="id,y\na,1\nb,2\na,3\n", response="y")
    assert table.y.tolist() == [1, 2, 3]
    assert "row by row" in table.description


def test_the_responses_may_hold_the_groups(read):
    table = read("id,1,2\na,1,2\nb,3,4\n", responses="id,y,lot\nb,2,B\na,1,A\n", response="y", group="lot")
    assert table.groups.tolist() == ["A", "B"]


def test_the_responses_may_be_listed_by_group(read):
    with pytest.warns(SofregWarning, match="Groups '8' were left out"):
        table = read(SCANS, responses="sample,fat\n7,20\n8,0\n007,10\n", response="fat", group="sample")
    assert table.y.tolist() == [10, 20, 10]


def test_a_missing_label_is_reported(read):
    gap = SCANS.replace("q,7", "q,")
    with pytest.warns(SofregWarning, match="'q' were left out: 'sample' is missing"):
        table = read(gap, response="y", group="sample")
    with pytest.warns(SofregWarning, match="'q'. They belong to no known group"):
        assert read(gap, like=table).groups.tolist() == ["007", "", "007"]


def test_a_gap_in_the_response_costs_only_its_row(read):
    with pytest.warns(SofregWarning, match="Some rows of subjects 'a' were left out"):
        assert read(SAME_ID + "a,,7,8\n", response="y").groups.tolist() == ["a", "b", "a"]


def test_new_subjects_need_no_groups(read):
    by_column, by_id = read(SCANS, response="y", group="sample"), read(SAME_ID, response="y")
    assert read("scan,sample,1,2\nz,7,1,2\n", like=by_column).groups.tolist() == ["7"]
    assert "no column 'sample'" in read("scan,1,2\nz,1,2\n", like=by_column).description
    assert read("id,t,value\nb,1,2\nb,2,3\n", like=by_id).groups.tolist() == ["b"]
    assert read("1,2\n5,6\n", like=by_id).groups is None  # row numbers name nobody


def test_an_id_in_several_groups_is_reported(read):
    with pytest.warns(SofregWarning, match="'a' occur in several groups"):
        read("id,lot,y,1,2\na,A,1,1,2\na,B,1,3,4\n", response="y", group="lot")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SCANS, {"group": "smaple"}, "Did you mean 'sample'"),
        (SCANS, {"group": "y"}, "two roles"),
        (SCANS, {"group": "sample", "covariates": "sample"}, "two roles"),
        ("id,lot,t,z,y\na,A,1,1,1\na,B,2,2,1\n", {"group": "lot"}, "'lot' varies within subjects 'a'"),
        ("scan,id,t,z,y\np,a,1,1,1\nq,a,1,2,1\n", {"group": "id"}, "Name that column with `id`"),
        ([SAME_ID, "id,1,2\na,1,2\na,3,4\n"], {}, "cannot be paired"),
        (SCANS, {"group": "sample", "responses": "sample,y\nx,1\n"}, "no group in common"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, response="y", **options)
