"""Responses, covariates and weights, and the subjects that lack them."""

import numpy as np
import pytest

from sofreg import InputError, SofregWarning, read_table
from sofreg._data.predictors import MISSING_LEVEL

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

CURVES = "id,1,2\n007,1,2\n7,3,4\nb,5,6\n"


def test_a_second_file_is_joined_by_id_not_position(read):
    table = read(
        CURVES, responses="Sex;ID;y;w\nm;b;3;1\nf;007;1;0,5\nf;7;2;2\n", response="y", covariates="sex", weights="w"
    )
    assert table.ids.tolist() == ["007", "7", "b"]
    assert (table.y.tolist(), table.weights.tolist()) == ([1, 2, 3], [0.5, 2, 1])
    assert table.predictors.covariates["sex"].tolist() == ["f", "f", "m"]


def test_subjects_missing_from_either_file_are_named(read, points):
    with pytest.warns(SofregWarning) as said:
        table = read(CURVES, responses="id,y\nb,3\nz,9\n007,1\n", response="y")
    assert [str(w.message)[:43] for w in said] == [
        "Subjects 'z' were left out: no curve, only ",
        "Subjects '7' were left out: no row in the s",
    ]
    assert (points(table), table.y.tolist()) == ({"007": [(1, 1), (2, 2)], "b": [(1, 5), (2, 6)]}, [1, 3])
    assert table.description.count("1 subject left out") == 2


def test_a_gap_in_the_response_or_the_weights_is_named(read):
    content = "id,y,x,1,2\na,,1,1,2\nb,1,NA,3,4\nc,2,3,5,6\n"
    with pytest.warns(SofregWarning, match="were left out") as said:
        assert read(content, response="y", weights="x").ids.tolist() == ["c"]
    assert [str(w.message) for w in said] == [
        "Subjects 'a' were left out: 'y' is missing.",
        "Subjects 'b' were left out: 'x' is missing.",
    ]


def test_a_subject_without_a_covariate_stays_and_is_counted(read):
    table = read("id,y,x,sex,1,2\na,u,1,,1,2\nb,v,NA,f,3,4\nc,w,,m,5,6\n", response="y", covariates="x,sex")
    assert table.y.tolist() == ["u", "v", "w"]
    np.testing.assert_array_equal(table.predictors.covariates["x"], [1, np.nan, np.nan])
    assert table.predictors.covariates["sex"].tolist() == [MISSING_LEVEL, "f", "m"]
    assert "'x' is missing for 2 subjects; 'sex' is missing for 1 subject" in table.description
    new = read("id,x,sex,1,2\nd,,,1,2\n", like=table).predictors.covariates
    assert np.isnan(new["x"]).all()
    assert new["sex"].tolist() == [MISSING_LEVEL]


def test_a_covariate_that_nobody_has_cannot_be_fitted(read):
    with pytest.raises(InputError, match=r"'x' is missing for subjects 'a', 'b', which is all.*take it out"):
        read("id,y,x,1,2\na,1,,1,2\nb,2,,3,4\n", response="y", covariates="x")


def test_a_subject_absent_from_the_file_of_covariates_is_named(read):
    with pytest.warns(SofregWarning, match="'7' have no row in .* and stay"):
        assert len(read(CURVES, responses="id,x\nb,3\n007,1\n", covariates="x")) == 3


def test_no_new_subject_is_left_without_a_prediction(read):
    assert read("id,x,1,2\na,1,1,2\nb,,3,4\n", covariates="x").ids.tolist() == ["a", "b"]
    with pytest.warns(SofregWarning, match="'b' have no measurements"):
        assert read("id,1,2\na,1,2\nb,,\n").curves.counts.tolist() == [2, 0]


def test_a_response_may_stand_on_one_row_of_its_subject(read):
    assert read("id,t,value,y\na,1,1,\nb,1,1,4\na,2,1,3\nb,2,1,4.0\n", response="y").y.tolist() == [3, 4]


def test_a_subject_may_lack_one_curve(read, points):
    with pytest.warns(SofregWarning, match="are not in the stream") as said:
        table = read(["id,day,a\nx,1,2\ny,1,3\n", "id,day,b\nz,5,6\ny,7,8\n"])
    assert [str(w.message)[:12] for w in said] == ["Subjects 'z'", "Subjects 'x'"]
    assert points(table, "b") == {"x": [], "y": [(7, 8)], "z": [(5, 6)]}
    with pytest.raises(InputError, match="several curves"):
        table.curves  # noqa: B018


