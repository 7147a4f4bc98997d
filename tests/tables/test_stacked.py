"""Several tests or units in one column of values."""

from io import StringIO

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofreg import InputError, SofregWarning, read_table

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

LABS = "id,day,test,value\na,0,iron,14\na,0,zinc,90\na,7,iron,16\nb,3,zinc,80\nb,3,iron,12\n"
IRON, ZINC = {"a": [(0, 14), (7, 16)], "b": [(3, 12)]}, {"a": [(0, 90)], "b": [(3, 80)]}


def visits():
    """Four visits of each of 40 subjects, who differ in level."""
    rng, who = np.random.default_rng(0), np.repeat(np.arange(40), 4)
    level = rng.normal(10, 1, 40)[who]
    return pl.DataFrame({"id": who, "day": np.tile([0, 10, 20, 30], 40), "value": level + rng.normal(0, 0.3, 160)})


def twice(column, labels, shift=0.0):
    """Two results at each visit, which `column` tells apart."""
    first = visits()
    second = first.with_columns(pl.col("value") + shift + np.random.default_rng(1).normal(0, 0.3, 160))
    return pl.concat(
        part.with_columns(pl.lit(label).alias(column)) for part, label in zip((first, second), labels, strict=True)
    )


def by_level(column, high, low):
    return visits().with_columns(
        pl.when(pl.col("value") > 10.5).then(pl.lit(high)).otherwise(pl.lit(low)).alias(column)
    )


def test_each_test_becomes_a_curve(read, points):
    table = read(LABS, by="test")
    assert list(table.predictors.curves) == ["iron", "zinc"]
    assert (points(table, "iron"), points(table, "zinc")) == (IRON, ZINC)


@pytest.mark.parametrize("tests", ["zinc,iron", ["ZINC", "Iron"]])
def test_only_the_chosen_tests_are_read(read, points, tests):
    text = LABS + "a,,culture,negative\n"
    with pytest.raises(InputError, match=r"row 7, column 'value': 'negative'.*name the others with `tests`"):
        read(text, by="test")
    table = read(text, by="test", tests=tests)
    assert list(table.predictors.curves) == ["zinc", "iron"]
    assert points(table, "zinc") == ZINC
    assert "tests not used: 'culture'" in table.description


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "test", "tests": "lead"}, "no test 'lead'; the tests are 'iron', 'zinc'"),
        ({"tests": "iron"}, "Name that column with `by`"),
        ({"by": "assay"}, "no column 'assay'"),
        ({"by": "id"}, "called like the subjects' ids"),
        ({"by": "test", "response": "test"}, "two roles"),
    ],
)
def test_unusable_options_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(LABS, **options)


def test_a_row_without_a_label_matters_only_if_it_has_a_value(read, points):
    assert points(read(LABS + "a,,,\n", by="test"), "iron") == IRON
    with pytest.warns(SofregWarning, match=r"values in 1 row \(first in row 7\) were left out"):
        read(LABS + "a,9,,15\n", by="test")
    assert points(read(LABS + "a,9,iron,15\n", by="test"), "iron")["a"][-1] == (9, 15)


@pytest.mark.parametrize("label", ["Iron", "iron.", "\uff49ron"])
def test_labels_that_are_nearly_one_draw_a_warning(read, label):
    with pytest.warns(SofregWarning, match="count as different ones"):
        assert len(read(f"{LABS}b,9,{label},13\n", by="test").predictors.curves) == 3


def test_a_new_label_that_is_nearly_the_models_draws_a_warning(read, points):
    with pytest.warns(SofregWarning, match=r"'iron', 'iron\.' count as different ones"):
        assert points(read(LABS + "b,9,iron.,13\n", like=read(LABS, by="test")), "iron") == IRON


def test_a_wide_file_may_have_a_row_for_each_test(read, points):
    text = "id,analyte,day_0,day_7\na,iron,14,16\na,zinc,90,\nb,iron,12,\n"
    assert points(read(text, by="analyte"), "iron") == {"a": [(0, 14), (7, 16)], "b": [(0, 12)]}
    with pytest.raises(InputError, match="subjects 'b' have several rows of 'iron'"):
        read(text + "b,iron,13,\n", by="analyte")


