"""Which columns are the curve."""

import pytest

from sofreg import InputError, SofregWarning

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")


def wide(*headers):
    return f"id;{';'.join(headers)}\na;{';'.join(str(i) for i in range(len(headers)))}\n"


@pytest.mark.parametrize(
    ("headers", "times"),
    [
        (["1100", "1102", "1104"], [1100, 1102, 1104]),
        (["1104", "1102", "1100"], [1104, 1102, 1100]),
        (["1100 nm", "1102 nm", "1104nm"], [1100, 1102, 1104]),
        (["4000 cm-1", "3998 cm-1"], [4000, 3998]),
        (["X1100", "X1102.5"], [1100, 1102.5]),
        (["day_-3", "Day 0", "DAY.14"], [-3, 0, 14]),
        (["day-1", "day-2"], [1, 2]),
        (["-1", "-.5", "1e1"], [-1, -0.5, 10]),
        (["0,5", "1,25"], [0.5, 1.25]),
        (["08:30", "9:00", "23:45"], [8.5, 9, 23.75]),
        (["X08.30", "X09.00", "X23.45"], [8.5, 9, 23.75]),
        (["1970-01-02", "1970-02-01"], [1, 31]),
        (["visit_1970-01-02", "visit_1970-02-01"], [1, 31]),
        *(([f"{stem}{i}" for i in range(1, 13)], range(1, 13)) for stem in ("cca.", "cca-", "cd4_", "cd4.")),
    ],
    ids=str,
)
def test_headers_that_are_times(read, points, headers, times):
    assert points(read(wide(*headers))) == {"a": sorted(zip(times, range(len(headers)), strict=True))}


@pytest.mark.parametrize("curve", [["1", "2", "3", "4", "5"], [f"day_{i}" for i in range(1, 6)]])
@pytest.mark.parametrize("others", [["age2"], ["cd4", "cd8"], ["il2", "il4", "il6"], ["x1", "x2"], ["h2"]])
def test_covariates_with_digits_stay_out_of_the_curve(read, curve, others):
    table = read(wide(*others, *curve))
    assert table.curves.times.tolist() == [1, 2, 3, 4, 5]
    assert f"not used: {others[0]!r}" in table.description


def test_covariates_with_digits_never_become_a_curve_in_silence(read):
    with pytest.raises(InputError, match="Found no curve"):
        read(wide("age2", "cd4", "cd8"))
    with pytest.warns(SofregWarning, match="'cd3', 'cd4', 'cd8' were taken for the points.*value='cd'"):
        read(wide("cd3", "cd4", "cd8"))
    assert read(wide("cd3", "cd4", "cd8"), value="cd").curves.times.tolist() == [3, 4, 8]
    assert read(wide("1", "2", "2019"), covariates="2019").curves.times.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("headers", "said"),
    [
        (["1100", "11O2", "1104", "1106"], "'11O2' lie among"),
        (["about 1100", "1102", "1104", "1106"], "'about 1100' lie among"),
        (["30 min", "1 h", "2 h", "4 h"], "'30 min' lie among"),
        (["1", "2", "3", "4", "5", "2019"], "'2019' was read as a point"),
        (["X1", "X1100", "X1102", "X1104"], "'X1' was read as a point"),
        (["x1", "x2", "x3"], "were taken for the points"),
        (["1", "2", "2", "3"], "'2' repeat a time"),
        (["22:00", "23:00", "00:00", "01:00"], "pass midnight"),
    ],
)
def test_doubtful_headers_are_pointed_out(read, headers, said):
    with pytest.warns(SofregWarning, match=said):
        read(wide(*headers))


def test_several_runs_are_chosen_by_stem_or_first_column(read, points):
    content = wide("cca.1", "cca.2", "cca.3", "rcst.1", "rcst.2", "rcst.4", "7", "8")
    with pytest.raises(InputError, match="several runs.*value='cca'"):  # noqa: RUF043
        read(content)
    table = read(content, value="rcst,cca")
    assert list(table.predictors.curves) == ["rcst", "cca"]
    assert points(table, "rcst") == {"a": [(1, 3), (2, 4), (4, 5)]}
    assert points(read(content, value="7")) == {"a": [(7, 6), (8, 7)]}


def test_times_and_values_side_by_side(read, points):
    content = "id,t1,t2,t3,z1,z2,z3\na,0.5,0.75,NA,4,5,NA\nb,0.1,0.2,0.9,6,7,8\n"
    with pytest.raises(InputError, match="several runs"):
        read(content)
    table = read(content, time="t", value="z")
    assert points(table) == {"a": [(0.5, 4), (0.75, 5)], "b": [(0.1, 6), (0.2, 7), (0.9, 8)]}
    assert points(read(content, like=table)) == points(table)


@pytest.mark.parametrize("ids", [("s1", "s2", "s3"), ("1", "2", "3"), ("ann", "bo", "cy")])
def test_subjects_in_columns_need_the_flag(read, points, ids):
    content = f"wavelength,{','.join(ids)}\n1100,1,2,3\n1102,4,,6\nprotein,7,8,9\n"
    with pytest.raises(InputError, match="transpose=True"):
        read(content)
    table = read(content, transpose=True, response="protein")
    assert points(table) == dict(zip(ids, [[(1100, 1), (1102, 4)], [(1100, 2)], [(1100, 3), (1102, 6)]], strict=True))
    assert table.y.tolist() == [7, 8, 9]
    assert points(read(content, like=table)) == points(table)
    assert points(read("id,1100,1102\nx,1,2\n", like=table)) == {"x": [(1100, 1), (1102, 2)]}
    with pytest.raises(InputError, match="row 3, column 4: 'oops'"):
        read(content.replace("6", "oops"), transpose=True, response="protein")