def test_curves_take_their_files_names_and_are_found_by_them(tmp_path):
    for name, value in (("old_cca", 1), ("old_rcst", 2), ("new_cca", 3), ("new_rcst", 4)):
        (tmp_path / f"{name}.csv").write_text(f"id,1,2\na,{value},0\n")
    training = read_table([tmp_path / "old_cca.csv", tmp_path / "old_rcst.csv"])
    new = read_table([tmp_path / "new_rcst.csv", tmp_path / "new_cca.csv"], like=training)
    assert {name: c.values[0] for name, c in new.predictors.curves.items()} == {"old_cca": 3, "old_rcst": 4}
    assert list(read_table({"left": tmp_path / "old_cca.csv"}).predictors.curves) == ["left"]


def test_kinds_of_covariate_carry_over_to_new_files(read):
    content = "id,age,site,arm,smoker,1,2\na,50,1,A,TRUE,1,2\nb,60.5,2,3b,false,1,2\n"
    training = read(content, covariates="age,arm,smoker", categorical="site")
    columns = {name: column.tolist() for name, column in training.predictors.covariates.items()}
    assert columns == {"age": [50, 60.5], "arm": ["A", "3b"], "smoker": [1, 0], "site": ["1", "2"]}
    new = read("id,age,site,arm,smoker,1,2\nc,40,2,3,True,1,2\n", like=training)
    assert [column.tolist() for column in new.predictors.covariates.values()] == [[40], ["3"], [1], ["2"]]


def test_labels_as_responses(read):
    assert read("id,y,1,2\na,TRUE,1,2\nb,False,1,2\n", response="y").y.tolist() == ["true", "false"]
    with pytest.warns(SofregWarning, match="'Ill', 'ill', which differ only in case"):
        read("id,y,1,2\na,Ill,1,2\nb,ill,1,2\n", response="y")


def test_ids_that_look_missing_are_pointed_out(read):
    with pytest.warns(SofregWarning, match="'NA' look like missing"):
        assert read("id,1,2\nNA,1,2\nb,1,2\n").ids.tolist() == ["NA", "b"]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("id,t,value,y\na,1,1,2\nb,1,1,2\nb,2,1,3\n", {}, r"'y' varies within subjects 'b' \(the first has 2.0, 3.0"),
        ("id,t,value,y,s\na,1,1,2,f\na,2,1,2,m\n", {"covariates": "s"}, "'s' varies within subjects 'a'"),
        ("id,y,1,2\na,1,1,2\nb,2,inf,1\nc,2,1,-Inf\n", {}, "row 3, column '1'.*infinite, for subjects 'b', 'c'"),
        ("id,t,value,y\na,1,1,2\nb,1,1e999,2\n", {}, "row 3, column 'value'.*infinite, for subject 'b'"),
        ("id,y,1,2\na,1,1,2\nb,inf,1,1\n", {}, "row 3, column 'y'.*infinite, for subject 'b'"),
        ("id,y,1,2\na,1,1,2\nb,>9,1,1\n", {}, "row 3, column 'y': '>9' is not a number"),
        ("id,y,x,1,2\na,1,40,1,2\nb,1,<18,1,1\n", {"covariates": "x"}, "'<18'.*categorical='x'"),
        ("id,y,w,1,2\na,1,-1,1,2\n", {"weights": "w"}, "subjects 'a' are negative"),
        ("id,y,1,2\na,1,1,2\n,2,1,1\n", {}, "row 3, column 'id': an empty cell is no id"),
        ("id,y,1,2\na,,1,2\n", {}, "'y' is missing for subjects 'a'"),
        ("id,y,1,2\na,1,1,2\n", {"responses": "id,y\na,2\n"}, "disagree on 'y' for subjects 'a'"),
        ("id,1,2\n007,1,2\n", {"responses": "id,y\n7,2\n"}, "no id in common.*007 and 7 differ"),
        ("1,2\n1,2\n", {"responses": "id,y\n1,2\n"}, "has no ids"),
    ],
)
def test_faults_are_named_with_their_subjects(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, response="y", **options)