@pytest.mark.parametrize("repeated", [0, 1], ids=["plain", "with a repeated draw"])
@pytest.mark.parametrize(
    ("column", "labels", "shift"),
    [
        ("test", ("iron", "zinc"), 0),
        ("PARAMCD", ("K", "NA"), 0),
        ("analyte", ("potassium", "Na"), 130),
        ("what", ("iron", "zinc"), 80),
        ("code", ("7", "9"), 80),
    ],
)
def test_different_quantities_are_refused_and_both_remedies_work(read, column, labels, shift, repeated):
    frame = twice(column, labels, shift)
    text = pl.concat([frame, frame.head(repeated)]).write_csv()
    with pytest.raises(InputError, match=f"different quantities.*by='{column}'.*where='{column}={labels[0]}'"):
        read(text)
    curves = read(text, by=column).predictors.curves
    assert [len(curves[label].values) for label in labels] == [160 + repeated, 160]
    assert np.array_equal(read(text, where=f"{column}={labels[0]}").curves.values, curves[labels[0]].values)


@pytest.mark.parametrize("repeated", [0, 1], ids=["plain", "with a repeated draw"])
@pytest.mark.parametrize("column", ["unit", "LBSTRESU", "scale"])
def test_different_units_are_refused_and_each_remedy_works(read, column, repeated):
    other = pl.col("id") % 4 == 0
    converted = visits().with_columns(pl.lit("mmol/L").alias(column))
    frame = converted.with_columns(
        pl.when(other).then(18 * pl.col("value")).otherwise("value").alias("value"),
        pl.when(other).then(pl.lit("mg/dL")).otherwise(column).alias(column),
    )
    text = pl.concat([frame, frame.head(repeated)]).write_csv()
    with pytest.raises(InputError, match=rf"differ in '{column}' \('mmol/L', 'mg/dL'\).*different units"):
        read(text)
    assert list(read(text, by=column).predictors.curves) == ["mg/dL", "mmol/L"]
    assert len(read(text, where=f"{column}=mmol/L")) == 30
    assert len(read(converted.write_csv())) == 40


def test_each_test_may_have_its_own_unit_but_only_one(read):
    frame = twice("test", ("iron", "zinc"), 80)
    frame = frame.with_columns(unit=pl.col("test").replace({"iron": "umol/L", "zinc": "ug/dL"}))
    assert len(read(frame.write_csv(), by="test").predictors.curves) == 2
    others = visits().with_columns(pl.col("id") + 40, pl.col("value") * 5.6, test=pl.lit("iron"), unit=pl.lit("ug/dL"))
    text = pl.concat([frame, others]).write_csv()
    with pytest.raises(InputError, match=r"values of 'iron' differ in 'unit'.*by='test,unit'"):
        read(text, by="test")
    assert list(read(text, by="test,unit").predictors.curves) == ["iron ug/dL", "iron umol/L", "zinc ug/dL"]


@pytest.mark.parametrize(
    "frame",
    [
        twice("rep", (1, 2)),
        twice("test", ("test", "retest")),
        twice("test", ("A", "B")),
        twice("measure", ("M1", "M2")),
        twice("eye", ("left", "right")),
        by_level("flag", "H", "N"),
        by_level("reading_note", "above range", "within range"),
        by_level("unit", "ICU", "Ward 3"),
        by_level("unit", "A", "B"),
        by_level("unit", "Med/Surg", "MICU/SICU"),
        by_level("unit", "\u00b5mol/L", "umol/l"),
    ],
    ids=lambda frame: f"{frame.columns[-1]} {frame[0, -1]}",
)
def test_replicates_flags_and_wards_are_one_curve(read, frame):
    assert len(read(frame.write_csv()).curves.values) == len(frame)


