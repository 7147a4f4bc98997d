"""Files without a header."""

import pytest

from sofreg import InputError, SofregWarning

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

SERIES = "1\t0.4\t-0.2\t0.9\n2\t0.1\t0.5\t0.3\n"
RISING = "0.113,0.127,0.252,0.619,1.434\n0.101,0.139,0.271,0.587,1.512\n0.120,0.122,0.240,0.640,1.398\n"


def test_a_first_row_of_data_is_refused_and_the_remedy_reads_it(read, points):
    with pytest.raises(InputError, match=r"seems to have no header.*header_row=0.*response='1'"):
        read(SERIES, response="1")
    table = read(SERIES, response="1", header_row=0)
    assert table.y.tolist() == [1, 2]
    assert points(table)["1"] == [(2, 0.4), (3, -0.2), (4, 0.9)]


@pytest.mark.parametrize("options", [{"header_row": 1}, {"id": "who"}])
def test_times_in_no_order_can_be_vouched_for(read, points, options):
    text = "who,5,1,3\na,50,10,30\n"
    with pytest.raises(InputError, match=r"header_row=1, or name the ids with `id`"):
        read(text)
    assert points(read(text, **options)) == {"a": [(1, 10), (3, 30), (5, 50)]}


def test_a_rising_first_row_like_the_others_draws_a_warning(read):
    with pytest.warns(SofregWarning, match="seems to have no header"):
        assert len(read(RISING)) == 2
    assert len(read(RISING, header_row=0)) == 3
    assert len(read(RISING.replace("0.113,0.127,0.252,0.619,1.434", "0,0.1,0.25,0.5,1.5"))) == 2


def test_a_long_file_has_its_columns_named_by_position(read, points):
    table = read("a,0,4.5,7\na,3,4.7,7\n", header_row=0, id="1", time="2", value="3", response="4")
    assert points(table) == {"a": [(0, 4.5), (3, 4.7)]}
    assert points(read("q,1,5\n", like=table)) == {"q": [(1, 5)]}


def test_new_files_have_no_header_either(read, points):
    table = read(SERIES, response="1", header_row=0)
    new = {"1": [(2, 7), (3, 8), (4, 6)]}
    with pytest.raises(InputError, match=r"has 3 columns, but the training file had 4.*NA.*header_row=1"):
        read("7,8,6\n", like=table)
    assert points(read("NA,7,8,6\n", like=table)) == points(read("2,3,4\n7,8,6\n", like=table, header_row=1)) == new
    with pytest.raises(InputError, match=r"seems to have a header, with 'class' above numbers.*header_row=0"):
        read("class,0.1,0.2,0.3\n1,7,8,6\n", like=table)
    assert points(read("unknown,7,8,6\n1,1,1,1\n", like=table, header_row=0))["1"] == new["1"]
