"""`where`, and the names that clinical standards give their columns."""

import pytest

from sofreg import InputError, SofregWarning

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

ADLB = (
    "STUDYID,USUBJID,SUBJID,PARAMCD,ADT,ADY,AVAL,DTYPE\n"
    "S,S-1,1,ALT,2021-03-01,1,20,\nS,S-1,1,ALT,2021-03-08,8,24,\nS,S-1,1,ALT,,,24,LOCF\nS,S-1,1,BILI,2021-03-01,1,0.9,\n"
    "S,S-2,2,ALT,2021-04-01,1,31,\nS,S-2,2,BILI,2021-04-01,1,1.2,\n"
)
ADTTE = "USUBJID,PARAMCD,AVAL,CNSR,DTYPE\nS-1,OS,300,0,\nS-1,PFS,120,0,\nS-2,OS,400,1,\nS-2,PFS,90,0,\n"
OUTCOME = {"response": "AVAL", "event": "CNSR=0", "landmark": 10}
ALT = {"S-1": [(1, 20), (8, 24)], "S-2": [(1, 31)]}
SITES = 'id,day,value,site\na,0,1,north\nb,0,2,south\nc,0,3,"east, far"\nd,0,4,NA\ne,0,5,2.0\n'


def test_the_messages_lead_from_adam_files_to_a_table(read, points):
    with pytest.raises(InputError, match=r"row 4, column 'ADY'.*where='ADY!='"):
        read(ADLB, ADTTE, **OUTCOME)
    with pytest.raises(InputError, match="by='PARAMCD'"):
        read(ADLB, ADTTE, where="ADY!=", **OUTCOME)
    with pytest.raises(InputError, match=r"'AVAL' varies within subjects.*where='PARAMCD=OS'"):
        read(ADLB, ADTTE, where="ADY!=", by="PARAMCD", **OUTCOME)
    table = read(ADLB, ADTTE, where=["ADY!=", "PARAMCD=OS"], by="PARAMCD", **OUTCOME)
    assert points(table, "ALT") == ALT
    assert table.y.tolist() == [(True, 290), (False, 390)]


@pytest.mark.parametrize(
    "where",
    [
        ["DTYPE=", "PARAMCD=ALT", "PARAMCD=PFS"],
        ["DTYPE!=LOCF", "PARAMCD=PFS,ALT"],
        ["dtype=", "PARAMCD!=BILI,OS"],
        {"DTYPE": None, "PARAMCD": ["ALT", "PFS"]},
    ],
)
def test_each_file_gets_its_own_conditions_and_they_are_remembered(read, points, where):
    table = read(ADLB, ADTTE, where=where, **OUTCOME)
    assert points(table) == points(read(ADLB, like=table)) == ALT
    assert table.y.tolist() == read(ADLB, ADTTE, like=table, response="AVAL").y.tolist() == [(True, 110), (True, 80)]


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("site=north,south", "ab"),
        ("site=east, far", "c"),
        ("site=", "d"),
        ("site!=", "abce"),
        ("site=2", "e"),
        (["site!=north", "value!=2"], "cde"),
    ],
)
def test_the_rows_that_stay_and_the_count_of_the_others(read, where, ids):
    table = read(SITES, where=where)
    assert table.ids.tolist() == list(ids)
    assert f"{len(ids)} of the 5 rows" in table.description
    assert f"no such row of the stream for {5 - len(ids)} subject" in table.description


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("site", "must look like"),
        ("day>=0", "must look like"),
        ("city=north", "no column 'city'"),
        ("site=North", "No row has 'North' in 'site'.*where='site=north'"),
        (["site=north", "value=2"], "no row meets all of"),
        ("day!=0", "no row meets 'day!=0'"),
    ],
)
def test_unusable_conditions_are_refused(read, where, message):
    with pytest.raises(InputError, match=message):
        read(SITES, where=where)


