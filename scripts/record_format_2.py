"""Record what the release of model format 2 answers: PYTHONPATH=RELEASE/src python scripts/record_format_2.py

RELEASE is a checkout of commit 8389c4b. The script writes the models of `further` that are absent, and then
`answers.json` for all models of format 2. tests/storage/test_format_2.py asks today's code the same questions.
Questions and models may be added; a recorded answer must never change.
"""

import json
import lzma
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sofreg import (
    Curves,
    FunctionalClassifier,
    FunctionalRegressor,
    FunctionalSurvival,
    Predictors,
    SofregWarning,
    load_model,
)
from sofreg._storage.model_file import FORMAT_VERSION

FOLDER = Path(__file__).resolve().parents[1] / "tests" / "storage" / "saved_models" / "format-2"
RECORD = FOLDER / "answers.json"
TIMES = [0, 0.13, 0.5, 0.82, 1]
LEVELS = (0.8, 0.95)
STRETCHES = ((0, 1), (0, 0.3), (0.2, 0.7), (0.9, 1))
GROUPS = ["g0", "g1", "unseen", "g2", "g0", "g3", "g4"]


def saved_models() -> dict[str, Path]:
    return {path.name.partition(".")[0]: path for path in sorted(FOLDER.rglob("*.sofreg*"))}


def opened(path: Path) -> Any:
    if path.suffix != ".xz":
        return load_model(path)
    with TemporaryDirectory() as folder:
        (plain := Path(folder, path.stem)).write_bytes(lzma.decompress(path.read_bytes()))
        return load_model(plain)


def new_subjects(model: Any) -> Any:
    """Two ordinary subjects; then a single point, many points, a far curve, a wild point and an unfamiliar shape."""
    times = [np.linspace(0.03 * i, 1 - 0.02 * i, count) for i, count in enumerate([6, 4, 1, 30, 8, 12, 60])]
    values = [0.4 * np.sin(3 * t + 2 * i) + 0.1 * np.cos(40 * t) for i, t in enumerate(times)]
    values[4] += 6
    values[5][7] += 25
    values[6] += 3 * np.sin(25 * times[6])
    pulse = Curves.from_lists(times, values)
    if not hasattr(model, "curve_names_"):
        return pulse
    curves = {"pulse": pulse, "pressure": Curves.from_lists(times, [np.sin(3 * t) * (t[0] - 0.5) for t in times])}
    covariates = {"age": [25, 63, 41, np.nan, 78, 50, 34], "site": ["north", "south"] * 3 + ["north"]}
    used = [covariate.name for covariate in model.state_.predictors.covariates]
    return Predictors({name: curves[name] for name in model.curve_names_}, {name: covariates[name] for name in used})


def answers(model: Any) -> dict[str, Any]:
    """Each question's answer, in the types of JSON."""
    X, found = new_subjects(model), {}
    if hasattr(model, "transform"):
        found["transform"] = model.transform(X)
    elif hasattr(model, "effect"):
        found |= _predictions(model, X) | _inference(model)
        found["diagnostics"] = model.diagnostics(X)
    else:
        found |= {"predict": model.predict(X), "slope": model.slope(TIMES)}
    for name in getattr(model, "curve_names_", []):
        found[f"reconstruct {name}"] = model.reconstruct(X, TIMES[1:3], name, return_std=True)
    for name in ("intercept_", "response_noise_", "measurement_noise_", "classes_"):
        if hasattr(model, name):
            found[name] = getattr(model, name)
    if hasattr(model, "summary"):
        found["summary"] = summary_rows(model)
    return json.loads(json.dumps(found, default=lambda array: array.tolist()))


def summary_rows(model: Any) -> dict[str, list[str]]:
    return {
        f"{part.header[0] if part.header else part.title}: {row[0]}": row[1:]
        for part in model.summary()._sections
        for row in part.rows
    }


def _predictions(model: Any, X: Predictors) -> dict[str, Any]:
    found = {}
    for groups in [None, GROUPS] if model.state_.groups else [None]:
        within = " in groups" if groups else ""
        for method in ("predict", "predict_proba", "decision_function"):
            if hasattr(model, method):
                found[f"{method}{within}"] = getattr(model, method)(X, groups=groups)
        for level in LEVELS:
            if hasattr(model, "predict_interval"):
                found[f"predict_interval{within} at {level}"] = model.predict_interval(X, level, groups=groups)
            if hasattr(model, "predict_survival"):
                found[f"predict_survival{within} at {level}"] = model.predict_survival(
                    X, [0, 0.4, 1, 3.5], return_interval=True, level=level, groups=groups
                )
    return found


