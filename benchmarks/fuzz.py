"""Feed damaged tables and model files to read_table and load_model: python benchmarks/fuzz.py --minutes 10

Each must give a sound result or an InputError, soon, with nothing printed. Case k depends only on the seed
and k, so `--start k --cases 1` repeats it. The cases run in a child process, so a crash is caught too.
"""

import argparse
import datetime as dt
import gzip
import io
import json
import multiprocessing
import os
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pyreadstat
import xlsxwriter
import xlwt

from sofreg import InputError, SofregWarning, load_model, read_table
from sofreg._storage.model_file import seal

MODELS = sorted((Path(__file__).resolve().parents[1] / "tests" / "storage" / "saved_models").glob("*/*.sofreg"))
PATIENCE = 20  # seconds for one case
# The last four start a process for each case, so they are drawn less often.
KINDS = {"model": 150, "text": 250, "records": 350, "exports": 80, "xlsx": 80, "Parquet": 80, "folder": 30}
KINDS |= dict.fromkeys(("xls", "xport", "dta", "sav"), 3)
SAMPLES = ["850,0.5\n852,1\n", "Lamp: on\nnm\tA\n850\t0,5\n852\tNA\nEnd\n", "time;bpm\n08:30;61\n09:00;72\n"]
TABLES = [
    "id,y,sex,1100,1102,1104\n007,1.5,f,0.5,,2\n7,2,m,1,NA,3.25\nZoë,3,f,4,5,6\n",
    "Title\n\nid;y;day_1;day_3;cca.1;cca.2;cca.3\na;1,5;1.234,5;2;1;2;3\nb;2;3;4,5;4;5;6\n",
    "id,time,value,y,sex\na,0.5,1,2,f\na,1.5,2,2,f\nb,0.25,,3,m\nb,1,4,3,m\n",
    "id\tdate\tvalue\ty\na\t13/01/2024\t1\t2\na\t01/02/2024 08:30\t2\t2\nb\t2 Mar 2024\t3\t1\n",
    "id,time,value,y\na,2024-01-01T08:00:00+01:00,1,ill\na,2024-01-02T08:00Z,2,ill\nb,2024-01-03T09:00Z,3,well\n",
    '"y" "08:30" "09:00" "10:15"\n"a" 1 2 3 4\n"b" 5 NA 7 8\n',
    "time,a,b,c\n1,1,2,3\n2,4,5,6\ny,7,8,9\n",
    "id,y,t1,t2,value1,value2\na,1,0.1,0.2,3,4\nb,2,0.3,,5,\n",
]
# Clinical and wearable records, each with any file of responses and the options that read it.
RECORDS = [
    (
        "id,day,test,value,unit,y\na,0,iron,<3,umol/L,1\na,0,zinc,90,ug/dL,1\na,7,iron,16,umol/L,1\n"
        "b,3,zinc,>99,ug/dL,2\nb,3,iron,12,umol/L,2\nb,5,iron,11,umol/L,2\nb,5,zinc,85,ug/dL,2\n",
        None,
        {"by": "test", "response": "y"},
    ),
    (
        "USUBJID,PARAMCD,ADY,AVAL,AVALC,DTYPE\na,ALT,1,20,20,\na,ALT,8,,<5,\na,ALT,,9,9,LOCF\nb,ALT,2,7,7,\nb,NA,2,1,1,\n",
        "USUBJID,PARAMCD,AVAL,CNSR\na,OS,300,0\na,PFS,120,0\nb,OS,400,1\nb,PFS,90,0\n",
        {"by": "PARAMCD", "where": ["DTYPE=", "PARAMCD=OS"], "response": "AVAL", "event": "CNSR=0", "landmark": 10},
    ),
    (
        "id,date,value\na,2020-02-20,1\na,2020-03-11,3\nb,2021-01-01,4\n",
        "id,index,end,joined,dead\na,2020-03-01,2020-04-10,2020-03-01,1\nb,2021-01-01,2021-01-31,2021-01-13,0\n",
        {"origin": "index", "response": "end", "event": "dead=1", "entry": "joined", "landmark": 5},
    ),
    (
        "id,tstart,tstop,dead,value\na,0,4,0,1\na,4,9,1,2\nb,2,6,0,3\nb,6,12,0,<4\nb,12,15,0,5\n",
        None,
        {"response": "tstop", "event": "dead=1", "landmark": 5},
    ),
    (
        "id,age,value,joined,end,dead\n"
        + "".join(f"{k // 2},{60 + k},{k % 5},60,{90 + k // 2},1\n" for k in range(24)),
        None,
        {"time": "age", "response": "end", "event": "dead=1", "entry": "age", "landmark": 65},
    ),
    (
        "id;time;value;y\na;2024-03-30T23:30:00+01:00;<2,2;1\na;2024-03-31T06:15:00+02:00;5;1\nb;2024-04-01T00:00:00Z;6;2\n",
        None,
        {"origin": "midnight", "response": "y"},
    ),
    (
        "record_id,redcap_event_name,y,value\n1,consent_arm_1,3,\n1,baseline_arm_1,,5\n2,month_3_arm_2,4,6\n",
        None,
        {"response": "y"},
    ),
    ("id,test,y,day_0,day_7\na,iron,1,14,<9\na,zinc,1,90,\nb,iron,2,12,13\n", None, {"by": "test", "response": "y"}),
    (
        "SEQN,end,dead,MIN1,MIN2,MIN3\n1,40,1,3,4,5\n1,40,1,2,0,7\n2,55,0,1,1,9\n",
        None,
        {"response": "end", "event": "dead=1"},
    ),
    ("1\t0.4\t-0.2\t0.9\n2\t0.1\t0.5\t0.3\n", None, {"header_row": 0, "response": "1"}),
]
EXPORTS = [
    "Index,Stamp,test,Level\n1,,Name,\n2,2024-05-01 22:00,iron,<40\n3,2024-05-02 06:30,zinc,110\n",
    "Made by a pump\n\nLevel;test;Stamp\nmg/dL;;\n99,5;iron;2024-05-03 08:00\n>400;iron;2024-05-03 09:00\n\nEnd\n",
]
RECORD_OPTIONS = {
    "by": [None, "test", "unit", "test,unit", "PARAMCD", "value", "dead", "DTYPE"],
    "tests": ["iron", "zinc,iron", "ALT", "NA", ",", ""],
    "where": [None, "test=iron", "test!=iron", "DTYPE=", "PARAMCD=ALT,OS", "id=a", "dead=1", "value!=", "=", "y"],
    "origin": [None, "first", "midnight", "calendar", "index", "joined", "tstart", "end", "id", "2020-01-01", ""],
    "entry": [None, "joined", "tstart", "tstop", "date", "day", "ADY", "end", "value", "dead", ""],
    "event": [None, "dead=0", "dead", "CNSR=1", "y=1", "test=iron"],
    "landmark": [None, 0, 3, 1e308],
    "response": [None, "y", "end", "value", "date"],
    "value": ["AVALC", "value", "value,y"],
    "time": ["tstop", "date", "Stamp,test"],
    "covariates": ["test", "joined", "AVAL"],
    "group": ["id", "dead", "test"],
    "header_row": [0, 1],
    "missing": ["0", "<3", "iron"],
    "transpose": [True],
}
PIECES = [
    *',;\t |"\n\r\0.-+:/=#\ufeff\u00a0\u2212\u2028\x1b\x1a²٣漢',
    *'NA inf -inf nan 1e999 1e308 -1e308 1e-320 <0.5 id time value y sex Total TRUE day_1 X.5 "" sep=;'.split(),  # noqa: SIM905
    *"0 -1 99999999999999999999 2024-02-30 0000-01-01 9999-12-31 1899-12-31 20240101 24:00 1,234 1.234".split(),  # noqa: SIM905
    *"< >9 <=1e999 <-1 \u22643 Low iron IRON mg/dL OS LOCF 1 7 2020-03-01 9999-12-31T23:59:59 week_2_arm_1".split(),  # noqa: SIM905
    *("", "\r\n", "a" * 3000, "," * 300, "1" * 400),
]
OPTIONS = {
    "response": ["y", "y", "sex", ""],
    "id": ["id", "y"],
    "time": ["time", "t", "date", ""],
    "value": ["value", "cca", "day,cca", "1100"],
    "covariates": ["sex", "y"],
    "categorical": ["y"],
    "weights": ["y"],
    "origin": ["first", "2024-01-01"],
    "transpose": [True],
    "header_row": [1, 2, 3],
    "encoding": ["cp1252", "utf-16", "utf-7"],
    "delimiter": [",", " ", "tab", "."],
    "decimal": [".", ","],
    "date_order": ["dmy", "ymd"],
    "missing": ["0", "a"],
    "responses_sheet": ["Sheet1"],
}
JSON_VALUES = [None, True, 0, -1, 1, 2, 10**400, 1e308, -0.5, "", "x", [], [[]], {}, {"float": "nan"}, {"list": []}]


