"""Stacked tests, conditions, origins, entry and limits mean in partitions what they mean in memory."""

import numpy as np
import pandas as pd
import pytest
from polars.testing import assert_frame_equal

from sofreg import FunctionalRegressor, FunctionalSurvival, InputError, Partitioned, SofregWarning, read_table

pytestmark = pytest.mark.usefixtures("client")
OUTCOME = {"response": "end", "event": "dead=1"}


@pytest.fixture(scope="module")
def labs():
    """Two tests at four visits of each of 40 subjects, in random order."""
    rng, who = np.random.default_rng(0), np.repeat(np.arange(40), 8)
    level, is_iron = rng.normal(5, 1, 40), np.arange(320) % 2 == 0
    values = np.where(is_iron, level[who], 90) + rng.normal(0, 0.3, 320)
    frame = pd.DataFrame({"id": who, "day": np.arange(320) % 8 // 2 * 10.25 + who % 5, "value": values.round(2)})
    end = 40 + rng.exponential(50 * np.exp(5 - level)).round()
    frame = frame.assign(test=np.where(is_iron, "iron", "zinc"), end=end[who], dead=who % 3, joined=1.0 * who)
    return frame.sample(frac=1, random_state=0, ignore_index=True)


def assert_read_alike(folder, frame, responses=None, **options):
    path = folder(frame, files=2, pieces=2)
    frame.to_parquet(one := path.with_name("one.parquet"), index=False)
    if responses is not None:
        responses.to_parquet(responses := path.with_name("responses.parquet"), index=False)
    table = read_table(one, responses=responses, **options)
    with Partitioned(path, responses=responses, **options) as data:
        columns = data._columns()
        shards = [shard.result() for shard in data._shuffled(columns).shards]
    assert [curve.name for curve in columns.layout.curves] == list(table.predictors.curves)
    found = {str(s.ids[i]): (s, i) for s in shards for i in np.flatnonzero(s.usable).tolist()}
    assert sorted(found) == sorted(table.ids)
    for row, (shard, i) in enumerate(found[name] for name in table.ids):
        for ours, theirs in zip(shard.curves, table.predictors.curves.values(), strict=True):
            for field in ("times", "values", "_censored"):
                np.testing.assert_array_equal(getattr(ours[i], field), getattr(theirs[row], field))
        if "event" in options:
            assert shard.entries[options["response"]][i] == table.y["time"][row]
            assert table.entry is None or shard.entry[i] == table.entry[row]


def dated(frame):
    start = pd.Timestamp("2020-01-01", tz="Asia/Tokyo") + pd.to_timedelta(frame["id"], "D")
    moments = {name: start + pd.to_timedelta(frame[name], "D") for name in ("day", "end", "joined")}
    return frame.assign(start=start, **moments).rename(columns={"day": "date"})


def test_tests_limits_and_first_visits(folder, labs):
    written = labs.assign(value=np.where(labs["value"] < 4.5, "<4.5", labs["value"].astype(str)))
    words = labs.head(30).assign(test="culture", value="negative", day=-5.0)
    assert_read_alike(folder, pd.concat([written, words]), by="test", tests="zinc,iron", origin="first")


def test_dates_from_each_subjects_origin(folder, labs):
    assert_read_alike(folder, dated(labs), by="test", origin="start", entry="joined", landmark=25, **OUTCOME)


def test_the_time_of_day(folder, labs):
    assert_read_alike(folder, dated(labs), where="test=iron", origin="midnight")


def test_entry_at_the_first_visit(folder, labs):
    assert_read_alike(folder, labs, by="test", entry="day", landmark=2, **OUTCOME)


@pytest.mark.parametrize("value", [None, "AVALC"])
def test_standard_names_with_conditions_on_both_tables(folder, labs, value):
    names = {"id": "USUBJID", "day": "ADY", "value": "AVAL", "test": "PARAMCD"}
    adlb = labs[list(names)].rename(columns=names).assign(DTYPE=None, AVALC=labs["value"].astype(str))
    adtte = labs.groupby("id", as_index=False).first()[["id", "end", "dead"]].rename(columns=names | {"end": "AVAL"})
    adlb = pd.concat([adlb, adlb.head(40).assign(DTYPE="LOCF", ADY=np.nan)])
    adtte = pd.concat([adtte.assign(PARAMCD="OS"), adtte.assign(PARAMCD="PFS", AVAL=1.0)])
    options = {"by": "PARAMCD", "where": ["DTYPE=", "PARAMCD=OS"], "value": value}
    assert_read_alike(folder, adlb, adtte, response="AVAL", event="dead=1", **options)


def test_a_fit_with_entry_and_its_predictions_equal_those_of_one_file(folder, labs, run):
    labs.to_parquet("one.parquet", index=False)
    path, options = folder(labs), "--by test --response end --event dead=1 --landmark 25 --entry joined"
    with Partitioned(path, **OUTCOME) as data, pytest.raises(InputError, match=r"Partitioned\(.*entry="):
        FunctionalSurvival().fit(data, entry=np.zeros(40))
    run(f"fit data {options} --out parts")
    run(f"fit one.parquet {options} --out whole")
    assert_frame_equal(
        run("predict parts data --at 30").table(), run("predict whole one.parquet --at 30").table(), abs_tol=1e-4
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f, {}, r"differ in 'test'.*by='test'"),
        (lambda f: f.rename(columns={"test": "what"}), {}, r"differ in 'what'.*by='what'"),
        (
            lambda f: f.assign(unit=np.where(f["test"] == "iron", "umol/L", "ug/dL")).drop(columns="test"),
            {},
            "differ in 'unit'.*different units",
        ),
        (lambda f: f, {"where": "test=lead"}, "No row has 'lead' in 'test'"),
    ],
    ids=["tests", "unnamed", "units", "condition"],
)
def test_mixtures_are_refused(folder, labs, change, options, message):
    path = folder(change(labs), files=1, pieces=1)
    with Partitioned(path, response="end", **options) as data, pytest.raises(InputError, match=message):
        FunctionalRegressor().fit(data)


def test_lost_limits_and_late_first_visits_draw_warnings(folder, labs):
    iron = labs[labs["test"] == "iron"]
    low = iron["value"] < 4
    frame = iron.assign(value=iron["value"].mask(low), AVALC=np.where(low, "<4", iron["value"].astype(str)))
    with Partitioned(folder(frame), landmark=2, **OUTCOME) as data, pytest.warns(SofregWarning) as caught:
        FunctionalSurvival().fit(data)
    messages = " ".join(str(warning.message) for warning in caught)
    assert f"'value' is empty in {low.sum()} rows where 'AVALC'" in messages
    assert "16 of the subjects count as at risk before they were first seen" in messages


def test_rows_from_a_start_to_a_stop_are_refused_with_a_remedy(folder, labs):
    rows = labs[labs["test"] == "iron"][["id", "day", "value"]].rename(columns={"day": "tstart"})
    rows = rows.assign(tstop=rows["tstart"] + 10.25, death=(rows["tstart"] > 30) * (rows["id"] % 2))
    data = Partitioned(folder(rows, "rows", files=1, pieces=1), response="tstop", event="death=1")
    with data, pytest.raises(InputError, match=r"read only in memory.*new names in a table for `responses`"):
        FunctionalSurvival().fit(data)
    people = rows.groupby("id", as_index=False).agg(
        end=("tstop", "max"), dead=("death", "max"), joined=("tstart", "min")
    )
    assert_read_alike(folder, rows, people, entry="joined", **OUTCOME)
