"""Where a refusal names an option as its remedy, giving that option reads the file."""

import io
import re

import pytest
import xlsxwriter

from sofreg import InputError

WIDE = "id,y,10,20,30\na,1,3,1,2\nb,2,5,4,6\n"
BARE = "id,10,20,30\na,3,1,2\nb,5,4,6\n"
EVENTS = "id,y,status,10,20,30\na,15,1,3,1,2\nb,25,0,5,4,6\n"
EVENT = {"response": "y", "event": "status=1"}
Y = {"response": "y"}


def two_sheets():
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        for name in ("one", "two"):
            sheet = book.add_worksheet(name)
            for i, row in enumerate(BARE.split()):
                sheet.write_row(i, 0, row.split(","))
    return file.getvalue()


# The cause in the message, the file, the options that fail, and the advice. None takes an option away.
CASES = [
    ("no column 'y'", BARE, Y, {"responses": "id,y\na,1\nb,2\n"}),
    ("could be the subject's id", "subject,patient,10,20\na,b,1,2\n", {}, {"id": "patient"}),
    ("called like an id", "who,day,value\na,0,1\na,1,2\n", {}, {"id": "who"}),
    ("called like an id", "day,a,b\n0,1,2\n1,3,4\n", {}, {"transpose": True}),
    ("starts with the column", "day,10,20,30\n1,3,1,2\n2,5,4,6\n", {}, {"id": "day"}),
    ("starts with the column", "day,10,20,30\n1,3,1,2\n2,5,4,6\n", {}, {"transpose": True}),
    ("seems to have no header", "7,30,10,20\n1,3,1,2\n2,5,4,6\n", {}, {"id": "7"}),
    ("Found no curve", "who,when,z\na,0,1\na,1,2\n", {}, {"id": "who", "time": "when", "value": "z"}),
    ("Found no curve", "shift,a,b\n0,1,2\n1,3,4\n", {}, {"transpose": True}),
    ("could be the time", "id,day,week,value\na,0,0,1\na,7,1,2\n", {}, {"time": "day"}),
    ("never changes", "id,year,code,value\na,2020,bl,1\na,2020,m06,2\n", {}, {"time": "code"}),
    ("never changes", "id,day,value\na,3,1\na,3,2\n", {}, {"time": "day"}),
    ("could be the measurement", "id,day,u,v\na,0,1,2\na,1,3,4\n", {}, {"value": "u"}),
    ("several runs of columns", "id,p1,p2,p3,q1,q2,q3\na,1,2,3,4,5,6\n", {}, {"value": "p"}),
    ("several runs of columns", "id,t1,t2,t3,z1,z2,z3\na,1,2,3,4,5,6\n", {}, {"time": "t", "value": "z"}),
    ("as in value='X10'", "id,X.10,X.20,X10,X20,X30\na,1,2,3,4,5\n", {}, {"value": "X10"}),
    ("as in value='X10'", "id,X.10,X.20,X10,X20,X30\na,1,2,3,4,5\n", {"value": "X"}, {"value": "X10"}),
    ("is not a number", "id,10,20\na,1,lost\nb,2,3\n", {}, {"missing": "lost"}),
    ("other cells", WIDE.replace("a,1", "a,low"), {"covariates": "y"}, {"categorical": "y"}),
    ("other cells", WIDE.replace("a,1", "a,low"), {"covariates": "y"}, {"missing": "low"}),
    ("decimals or thousands", "id;10;20\na;1,234;2,345\n", {}, {"decimal": ","}),
    ("decimals or thousands", "id;10;20\na;1,234;2,345\n", {}, {"decimal": "."}),
    ("where the decimal mark", "id;10;20\na;1,5;2,5\n", {"decimal": "."}, {"decimal": ","}),
    ("order of day and month", "id,date,z\na,01/02/2024,1\na,03/02/2024,2\n", {}, {"date_order": "dmy"}),
    ("only one column", BARE.replace(",", "~"), {}, {"delimiter": "~"}),
    ("only one column", "10,20,30\n1,2,4\n", {"responses": "fat\n1\n", **Y}, {"response": "fat"}),
    ("nothing in row 9", BARE, {"header_row": 9}, {"header_row": 1}),
    ("but the header on row 1", "a,title\n" + BARE, {"header_row": 1}, {"header_row": 2}),
    ("but the header on row 1", "id;10;20\na;1,5;2,5\n", {"delimiter": ",", "header_row": 1}, {"delimiter": ";"}),
    ("not valid ascii", BARE.replace("a,", "\xe9,"), {"encoding": "ascii"}, {"encoding": "utf-8"}),
    ("tables on the sheets", two_sheets(), {}, {"sheet": "two"}),
    ("not a workbook", BARE, {"sheet": "one"}, {"sheet": None}),
    ("needs times that are dates", BARE, {"origin": "2024-01-01"}, {"origin": None}),
    ("must be 'first'", BARE, {"origin": "start"}, {"origin": "first"}),
    ("has no ids", "key,10,20\n1,3,1\n", {"responses": "id,key,y\na,1,5\n", **Y}, {"id": "key"}),
    ("differ in 'key'", "key,10,20\n1,3,1\n2,5,4\n", {"responses": "key,y\n2,5\n1,6\n", **Y}, {"id": "key"}),
    ("no id in common", "id,key,10,20\na,k,3,1\n", {"responses": "id,key,y\nz,k,5\n", **Y}, {"id": "key"}),
    (
        "both repeat ids",
        ["id,scan,p1,p2,p3\na,k,1,2,3\na,l,2,1,3\nb,m,3,1,2\n", "id,scan,q1,q2,q3\nb,m,1,2,3\na,k,2,1,3\na,l,3,1,2\n"],
        {},
        {"id": "scan", "group": "id"},
    ),
    ("all of them", "id,y,age,10,20\na,1,,3,1\nb,2,,5,4\n", {"covariates": "age", **Y}, {"covariates": None}),
    ("holds the codes", EVENTS, {**Y, "event": "status"}, {"event": "status=1"}),
    ("needs the time to the event", EVENTS, {"event": "status=1"}, Y),
    ("is for a time to an event", EVENTS, {**Y, "landmark": 10}, {"event": "status=1"}),
    ("is negative", EVENTS.replace("25", "-9"), EVENT, {"missing": "-9"}),
    ("nobody is at risk", EVENTS, {**EVENT, "landmark": 40}, {"landmark": 10}),
    ("after the landmark", EVENTS, {**EVENT, "landmark": 20}, {"landmark": 10}),
    ("up to the landmark", EVENTS, {**EVENT, "landmark": 5}, {"landmark": 10}),
    ("up to the landmark", EVENTS, {**EVENT, "landmark": 5}, {"origin": "first"}),
    ("same thing", "id,day,v\na,0,1\n", {"like": "id,day,u\na,0,1\n"}, {"value": "v"}),
    ("takes the curves", "id,day,p,q\na,0,1,2\n", {"like": "id,day,u\na,0,1\n", "value": "p,q"}, {"value": "p"}),
]


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize(("cause", "content", "options", "advice"), CASES, ids=[case[0] for case in CASES])
def test_the_advice_works(read, cause, content, options, advice):
    if "like" in options:
        options = options | {"like": read(options["like"])}
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        read(content, **options)
    assert any(re.search(f"`{name}`|{name}=", str(refusal.value)) for name in advice)
    assert len(read(content, **options | advice).ids)