def mutated(data: bytes, rng: random.Random, changes: int) -> bytes:
    for _ in range(changes):
        at = rng.randrange(len(data) + 1)
        end, piece = min(len(data), at + rng.choice([0, 1, 1, 2, 5, 30])), rng.choice(PIECES).encode()
        match rng.randrange(8):
            case 0:
                data = data[:at] + rng.randbytes(end - at) + data[end:]
            case 1:
                data = data[:at] + data[end:] if rng.random() < 0.8 else data[:at]
            case 2:
                data = data[:end] + data[at:]
            case 3:
                data = data[:at] + piece + data[end:]
            case _:  # a whole cell or attribute, so that the damage gets past the first checks
                if words := list(re.finditer(rb'[^,;\t\n <>"]+', data)):
                    word = rng.choice(words)
                    data = data[: word.start()] + piece + data[word.end() :]
    return data


@cache
def frames() -> list[pl.DataFrame]:
    long = pl.read_csv(TABLES[2].encode())
    times = [[dt.date(2024, 1, d) for d in range(1, 5)], [dt.time(h) for h in range(4)], [dt.timedelta(1)] * 4]
    odd = [[[1], [2], [], None], [b"a"] * 4, [True, False] * 2, [None] * 4, [{"a": 1}] * 4, *times]
    swaps = [long.with_columns(pl.Series(name, column)) for column in odd for name in long.columns]
    swaps.append(long.with_columns(time=pl.datetime(2024, 1, pl.int_range(1, 5), time_zone="Asia/Kolkata")))
    return [pl.read_csv(TABLES[0].encode(), null_values="NA"), long, *swaps]