def _inference(model: Any) -> dict[str, Any]:
    classes = list(getattr(model, "classes_", []))
    found = {f"test_association {name}": model.test_association(name) for name in model.curve_names_}
    if hasattr(model, "test_proportional_hazards"):
        found["test_proportional_hazards"] = model.test_proportional_hazards()
    for label in classes if len(classes) > 2 else [None]:
        of_class = "" if label is None else f" of {label}"
        for level in LEVELS:
            found[f"covariate_effects{of_class} at {level}"] = model.covariate_effects(level, label=label)
        for name in model.curve_names_:
            which = {"name": name, "label": label}
            found[f"slope {name}{of_class}"] = model.slope(TIMES, **which)
            found[f"test_association {name}{of_class}"] = model.test_association(**which)
            for level in LEVELS:
                about = f"{name}{of_class} at {level}"
                found[f"slope_band {about}"] = model.slope_band(TIMES, level, **which)
                found[f"simultaneous slope_band {about}"] = model.slope_band(TIMES, level, True, **which)
                found[f"effect {about}"] = [model.effect(start, end, level, **which) for start, end in STRETCHES]
                found[f"effect_regions {about}"] = model.effect_regions(level, **which)
                found[f"end_effects {about}"] = model.end_effects(level, **which)
    return found


def write_further_models() -> None:
    """The kinds of fit that scripts/write_model_fixtures.py left out."""
    random, n = np.random.default_rng(0), 200
    (height, trend), t = random.normal(0, 0.5, (2, n)), random.uniform(size=(n, 6))
    group, age = np.arange(n) // 10, random.integers(20, 80, n)
    values = height[:, None] + trend[:, None] * np.cos(np.pi * t) + random.normal(0, 0.2, t.shape)
    X, labels = Predictors({"pulse": Curves.from_lists(t, values)}, {"age": age}), [f"g{k}" for k in group]
    signal, shift = height + trend + (age - 50) / 60, random.normal(0, 0.6, n // 10)[group]
    kinds = np.array(["a", "b", "c"])[np.argmax(random.gumbel([3 * height, 3 * trend, 0 * age]), axis=0)]
    life, stay = random.exponential(4 * np.exp(-signal - shift)), random.uniform(1, 9, n)
    follow_up = np.rec.fromarrays([life < stay, np.ceil(np.minimum(life, stay))], names="event,time")
    fits = {
        "three-classes": (FunctionalClassifier(), X, kinds, None),
        "student": (FunctionalRegressor(family="student"), X, signal + 0.3 * random.standard_t(2.5, n), None),
        "grouped-counts": (
            FunctionalRegressor(family="poisson"),
            X,
            random.poisson(np.exp(1 + signal + shift)),
            labels,
        ),
        "frailty": (FunctionalSurvival(), X, follow_up, labels),
        "separated": (FunctionalClassifier(), X, height > 0, None),
        "grouped-numbers": (FunctionalRegressor(), X, signal + shift + random.normal(0, 0.3, n), labels),
    }
    (FOLDER / "further").mkdir(exist_ok=True)
    for name, (model, data, y, groups) in fits.items():
        if not (path := FOLDER / "further" / f"{name}.sofreg.xz").exists():
            _save_small(model.set_params(domain=(0, 1)).fit(data, y, groups=groups), path)


def _save_small(model: Any, path: Path) -> None:
    """Posterior draws fill most of a file and do not compress, so an eighth of them stand in for the rest."""

    def thinned(fit: Any) -> Any:
        return replace(fit, slope_deviations=tuple(np.repeat(draws[::8], 8, axis=0) for draws in fit.slope_deviations))

    model.state_ = replace(thinned(model.state_), further_classes=tuple(map(thinned, model.state_.further_classes)))
    with TemporaryDirectory() as folder:
        model.save(plain := Path(folder, path.stem))
        path.write_bytes(lzma.compress(plain.read_bytes()))


def main() -> None:
    if FORMAT_VERSION != 2:
        raise SystemExit(f"This sofreg writes format {FORMAT_VERSION}. Set PYTHONPATH to src of commit 8389c4b.")
    write_further_models()
    warnings.simplefilter("ignore", SofregWarning)  # some of the new subjects are odd on purpose
    blocks = []
    for name, path in saved_models().items():
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in answers(opened(path)).items()]
        blocks.append(f' "{name}": {{\n' + ",\n".join(lines) + "\n }")
    RECORD.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    main()
