"""Models of format 2 give the answers of their release, which scripts/record_format_2.py put in `answers.json`."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from sofreg import load_model

recorder = SimpleNamespace(**runpy.run_path(str(Path(__file__).resolve().parents[2] / "scripts/record_format_2.py")))
MODELS, RECORDS = recorder.saved_models(), json.loads(recorder.RECORD.read_text())

pytestmark = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")  # some of the new subjects are odd on purpose


def leaves(answer, place=""):
    """Each number or text under its path, so that a failure names the figure."""
    if not (isinstance(answer, dict | list) and answer):
        return {place: answer}
    parts = answer.items() if isinstance(answer, dict) else enumerate(answer)
    return {path: leaf for key, part in parts for path, leaf in leaves(part, f"{place}[{key}]").items()}


def agree(found, recorded):
    if not (isinstance(found, float) and isinstance(recorded, float)):
        return found == recorded
    # Rounding differs between processors. A tiny probability must still keep its own digits.
    return found == pytest.approx(recorded, rel=1e-7, abs=0 if 0 < recorded < 1e-12 else 1e-12)


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", RECORDS)
def test_every_answer_is_that_of_the_release(name, saved_again, tmp_path):
    model, record = recorder.opened(MODELS[name]), RECORDS[name]
    if saved_again:
        model.save(tmp_path / "model")
        model = load_model(tmp_path / "model")
    answers = recorder.answers(model)
    if "summary" in record:  # it may gain rows
        answers["summary"] = {row: answers["summary"].get(row) for row in record["summary"]}
    found, recorded = leaves({question: answers[question] for question in record}), leaves(record)
    assert found.keys() == recorded.keys()
    changed = [
        f"{path}: {old!r} became {found[path]!r}" for path, old in recorded.items() if not agree(found[path], old)
    ]
    assert not changed, "\n".join(changed)


def test_the_record_covers_every_model_and_each_special_case():
    assert set(RECORDS) == set(MODELS)
    state = {name: recorder.opened(path).state_ for name, path in MODELS.items()}
    assert len(state["three-classes"].classes) == 3
    assert state["student"].outcome.family == "student"
    assert state["separated"].outcome.hidden_share < 0.9
    assert state["frailty"].groups.frailty > 0
    for name in ("frailty", "grouped-counts", "grouped-numbers"):
        assert RECORDS[name]["predict in groups"] != RECORDS[name]["predict"]
    assert set(RECORDS["student"]["diagnostics"][2]) == {"", "unlike", "extrapolation", "wild point"}