@cache
def workbook(table: int) -> bytes:
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"strings_to_numbers": True, "in_memory": True}) as book:
        book.set_properties({"created": dt.datetime(2024, 1, 1)})
        sheet = book.add_worksheet()
        for i, line in enumerate(TABLES[table].splitlines()):
            sheet.write_row(i, 0, re.split("[,\t]", line))
        sheet.write(2, 1, 70.5, book.add_format({"num_format": "[h]:mm" if table == 2 else "General"}))
    return out.getvalue()


@cache
def binary(kind: str) -> bytes:
    """A sound file of old Excel, SAS, Stata or SPSS."""
    frame = frames()[1]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        if kind == "xls":
            book = xlwt.Workbook()
            sheet, hours = book.add_sheet("Sheet1"), xlwt.easyxf(num_format_str="[h]:mm")
            for i, row in enumerate([frame.columns, *frame.rows()]):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell, *[hours] * (j == 1))
            book.save(path)
        else:
            options = {"variable_format": {"time": {"xport": "TIME8.", "dta": "%td", "sav": "TIME8"}[kind]}}
            options |= {} if kind == "xport" else {"variable_value_labels": {"y": {2: "low"}}}
            options |= {"missing_ranges": {"value": [4]}, "row_compress": True} if kind == "sav" else {}
            getattr(pyreadstat, f"write_{kind}")(frame, path, **options)
        # Without the time of writing, so that a case can be repeated.
        stamp = rb"\d\d ?[A-Za-z]{3} ?\d\d(\d\d |:)?\d\d:\d\d(:\d\d)?"
        return re.sub(stamp, lambda found: re.sub(rb"\d\d", b"01", found[0]), path.read_bytes())


def overwritten(sound: bytes, rng: random.Random) -> bytes:
    """Damage in place, since a shift only ever breaks the first check."""
    data = bytearray(sound)
    places = [i for i in range(len(data)) if any(data[max(i - 3, 0) : i + 1])]  # not the padding
    for _ in range(rng.randrange(4)):
        data[rng.choice(places)] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    return bytes(data)


def damaged_table(kind: str, rng: random.Random) -> bytes:
    if kind == "folder":
        data = mutated(rng.choice(SAMPLES).encode(), rng, rng.randrange(4))
    elif kind in ("xls", "xport", "dta", "sav"):
        data = overwritten(binary(kind), rng)[: None if rng.random() < 0.9 else rng.randrange(2000)]
    elif kind == "text":
        data = mutated(rng.choice(TABLES).encode(), rng, rng.randrange(5))
        if rng.random() < 0.1:
            data = mutated(data.decode(errors="replace").encode(rng.choice(["utf-16", "cp1251"]), "replace"), rng, 1)
    elif kind == "Parquet":
        out = io.BytesIO()
        rng.choice(frames()[: rng.choice([2, None])]).write_parquet(
            out, compression=rng.choice(["uncompressed", "zstd"])
        )
        data = overwritten(out.getvalue(), rng)
    elif rng.random() < 0.2:
        data = mutated(workbook(0), rng, 1)
    else:
        out, part = io.BytesIO(), rng.choice(["sheet1"] * 4 + ["sharedStrings", "workbook", "styles"])
        with zipfile.ZipFile(io.BytesIO(workbook(rng.choice([0, 2, 3, 6])))) as old, zipfile.ZipFile(out, "w") as new:
            for name in old.namelist():
                new.writestr(name, mutated(old.read(name), rng, rng.randrange(1, 3) * (part in name)))
        data = out.getvalue()
    return mutated(gzip.compress(data, mtime=0), rng, rng.randrange(2)) if rng.random() < 0.05 else bytes(data)


