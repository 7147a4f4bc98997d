import io
import json
import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from polars.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from typer.testing import CliRunner

import sofreg
from sofreg import CutoffRegressor, InputError, PowerLawModel, Predictors, load_model
from sofreg._cli import app
from sofreg._data.arrays import Floats, Ints
from sofreg._data.layout import layout_of
from sofreg._storage import model_file
from sofreg._storage.codec import Schema
from sofreg._storage.schema import STATES
from sofreg._storage.wire import Decoder, encode

SAVED = Path(__file__).parent / "saved_models"
PRESENT = SAVED / f"format-{model_file.FORMAT_VERSION}"


@pytest.fixture(scope="module")
def sample():
    return PowerLawModel(response_noise=0.1).sample(80, 6, random_state=0)


@pytest.fixture
def saved(sample, tmp_path):
    CutoffRegressor(2).fit(*sample).save(tmp_path / "model")
    return tmp_path / "model"


def rewrite(path, change):
    """Edit the header and renew the checksum, as only a deliberate forger would."""
    _, line, payload = path.read_bytes().split(b"\n", 2)
    header = json.loads(line)
    change(header)
    path.write_bytes(model_file.seal(json.dumps(header).encode() + b"\n" + payload))


@pytest.mark.parametrize("path", sorted(SAVED.glob("*/*.sofreg")), ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_models_of_every_format_predict_as_they_did(path):
    options = {"oracle": ["--value", "pulse"], "survival": ["--at", "1,2"], "competing": ["--at", "1,2"]}.get(
        path.stem, []
    )
    command = ["scores", "--model"] if path.stem == "scores" else ["predict"]
    result = CliRunner().invoke(app, [*command, str(path), str(path.with_name("new.csv")), *options])
    assert result.exit_code == 0, result.stderr
    assert_frame_equal(pl.read_csv(io.StringIO(result.stdout)), pl.read_csv(path.with_suffix(".csv")), rel_tol=1e-8)


def test_every_estimator_and_every_format_has_a_saved_model():
    assert {type(load_model(p)).__name__ for p in PRESENT.glob("*.sofreg")} == set(STATES)
    assert {name for name in sofreg.__all__ if hasattr(getattr(sofreg, name), "save")} == set(STATES)
    assert {p.name for p in SAVED.glob("format-*")} == {f"format-{v + 1}" for v in range(model_file.FORMAT_VERSION)}
    assert set(model_file.MIGRATIONS) == set(range(1, model_file.FORMAT_VERSION))


def test_the_stored_fields_change_only_with_the_format_version():
    assert model_file.format_outline() == json.loads((PRESENT / "outline.json").read_text()), (
        "Raise FORMAT_VERSION, add a migration, and run scripts/write_model_fixtures.py."
    )


@pytest.mark.parametrize("name", [name for name in STATES if hasattr(getattr(sofreg, name), "predict")])
def test_a_loaded_model_is_the_saved_one(name, sample, tmp_path):
    curves, y = sample
    if name.startswith("Functional"):
        model = getattr(sofreg, name)(domain={"a": (0, 1)}, periodic={"a": True})
        X = Predictors({"a": curves}, {"site": ["x", "y"] * 40, "age": np.arange(80.0)})
    else:
        model, X = getattr(sofreg, name)(*[2] * (name == "CutoffRegressor"), domain=[0, 1]), curves
    if name == "FunctionalSurvival":
        y = np.rec.fromarrays([np.arange(80) % 4 > 0, np.exp(-y)], names="event,time")
    model.fit(X, y > 0 if name == "FunctionalClassifier" else y).save(tmp_path / "first")
    loaded = load_model(tmp_path / "first")
    loaded.save(tmp_path / "second")
    assert loaded.get_params() == model.get_params()
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X), strict=True)
    np.testing.assert_array_equal(loaded.slope([0.2, 0.7]), model.slope([0.2, 0.7]))
    assert str(loaded.summary()) == str(model.summary())
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


@pytest.mark.parametrize("method", ["default", "threshold"])
def test_a_model_holds_no_subjects_data(method, tmp_path):
    curves, y = PowerLawModel().sample(60, 5, random_state=0)
    rows = np.repeat(np.arange(60), 5)
    columns = {"id": [f"private-{i}" for i in rows], "time": curves.times, "value": curves.values, "y": y[rows]}
    pl.DataFrame(columns).write_csv(tmp_path / "data.csv")
    arguments = ["fit", str(tmp_path / "data.csv"), "--response", "y", "--method", method, "--domain", "0:1"]
    assert CliRunner().invoke(app, [*arguments, "--out", str(tmp_path / "m")]).exit_code == 0
    content = (tmp_path / "m").read_bytes()
    assert b"private" not in content
    for number in [*y, *curves.values, *curves.times]:
        assert number.tobytes() not in content
        assert repr(float(number)).encode() not in content