@pytest.mark.parametrize(
    "frame",
    [
        twice("analyte", ("CD4", "CD8")),
        twice("test", ("K", "P")),
        twice("test_code", (50912, 50971)),
        twice("device", ("cuff", "line")),
        twice("unit", ("mEq/L", "mmol/L")),
        by_level("dose_unit", "mg/kg", "mg/m2").with_columns(pl.col("value").shuffle(0)),
    ],
    ids=lambda frame: frame.columns[-1],
)
def test_a_doubtful_column_draws_a_warning(read, frame):
    with pytest.warns(SofregWarning, match=f"differ in '{frame.columns[-1]}'.*read as one curve"):
        assert len(read(frame.write_csv()).curves.values) == len(frame)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LABS + "b,4,lead,1\n", {}),
        (LABS.replace("iron", "IRON"), {}),
        (LABS.replace("test", "assay"), {"by": "assay"}),
        (LABS.replace("iron", "Fe").replace("zinc", "Cu"), {"tests": "Fe,Cu"}),
        (LABS.replace("iron", "Fe"), {"tests": "zinc,Fe"}),
        ("id,day,zinc,iron\na,0,90,14\na,7,,16\nb,3,80,12\n", {}),
        ("id,day,zinc,iron\na,0,90,14\na,7,,16\nb,3,80,12\n", {"value": "zinc,iron"}),
    ],
)
def test_a_new_file_gives_the_training_tests(read, points, text, options):
    table = read(text, like=read(LABS, by="test"), **options)
    assert sorted(table.predictors.curves) == ["iron", "zinc"]
    assert (points(table, "iron"), points(table, "zinc")) == (IRON, ZINC)


def test_tests_that_a_new_file_lacks_are_named(read, points):
    trained = read(LABS, by="test")
    with pytest.warns(SofregWarning, match="no rows of 'iron'.*names here of 'iron', 'zinc' in that order"):
        assert points(read(LABS.replace("iron", "Fe"), like=trained), "iron") == {"a": [], "b": []}
    with pytest.raises(InputError, match=r"no column 'test'.*give each of 'iron', 'zinc' a column"):
        read("id,day,value\na,0,14\n", like=trained)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,0,78,iron,ug/dL\n", "'umol/L' in 'unit', but here it has 'ug/dL'. Convert"),
        ("a,0,90,zinc,umol/L\n", "If that is the same quantity, label it 'iron'"),
        ("a,0,14,iron,umol/L\na,0,90,zinc,umol/L\n", "where='test=iron'"),
    ],
)
def test_a_new_file_must_have_the_training_quantity_and_unit(read, points, rows, message):
    header, right = "id,day,value,test,unit\n", "a,0,14,iron,umol/L\n"
    trained = read(header + right, time="day")
    with pytest.raises(InputError, match=message):
        read(header + rows, like=trained)
    mended = read(header + right + "a,0,90,zinc,umol/L\n", like=trained, where="test=iron")
    assert points(mended) == {"a": [(0, 14)]}


CELLS = st.sampled_from(["", "1", "2.5", "40", "<1", "<3", ">40"])


@given(st.dictionaries(st.tuples(st.sampled_from("abc"), st.integers(-3, 3)), st.tuples(CELLS, CELLS)), st.randoms())
def test_stacking_the_tests_and_shuffling_the_rows_changes_nothing(rows, random):
    def contents(header, lines, **options):
        curves = read_table(StringIO("\n".join([header, *lines])), time="day", **options).predictors.curves
        return {
            (name, one.ids[0]): (one.times.tolist(), one.values.tolist(), np.ravel(one._censored).tolist())
            for name, whole in curves.items()
            for one in whole
        }

    rows |= {(who, 9): ("1", "2") for who in "abc"}
    stacked = [
        f"{who},{day},{name},{cell}"
        for (who, day), cells in rows.items()
        for name, cell in zip(("iron", "zinc"), cells, strict=True)
    ]
    random.shuffle(stacked)
    side_by_side = [f"{who},{day},{iron},{zinc}" for (who, day), (iron, zinc) in rows.items()]
    assert contents("id,day,test,value", stacked, by="test") == contents(
        "id,day,iron,zinc", side_by_side, value="iron,zinc"
    )
