"""Numbers that could be read in two ways, or in none."""

import pytest

from sofreg import InputError, SofregWarning

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")


def long(mark, *values):
    return "".join(
        mark.join(row) + "\n" for row in [("id", "time", "value"), *(("a", str(i), v) for i, v in enumerate(values))]
    )


@pytest.mark.parametrize(
    ("content", "with_point", "with_comma"),
    [
        (long(";", "1,234", "5"), 1234, 1.234),
        (long("\t", "1,234", "5,678"), 1234, 1.234),
        (long(",", '"1,234"', "5"), 1234, 1.234),
        (long(";", "1.234", "5.678"), 1.234, 1234),
        (long("\t", "1.234", "987"), 1.234, 1234),
    ],
)
def test_a_mark_that_could_be_either_needs_the_option(read, content, with_point, with_comma):
    with pytest.raises(InputError, match=r"row 2, column 'value': '1.234' is ambiguous.*decimal='\.' or decimal=','"):
        read(content)
    assert read(content, decimal=".").curves.values[0] == with_point
    assert read(content, decimal=",").curves.values[0] == with_comma


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (long(",", "1.234", "987"), 1.234),
        (long("\t", "1.234", "5.678"), 1.234),
        (long(";", "1,234", "0,567"), 1.234),
        (long(";", "1,234", "2.5"), 1234),
        (long(";", "1.234", "2,5"), 1234),
        (long(";", "1.234", "1.234.567"), 1234),
        (long(";", "1,234", "12,34,567"), 1234),
        (long(";", *["1,234"] * 3000, "0,5"), 1.234),
        ("id;time;value\na;0,5;1.234\n", 1234),
    ],
    ids=range(9),
)
def test_other_cells_settle_the_mark(read, content, first):
    assert read(content).curves.values[0] == first


def test_thousands_inferred_against_the_delimiters_custom_are_said(read):
    with pytest.warns(SofregWarning, match="'1,234' was read as a whole number"):
        assert read("id;time;value\na;0.5;1,234\n").curves.values[0] == 1234


def test_training_settles_only_what_a_new_file_leaves_open(read):
    training = read(long(";", "0,5", "1,5"))
    assert read(long(";", "1,234"), like=training).curves.values[0] == 1.234
    assert read(long(",", "1.234"), like=training).curves.values[0] == 1.234
    with pytest.raises(InputError, match="ambiguous"):
        read(long(";", "1,234"), like=read(long(",", "0.5")))


@pytest.mark.parametrize(
    "cell", ["<LOD", "5%", "1.2.3", "12 mg", "-", "#DIV/0!", "1 2", "10²", "0x1F", "0,5", "1,23.4"]
)
def test_a_cell_that_is_no_number_is_placed(read, cell):
    with pytest.raises(InputError, match="row 5, column '2'") as error:
        read(f"Title\nid;1;2\na;0.5;0.25\n\nb;1.5;{cell}\n")
    assert repr(cell) in str(error.value)


@pytest.mark.parametrize(("cell", "mark"), [("<0.5", "<0.5"), ("-999", "-999"), ("-999.0", "-999")])
def test_further_marks_of_a_missing_value(read, cell, mark):
    assert read(f"id,1,2\na,0.5,{cell}\n", missing=mark).curves.values.tolist() == [0.5]


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": ";"},
        {"date_order": "us"},
        {"delimiter": "ab"},
        {"header_row": -1},
        {"header_row": 9},
        {"origin": "x"},
    ]
    + [{"encoding": name} for name in ("klingon", "hex")],
    ids=str,
)
def test_a_bad_option_is_named(read, option):
    with pytest.raises(InputError, match=next(iter(option))):
        read("id,1,2\na,1,2\n", **option)