@pytest.mark.parametrize(
    ("content", "options", "ids"),
    [
        ("nm,a,b\ny,7,8\n1,1,2\n2,3,4\n", {"transpose": True, "response": "y"}, ["a", "b"]),
        (",1100\na,0.5\nb,0.25\n", {}, ["a", "b"]),
        ("code,1,2\na,1,2\nsample,3,4\nb,5,6\n", {}, ["a", "sample", "b"]),
    ],
)
def test_a_row_of_data_with_a_familiar_name_is_not_the_header(read, content, options, ids):
    assert read(content, **options).ids.tolist() == ids


@pytest.mark.parametrize("content", ["0.3,0.1,0.7\n0.2,0.5,0.1\n", "a,0.3,0.1,0.7\nb,0.2,0.5,0.1\n"])
def test_a_first_row_of_data_is_not_taken_for_times(read, content):
    with pytest.raises(InputError, match="no header"):
        read(content)


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("Subject ID,1,2\n9,1,2\n8,3,4\n", ["9", "8"]),
        ("station,1,2\nOslo,1,2\nRome,3,4\n", ["Oslo", "Rome"]),
        (",station,1,2\n0,Oslo,1,2\n1,Rome,3,4\n", ["Oslo", "Rome"]),
        (",1,2\n17,1,2\n4,3,4\n", ["17", "4"]),
        ("1,2\n1,2\n3,4\n", ["1", "2"]),
        (",time,value\nx,1,1\nx,2,2\ny,1,3\ny,2,4\n", ["x", "y"]),
    ],
)
def test_where_the_ids_are(read, content, ids):
    table = read(content)
    assert (table.ids.tolist(), table.curves.values.tolist()) == (ids, [1, 2, 3, 4])


def test_the_measurement_is_the_number_that_changes_within_a_subject(read):
    table = read("patient,age,Visit Day,bili,note\na,50,0,1.5,x\na,50,9,2.5,y\n")
    assert list(table.predictors.curves) == ["bili"]
    assert table.description.endswith(
        "2 points each, times 0 to 9, from 'bili' by 'Visit Day'; not used: 'age', 'note'"
    )


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("id,day,cd3,cd4,cd8\na,0,1,2,3\na,1,2,3,4\n", {}, "'cd3', 'cd4', 'cd8' could be the measurement"),
        ("id,day,date,z\na,0,1,2\n", {}, "'day', 'date' could be the time"),
        ("patient,sample,day,z\na,0,1,2\n", {}, "could be the subject's id"),
        ("who,day,z\na,1,2\n", {}, "Name that column with `id`"),
        ("id,when,z\na,1,2\n", {}, "`id`, `time` and `value`"),
        ("id,protein,1,2\na,1,2,3\n", {"response": "protien"}, "Did you mean 'protein'"),
        ("id,day,z\na,1,2\n", {"value": "zz"}, "no column 'zz'"),
        ("id,y,y,1,2\na,1,2,3,4\n", {"response": "y"}, "more than once"),
        ("id,y,1,2\na,1,2,3\n", {"response": "y", "covariates": "Y"}, "two roles"),
        ("id,y,1,2\n1,1,2,3\n", {"response": "y", "id": "y"}, "two roles"),
        ("id,day,z\na,1,2\n", {"time": "day", "value": "day"}, "two roles"),
        ("id,1,2\na,,\n", {}, "no measurements"),
    ],
)
def test_an_unclear_layout_names_what_settles_it(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_a_new_file_may_have_another_layout_but_not_another_measurement(read, points):
    training = read("who,when,bili,alb,y\na,1,2,3,4\n", id="who", time="when", value="bili", response="y")
    assert points(read("alb,bili,when,who\n5,6,7,b\n", like=training)) == {"b": [(7, 6)]}
    assert points(read("id,day_7\nb,6\n", like=training)) == {"b": [(7, 6)]}
    with pytest.raises(InputError, match=r"fitted on 'bili', but .* has 'alb'"):
        read("who,when,alb\nb,7,5\n", like=training)
    assert points(read("who,when,alb\nb,7,5\n", like=training, value="alb"), "bili") == {"b": [(7, 5)]}
    with pytest.warns(SofregWarning, match="Check the unit"):
        read("who,weeks,bili\nb,1,5\n", like=training)


def test_curves_from_one_file_may_later_come_in_several(read, points):
    training = read("id,day,a,b\nx,1,2,3\n", value=["a", "b"])
    new = read(["id,day,b\nx,1,5\n", "id,day,a\nx,2,4\n"], like=training)
    assert (points(new, "a"), points(new, "b")) == ({"x": [(2, 4)]}, {"x": [(1, 5)]})
    with pytest.raises(InputError, match="takes the curves 'a', 'b', but the data has 1"):
        read("id,day,a\nx,2,4\n", like=training)