def test_the_training_layout_survives_saving_and_pickling_but_not_a_new_fit(sample, tmp_path):
    model = load_model(PRESENT / "cutoff.sofreg")
    model.save(tmp_path / "again")
    assert layout_of(model).curves[0].value == "pulse"
    assert layout_of(load_model(tmp_path / "again")) == layout_of(pickle.loads(pickle.dumps(model))) == layout_of(model)
    assert layout_of(model.fit(*sample)) is None


def test_a_function_is_not_saved_and_not_silently_replaced(sample):
    with pytest.raises(InputError, match="set_params"):
        clone(load_model(PRESENT / "oracle.sofreg")).fit(*sample)


def test_only_fitted_estimators_of_our_own_are_saved(sample, tmp_path):
    with pytest.raises(NotFittedError):
        CutoffRegressor(2).save(tmp_path / "m")
    with pytest.raises(InputError, match="not a Mine"):
        type("Mine", (CutoffRegressor,), {})(2).fit(*sample).save(tmp_path / "m")
    assert not list(tmp_path.iterdir())


def test_every_truncation_and_every_changed_byte_is_refused(saved):
    content = saved.read_bytes()
    for i in range(len(content)):
        for damaged in (content[:i], content[:i] + bytes([content[i] ^ 2]) + content[i + 1 :]):
            with pytest.raises(InputError, match="truncated or was edited|not a sofreg model|Upgrade"):  # noqa: RUF043
                model_file.parse_model(damaged, "it")


def test_a_newer_format_asks_for_an_upgrade(saved):
    saved.write_bytes(model_file.seal(b"anything", model_file.FORMAT_VERSION + 1))
    with pytest.raises(InputError, match="Upgrade"):
        load_model(saved)


def test_an_older_format_goes_through_its_migration(saved, monkeypatch):
    version = model_file.FORMAT_VERSION
    rewrite(saved, lambda header: header.update(estimator="OldName"))
    monkeypatch.setattr(model_file, "FORMAT_VERSION", version + 1)
    monkeypatch.setitem(model_file.MIGRATIONS, version, lambda header: header.update(estimator="CutoffRegressor"))
    assert load_model(saved).cutoff == 2


def test_a_pickle_is_not_opened(tmp_path):
    class Marks:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "model").write_bytes(pickle.dumps(Marks()))
    with pytest.raises(InputError, match="not a sofreg model"):
        load_model(tmp_path / "model")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda h: h.update(estimator="load_model"), "not one of"),
        (lambda h: h.pop("state"), "incomplete"),
        (lambda h: h["parameters"].update(unknown=1), "unknown"),
        (lambda h: h["state"].update(record="Path"), "wrong type"),
        (lambda h: h["state"]["fields"].update(intercept="1"), "intercept has the wrong type"),
        (lambda h: h["state"]["fields"].pop("domain"), "missing or unknown"),
        (lambda h: h["state"]["fields"].update(domain=[1.0, 0.0]), "domain"),
        (lambda h: h["state"]["fields"]["coefficients"].update(array="object"), "wrong type"),
        (lambda h: h["state"]["fields"]["coefficients"].update(shape=[-1]), "no valid shape"),
        (lambda h: h["state"]["fields"]["coefficients"].update(shape=[10**6]), "longer than the file"),
        (lambda h: h["state"]["fields"]["coefficients"].update(shape=[0, 10**12]), "limit"),
    ],
)
def test_a_forged_header_is_refused_by_name(saved, change, cause):
    rewrite(saved, change)
    with pytest.raises(InputError, match=f"not a valid model.*{cause}"):
        load_model(saved)


@dataclass(frozen=True)
class Inner:
    counts: Ints
    labels: tuple[str | int | float | bool, ...]


@dataclass(frozen=True)
class Outer:
    matrix: Floats
    number: float | None
    parts: tuple[Inner, ...]


@given(
    arrays(np.float64, array_shapes(min_dims=0, min_side=0, max_side=3)),
    st.none() | st.floats(),
    arrays(np.int64, 3),
    st.lists(st.text(max_size=5) | st.integers() | st.floats() | st.booleans(), max_size=4).map(tuple),
)
def test_any_state_survives_exactly(matrix, number, counts, labels):
    chunks = []
    schema = Schema(Whole=(Outer, "table=matrix number parts"), Piece=(Inner, "counts labels"))
    record = schema.dump(Outer(matrix.T, number, (Inner(counts, labels),)))
    node = json.loads(json.dumps(encode(record, chunks), allow_nan=False))
    assert (node["record"], list(node["fields"])) == ("Whole", ["table", "number", "parts"])
    back = schema.build(Decoder(memoryview(b"".join(chunks))).read(node, "state"), Outer, "state")
    np.testing.assert_array_equal(back.matrix, matrix.T, strict=True)
    np.testing.assert_array_equal(back.parts[0].counts, counts, strict=True)
    assert repr((back.number, back.parts[0].labels)) == repr((number, labels))
    assert back.matrix.flags.writeable


def test_a_field_that_the_schema_forgot_is_not_dropped():
    with pytest.raises(TypeError, match="Inner"):
        Schema(Piece=(Inner, "counts")).dump(Inner(np.arange(2), ()))