@pytest.mark.parametrize("where", ["site=north,sout", ["site=north", "site=sout"], "site!=sout"])
def test_a_misspelt_value_among_others_draws_a_warning(read, where):
    with pytest.warns(SofregWarning, match="No row has 'sout' in 'site'"):
        assert read(SITES, where=where).ids[0] == "a"


def test_a_misspelt_endpoint_shows_the_entries_of_both_files(read):
    with pytest.raises(InputError, match=r"'ALT', 'BILI' in .* and 'OS', 'PFS' in"):
        read(ADLB, ADTTE, where="PARAMCD=DFS", **OUTCOME)


def test_a_remembered_condition_drops_nobody_in_silence(read):
    trained, header = read(SITES, where="site=north"), "id,day,value,site\n"
    for further in (None, "day=0"):
        with pytest.warns(SofregWarning, match="Subjects 'q' were left out: none of their rows meets"):
            assert read(header + "p,0,1,north\nq,0,2,west\n", like=trained, where=further).ids.tolist() == ["p"]
    with pytest.raises(InputError, match="where='site=west'"):
        read(header + "q,0,2,west\n", like=trained)
    assert read(header + "q,0,2,west\n", like=trained, where="site=west").ids.tolist() == ["q"]
    with pytest.warns(SofregWarning, match="has no column 'site'"):
        assert len(read("id,day,value\nq,0,2\n", like=trained)) == 1


@pytest.mark.parametrize(
    "text",
    [
        "USUBJID,SUBJID,VISITNUM,LBDY,LBORRES,LBSTRESN\n7,1,1,0,90,5\n7,1,2,3,108,6\n",
        "measurement_id,person_id,measurement_date,range_low,value_as_number\n1,7,1970-01-01,1,5\n2,7,1970-01-04,2,6\n",
        "row_id,subject_id,hadm_id,charttime,valuenum\n1,7,1,1970-01-01,5\n2,7,2,1970-01-04,6\n",
        "SEQN,SDDSRVYR,MIN0,MIN3\n7,3,5,6\n",
        "record_id,redcap_event_name,sex,weight\n7,consent_arm_1,f,\n7,baseline_arm_1,,5\n7,month_3_arm_1,,6\n",
        "record_id,redcap_event_name,weight\n7,week_0_arm_1,5\n7,week_3_arm_2,6\n",
    ],
    ids=["SDTM", "OMOP", "MIMIC", "NHANES", "REDCap", "REDCap's arms"],
)
def test_standard_names_need_no_options(read, points, text):
    assert points(read(text)) == {"7": [(0, 5), (3, 6)]}


def test_one_name_in_two_files_is_two_columns(read, points):
    table = read("id,day,weight\na,0,70\na,9,72\nb,0,60\n", "id,weight\na,75\nb,58\n", response="weight")
    assert (points(table), table.y.tolist()) == ({"a": [(0, 70), (9, 72)], "b": [(0, 60)]}, [75, 58])
    once = read("USUBJID,ADY,AVAL\na,1,70\nb,2,60\n", "USUBJID,AVAL\na,75\nb,58\n", response="AVAL")
    assert (points(once), once.y.tolist()) == ({"a": [(1, 70)], "b": [(2, 60)]}, [75, 58])


def test_a_subjects_own_column_must_still_agree_between_files(read):
    with pytest.raises(InputError, match="disagree on 'y' for subjects 'a'"):
        read("id,day,value,y\na,0,1,5\na,1,2,5\n", "id,y\na,6\n", response="y")


@pytest.mark.parametrize("column", ["CNSR", "censored"])
def test_one_in_a_column_of_censoring_draws_a_warning(read, column):
    text = f"id,day,value,days,{column}\na,0,1,30,0\nb,0,2,40,1\n"
    with pytest.warns(SofregWarning, match=f"1 usually means censored.*event='{column}=0'"):
        assert read(text, response="days", event=f"{column}=1").y["event"].tolist() == [False, True]
    assert read(text, response="days", event=f"{column}=0").y["event"].tolist() == [True, False]