def sample_folder(data: bytes, folder: Path, rng: random.Random) -> Path:
    (samples := folder / "samples").mkdir(exist_ok=True)
    (samples / "a.txt").write_bytes(data)
    (samples / "b.csv").write_text(rng.choice(SAMPLES))
    return samples


def try_table(source: io.BytesIO | Path, rng: random.Random) -> None:
    options = {name: rng.choice(values) for name, values in OPTIONS.items() if rng.random() < 0.04}
    if rng.random() < 0.6:
        options["response"] = "y"
    if rng.random() < 0.15:
        options["like"] = read_table(io.StringIO(rng.choice(TABLES[:1] + TABLES[2:6])), response="y")
    files = [source]
    if isinstance(source, Path):
        options["responses"] = io.StringIO("id,y\na,1\nb,2\n")
    if rng.random() < 0.15:
        files.insert(rng.randrange(2), io.StringIO(rng.choice(TABLES)))
        if rng.random() < 0.5:
            options["responses"] = files.pop()
    check(read_table(files, **options))


def damaged_records(text: str, rng: random.Random) -> bytes:
    """Rows are also lost, repeated and shuffled, and some files become Parquet with typed columns."""
    header, *rows = text.splitlines(keepends=True)
    if rng.random() < 0.3:
        rows = rng.choices(rows, k=rng.randrange(1, 2 * len(rows)))
    data = mutated("".join([header, *rows]).encode(), rng, rng.choice([0, 0, 1, 1, 2]))
    if rng.random() < 0.15:
        with suppress(pl.exceptions.PolarsError):
            pl.read_csv("".join([header, *rows]).encode(), try_parse_dates=True).write_parquet(out := io.BytesIO())
            return out.getvalue()
    return data


def try_records(kind: str, folder: Path, rng: random.Random) -> None:
    """Read a damaged file for a fit, or as the next export after a sound one."""
    text, responses, options = rng.choice(RECORDS)
    sound: io.StringIO | Path = io.StringIO(text)
    if kind == "exports":
        text, responses, sound = rng.choice(EXPORTS), "id,y,index\na,1,2024-05-01\nb,2,2024-05-02\n", folder / "exports"
        options = {"time": "Stamp", "value": "Level", "response": "y", "origin": "midnight"}
        options |= rng.choice([{}, {"by": "test"}, {"where": "test=iron"}, {"origin": "index"}])
        sound.mkdir(exist_ok=True)
        for name, export in zip("ab", EXPORTS, strict=True):
            (sound / f"{name}.csv").write_text(export)
    if for_prediction := rng.random() < 0.35:
        like = read_table(sound, responses=responses and io.StringIO(responses), **options)
        options = {"like": like, "response": rng.choice([None, options["response"]])}
    options = options | {name: rng.choice(values) for name, values in RECORD_OPTIONS.items() if rng.random() < 0.04}
    source = folder / "input"
    source.write_bytes(damaged_records(text, rng))
    if isinstance(sound, Path) and not (for_prediction and rng.random() < 0.5):
        (sound / "a.csv").write_bytes(source.read_bytes())
        source = sound
    if responses is not None:
        options["responses"] = io.BytesIO(damaged_records(responses, rng) if rng.random() < 0.4 else responses.encode())
    table = read_table(source, **options)
    check(table)
    if for_prediction:
        assert sorted(table.predictors.curves) == sorted(like.predictors.curves)


def check(table) -> None:
    assert len(table) > 0
    assert len(set(table.ids)) == len(table) if table.groups is None else len(table.groups) == len(table)
    assert table.description.isprintable()
    assert table.y is None or (len(table.y) == len(table) and (table.y == table.y).all())
    for curves in table.predictors.curves.values():
        assert np.isfinite(curves.values).all()
        assert np.isfinite(curves.times).all()
        assert curves._censored is None or len(curves._censored) == len(curves.values)
    if table.y is not None and table.y.dtype.names:
        times = table.y["time"]
        assert (np.isfinite(times) & (times >= 0)).all()
        assert table.entry is None or ((table.entry == 0) | ((table.entry > 0) & (table.entry < times))).all()


