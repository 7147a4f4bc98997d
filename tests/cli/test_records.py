"""A saved model reads the next export as it read the first."""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from numpy.testing import assert_allclose

from sofreg import load_model, read_table


def trial(n=40):
    """Results of two tests on days 0, 20, 40 and 60, and a time to death that depends on the first."""
    rng, who = np.random.default_rng(0), np.repeat(np.arange(n), 4)
    level = rng.normal(5, 1, n)
    iron, zinc = (level[who] + rng.normal(0, 0.3, 4 * n)).round(2), rng.normal(90, 5, 4 * n).round()
    labs = pl.DataFrame({"id": who, "day": np.tile([0, 20, 40, 60], n), "iron": iron, "zinc": zinc})
    days, start = 61 + rng.exponential(200 * np.exp(5 - level)).astype(int), date(2020, 1, 1)
    starts = [start + timedelta(7 * i) for i in range(n)]
    return labs, pl.DataFrame({"id": range(n), "start": starts, "days": days, "level": level})


def after_start(days):
    return pl.col("start") + pl.duration(days=days)


def test_a_trials_next_export_needs_no_options(run, predict):
    labs, people = trial()
    labs = labs.with_columns(iron=pl.when(pl.col("iron") < 4).then(pl.lit("<4")).otherwise(pl.col("iron").cast(str)))
    stacked = labs.with_columns(pl.col("zinc").cast(str)).unpivot(index=["id", "day"]).join(people, on="id")
    adlb = stacked.select(
        USUBJID="id", PARAMCD="variable", TRTSDT="start", ADT=after_start("day"), AVAL="value", DTYPE=pl.lit("")
    )
    derived = adlb.with_columns(AVAL=pl.lit("0"), DTYPE=pl.lit("LOCF"))
    pl.concat([adlb, derived]).write_csv("adlb.csv")
    adtte = people.select(
        USUBJID="id",
        PARAMCD=pl.lit("OS"),
        ADT=after_start("days"),
        CNSR=pl.col("id") % 4 // 3,
        ENTRY=pl.col("id") * 3 // 2,
    )
    pl.concat([adtte, adtte.with_columns(PARAMCD=pl.lit("PFS"), CNSR=1 - pl.col("CNSR"))]).write_csv("adtte.csv")
    fitted = run(
        "fit adlb.csv --responses adtte.csv --by PARAMCD --where DTYPE= --where PARAMCD=OS --origin TRTSDT",
        "--response ADT --event CNSR=0 --landmark 45 --entry ENTRY --out model",
    )
    assert "30 events" in fitted.stderr
    assert "delayed entry for 9 subjects" in fitted.stderr

    other = adlb.with_columns(PARAMCD=pl.lit("culture"), AVAL=pl.lit("negative"))
    pl.concat([derived, other, adlb]).sample(fraction=1, shuffle=True, seed=0).write_parquet("next.parquet")
    labs.write_csv("tidy.csv")
    tidy = read_table("tidy.csv", value="iron,zinc", landmark=45)
    found = predict("model next.parquet").sort(pl.col("id").cast(int))
    assert_allclose(found["risk"], load_model("model").predict(tidy.predictors), atol=1e-5)


def test_renamed_tests_reach_their_own_curves(run, predict):
    labs, people = trial()
    stacked = labs.unpivot(index=["id", "day"], variable_name="test").join(people.select("id", "level"), on="id")
    stacked.write_csv("labs.csv")
    assert "--by test" in run("fit labs.csv --response level", status=2).stderr
    run("fit labs.csv --response level --by test --out model")
    stacked.with_columns(pl.col("test").replace("iron", "Fe")).write_csv("renamed.csv")
    assert predict("model renamed.csv --tests zinc,Fe").equals(predict("model labs.csv"))


def test_a_devices_next_export_needs_no_options(run, predict):
    labs, people = trial(20)
    people.write_csv("people.csv")
    Path("exports").mkdir()
    for (who,), rows in labs.group_by("id"):
        stamps = datetime(2024, 5, 1 + who) + pl.duration(hours=pl.col("day") // 2)
        rows = rows.select(Stamp=stamps, Kind=pl.lit("sensor"), Level="iron")
        alerts = rows.with_columns(Kind=pl.lit("alert"), Level=-1.0)
        Path(f"exports/{who}.csv").write_text("Exported by the clinic\n" + pl.concat([rows, alerts]).write_csv())
    reading = "--time Stamp --value Level --where Kind=sensor --origin midnight --periodic"
    assert (
        "hours 0 to 20 of the day"
        in run("fit exports --responses people.csv --response level", reading, "--out model").stderr
    )
    everyone = predict("model exports").sort(pl.col("id").cast(int))
    assert np.corrcoef(everyone["prediction"], people["level"])[0, 1] > 0.9
    assert_allclose(predict("model exports/7.csv")["prediction"], everyone["prediction"][7], atol=1e-5)


def test_a_model_remembers_that_there_is_no_header(run, predict):
    labs, people = trial()
    wide = labs.pivot("day", index="id", values="iron").drop("id")
    wide.insert_column(0, people["level"]).write_csv("series.tsv", separator="\t", include_header=False)
    assert "--header-row 0" in run("fit series.tsv --response 1", status=2).stderr
    run("fit series.tsv --response 1 --header-row 0 --out model")
    assert np.corrcoef(predict("model series.tsv")["prediction"], people["level"])[0, 1] > 0.9
