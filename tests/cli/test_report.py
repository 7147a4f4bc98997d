import re
from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from sofreg import PowerLawModel, load_model
from sofreg._report.advice import advise
from sofreg._report.effect_words import effect_sentences


class Page(HTMLParser):
    """A report's tags, its visible text, and the text inside each of its plots."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text, self.plots = set(), [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        assert not any(key.startswith("on") for key, _ in attributes)
        if tag == "img":
            svg = ElementTree.fromstring(b64decode(dict(attributes)["src"].partition(",")[2]))
            self.plots.append(" ".join(node.text or "" for node in svg.findall(".//{*}text")))

    def handle_data(self, data):
        self.text += data


def written(path="sofreg-report.html"):
    return Page(Path(path).read_text(encoding="utf-8"))


@pytest.fixture
def study(run):
    """Writes a wide file of 40 subjects with any further columns."""
    curves, y = PowerLawModel().sample(40, 8, "common", random_state=0)

    def write(**columns):
        grid = {str(j): column for j, column in enumerate(curves.values.reshape(40, 8).T)}
        pl.DataFrame({"id": np.arange(40), "y": y, **columns, **grid}).write_csv("data.csv")

    return write


def test_the_page_agrees_with_fit_and_stands_alone(run, study):
    study(age=np.arange(40) % 7, w=1 + np.arange(40) % 3)
    options = "data.csv --response y --covariates age --weights w"
    result = run("report", options)
    page, fitted = written(), run("fit", options, "--cv --out model").stdout
    assert result.stdout == ""
    assert result.stderr.splitlines()[0].replace("times", "positions") in page.text
    ours, plain = re.search(r": (\S+), against (\S+) for", fitted).groups()
    assert f"root mean squared error is {ours}, against {plain}." in page.text
    model = load_model("model")
    assert f"age{model.covariate_effects()['age'].estimate:.4g}" in page.text
    assert all(" ".join(pair) in page.text for pair in advise(model).sentences())
    assert " ".join(effect_sentences(model, "curve")) in page.text
    for words in ("Outcome", "Position", "Observed minus", "simultaneous band", "Inferred", "Eigenvalue"):
        assert any(words in plot for plot in page.plots)
    assert all(link.startswith(("#", "data:image/svg+xml;")) for link in page.links)
    assert not page.tags & {"script", "link", "iframe", "object"}


def test_a_report_on_spectra_says_wavelength_and_has_no_empty_plots(run):
    grid, rng = np.arange(1100, 2500, 4), np.random.default_rng(0)
    heights = rng.normal(size=(40, 2))
    spectra = heights @ [np.sin(grid / 300), np.cos(grid / 200)] + rng.normal(0, 1e-4, (40, len(grid)))
    frame = pl.DataFrame(spectra, schema=list(map(str, grid)))
    frame.with_columns(id=np.arange(40), y=heights[:, 0] + rng.normal(0, 0.1, 40)).write_csv("data.csv")
    page = Page(run("report data.csv --response y --out -").stdout)
    assert "wavelengths 1100 to 2496" in page.text
    assert any("Wavelength" in plot for plot in page.plots)
    assert not re.search(r"\btimes?\b|Subjects measured|Inferred", " ".join([page.text, *page.plots]), re.IGNORECASE)


def test_irregular_visits_show_their_coverage_and_only_the_files_name(run):
    Path("private").mkdir()
    run("simulate -n 40 -m 4 --out private/visits.csv")
    page = Page(run("report", Path("private/visits.csv").resolve(), "--response y --out -").stdout)
    assert any("Subjects measured" in plot for plot in page.plots)
    assert "Read 'visits.csv'" in page.text
    assert "private" not in page.text


def test_users_text_stays_text_in_a_report_on_two_classes_and_two_curves(run):
    curves, y = PowerLawModel().sample(40, 5, "common", random_state=0)
    names = {
        "response": "<script>",
        "value": "<img/src=x/onerror=y>$a$",
        "covariates": "<i>{{7*7}}\u202e",
        "time": "<u>$",
    }
    frame = {
        "id": np.repeat([f"<em>{i}" for i in range(40)], 5),
        names["time"]: curves.times,
        names["value"]: curves.values,
        "体重": curves.values[::-1],
        names["covariates"]: np.repeat(["<s>", "&amp;"] * 20, 5),
        names["response"]: np.repeat(np.where(y > 0, "</title>", "<!--"), 5),
    }
    pl.DataFrame(frame).write_csv("<q>.csv")
    options = "<q>.csv --id id " + " ".join(f"--{option} {name}" for option, name in names.items()) + " --value 体重"
    result, fitted = run("report", options), run("fit", options, "--cv").stdout
    page = written()
    assert not page.tags & {"script", "i", "u", "em", "s", "q"}
    for text in ("Predicting <script>", names["value"], r"<i>{{7*7}}\u202e", "&amp; (20)", "<!-- (", "<q>.csv"):
        assert text in page.text
    for text in (
        f"Slope of {names['value']}",
        "Slope of 体重",
        "probability of class </title>",
        "subject <em>",
        "<u>$",
    ):
        assert any(text in plot for plot in page.plots)
    assert "Glyph" not in result.stderr
    assert "log loss is {}, against {}.".format(*re.search(r": (\S+), against (\S+) for", fitted).groups()) in page.text


def test_counts_and_dates_are_reported_on_their_own_scales(run):
    curves, y = PowerLawModel().sample(40, 5, "common", random_state=0)
    days = np.datetime64("2020-06-01") + (1500 * curves.times).astype(int)
    counts = np.random.default_rng(0).poisson(np.exp(1 + y))
    frame = {"id": np.arange(200) // 5, "day": days, "x": curves.values, "y": np.repeat(counts, 5)}
    pl.DataFrame(frame).write_csv("data.csv")
    page = Page(run("report data.csv --time day --value x --response y --family poisson --out -").stdout)
    assert {("2022" in plot) for plot in page.plots if " day " in plot} == {True}
    assert "scale of the log mean" in page.text
    assert any("Pearson residual" in plot for plot in page.plots)
    assert not list(Path().glob("*.html"))


def test_the_papers_estimator_shows_its_blocks_and_says_why_there_is_no_advice(run, study):
    study()
    run("report data.csv --response y --method threshold --out paper.html")
    page = written("paper.html")
    run("fit data.csv --response y --method threshold --out model")
    assert all(f"{block.threshold:.3g}" in page.text for block in load_model("model").blocks_)
    assert any("Floor" in plot for plot in page.plots)
    assert "without --method" in page.text


def test_too_few_to_cross_validate_is_a_warning_in_both_places(run, study):
    study(rare=["yes"] * 3 + ["no"] * 37)
    result, page = run("report data.csv --response rare"), written()
    warnings = [line.removeprefix("Warning: ") for line in result.stderr.splitlines() if line.startswith("Warning")]
    assert any("5 subjects in each class, got 3" in warning for warning in warnings)
    assert all(warning in page.text for warning in warnings)
    assert "could not be cross-validated" in page.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--response absent", "'absent'"),
        ("--response y --out data.csv", "overwrite an input"),
        ("--response y --out nowhere/page.html", "folder does not exist"),
    ],
)
def test_a_refusal_changes_no_file(run, study, options, message):
    study()
    Path("sofreg-report.html").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run("report data.csv", options, status=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