def damaged_model(rng: random.Random) -> bytes:
    content = rng.choice(MODELS).read_bytes()
    _, line, payload = content.split(b"\n", 2)
    match rng.randrange(6):
        case 0:
            return mutated(content[:3000], rng, 1) + content[3000:]
        case 1:  # from here on the checksum is renewed, to reach what lies behind it
            return seal(mutated(line, rng, 1) + b"\n" + payload)
        case 2:
            at = rng.randrange(len(payload))
            return seal(line + b"\n" + payload[:at] + rng.choice([b"\xff" * 8, bytes(8), b""]) + payload[at + 8 :])
    header = json.loads(line)
    places, pending = [], [header]
    while pending:
        node = pending.pop()
        for key in node if isinstance(node, dict) else range(len(node)):
            places.append((node, key))
            pending += [node[key]] if isinstance(node[key], dict | list) else []
    (node, key), (other, other_key) = rng.choice(places), rng.choice(places)
    if rng.random() < 0.15:
        del node[key]
    else:
        node[key] = rng.choice(JSON_VALUES) if rng.random() < 0.7 else json.loads(json.dumps(other[other_key]))
    return seal(json.dumps(header).encode() + b"\n" + payload)


def try_input(kind: str, folder: Path, rng: random.Random) -> None:
    if kind in ("records", "exports"):
        try_records(kind, folder, rng)
        return
    data = damaged_model(rng) if kind == "model" else damaged_table(kind, rng)
    (folder / "input").write_bytes(data)
    if kind == "model":
        load_model(folder / "input")
    else:
        try_table(sample_folder(data, folder, rng) if kind == "folder" else io.BytesIO(data), rng)


def run_case(seed: int, case: int, folder: Path, only: str = "") -> tuple[str, str]:
    """The kind of input, and "read", "refused" or a traceback. The input is left in `folder`."""
    rng = random.Random(f"{seed}/{case}")
    kinds = only.split(",") if only else list(KINDS)
    kind = rng.choices(kinds, None if only else list(KINDS.values()))[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", SofregWarning)
        try:
            try_input(kind, folder, rng)
        except InputError:
            return kind, "refused"
        except (Exception, pl.exceptions.PanicException):
            return kind, traceback.format_exc(-3)
    return kind, "read"


def serve(pipe, seed: int, folder: Path, only: str) -> None:
    with open(folder / "printed", "w+") as printed:
        os.dup2(printed.fileno(), 2)
        while True:
            case, before = pipe.recv(), os.fstat(2).st_size
            kind, outcome = run_case(seed, case, folder, only)
            noise = os.pread(2, 300, before).decode(errors="replace")
            pipe.send((kind, f"printed {noise!r}" if noise else outcome))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in (("--minutes", 10.0), ("--seed", 0), ("--start", 0), ("--cases", 10**9)):
        parser.add_argument(name, type=type(default), default=default)
    parser.add_argument("--only", default="", help=f"some of {','.join(KINDS)}, drawn equally often")
    options, context = parser.parse_args(), multiprocessing.get_context("spawn")
    deadline, counts, child = time.monotonic() + 60 * options.minutes, Counter(), None
    with tempfile.TemporaryDirectory() as name:
        for case in range(options.start, options.start + options.cases):
            if time.monotonic() > deadline:
                break
            if child is None:
                pipe, theirs = context.Pipe()
                child = context.Process(
                    target=serve, args=(theirs, options.seed, Path(name), options.only), daemon=True
                )
                child.start()
                theirs.close()
            pipe.send(case)
            try:
                kind, outcome = pipe.recv() if pipe.poll(PATIENCE) else ("any", "hung")
            except EOFError:
                kind, outcome = "any", f"crashed: {(Path(name) / 'printed').read_text(errors='replace')[-300:]}"
            if kind == "any":
                child.kill()
                child = None
            if outcome not in ("read", "refused"):
                print(f"case {case} ({kind}), {(Path(name) / 'input').read_bytes()[:200]!r}\n{outcome}", flush=True)
                outcome = "FAULT"
            counts[kind, outcome] += 1
    for (kind, outcome), count in sorted(counts.items()):
        print(f"{kind:8} {outcome:8} {count:8,}")
    faults = sum(count for (_, outcome), count in counts.items() if outcome == "FAULT")
    print(f"{counts.total():,} cases, {faults} faults")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
