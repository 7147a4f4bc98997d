"""The tables that `summary()` returns, as text and as HTML."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from sofreg._io.safe_text import printable
from sofreg._latent import inference

if TYPE_CHECKING:
    from sofreg._latent.estimator import LatentEstimator

_LINKS = {"gaussian": "Gaussian, identity link", "binomial": "two classes, logit link", "poisson": "counts, log link"}


@dataclass(frozen=True)
class Section:
    """One table; the first column names the rows."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]

    def text(self) -> list[str]:
        table = [[printable(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        align = str.rjust if self.header else str.ljust
        return ["  ".join([row[0].ljust(widths[0]), *map(align, row[1:], widths[1:])]).rstrip() for row in table]

    def html(self) -> str:
        head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        body = "".join(
            f'<tr><th scope="row">{escape(name)}</th>{"".join(f"<td>{escape(cell)}</td>" for cell in cells)}</tr>'
            for name, *cells in self.rows
        )
        return (
            f"<table><caption>{escape(self.title)}</caption><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )


@dataclass(frozen=True, repr=False)
class Summary:
    """A fitted model's tables. Print it, or leave it as the last line of a notebook cell."""

    _sections: tuple[Section, ...]

    def __repr__(self) -> str:
        tables = [section.text() for section in self._sections]
        width = max(len(line) for table in tables for line in table)
        lines = [self._sections[0].title, "=" * width]
        for table in tables:
            lines += [*table, "-" * width]
        return "\n".join([*lines[:-1], "=" * width])

    def _repr_html_(self) -> str:
        return "\n".join(section.html() for section in self._sections)


def summarise(model: "LatentEstimator") -> Summary:
    return Summary((_overview(model), _curves(model), _coefficients(model)))


def _overview(model: "LatentEstimator") -> Section:
    state = model.state_
    outcome = state.outcome
    rows = [
        ("Outcome", _LINKS[outcome.family]),
        ("Subjects", f"{state.n_subjects:,}"),
        ("Effective parameters", f"{state.effective_parameters:.1f}"),
        ("Learned factors", str(state.predictors.curves[0].loadings.shape[1])),
    ]
    if state.classes:
        rows.insert(1, ("Log odds of", f"{state.classes[1]} against {state.classes[0]}"))
    else:
        rows.append(("Response noise (sd)", f"{outcome.scale * np.sqrt(outcome.noise_variance):.4g}"))
    unseen = outcome.scale * np.sqrt(outcome.hidden_share * outcome.typical_hidden)
    rows.append(("Signal missed between points (sd)", f"{unseen:.4g}"))
    return Section(type(model).__name__, (), tuple(rows))


def _curves(model: "LatentEstimator") -> Section:
    rows = []
    for curve in model.state_.predictors.curves:
        axis = curve.axis
        rows.append(
            (
                axis.name,
                f"{axis.start:g} to {axis.end:g}" + (", periodic" if axis.periodic else ""),
                f"{curve.mean_points:.4g}",
                "irregular" if curve.grid is None else "shared",
                f"{axis.scale * np.sqrt(curve.noise_variance):.3g}",
                _pvalue(model.test_association(axis.name).pvalue),
            )
        )
    return Section("Curves", ("Curve", "domain", "points", "times", "noise (sd)", "p (no effect)"), tuple(rows))


def _coefficients(model: "LatentEstimator") -> Section:
    names, effects = ["intercept", *model.state_.predictors.labels], inference.effects(model.state_, 0.95)
    rows = tuple(
        (name, *(f"{number:.4g}" for number in effect[:4]), _pvalue(effect.pvalue))
        for name, effect in zip(names, effects, strict=True)
    )
    return Section("Coefficients", ("Term", "estimate", "std. error", "2.5%", "97.5%", "p"), rows)


def _pvalue(value: float) -> str:
    return "<0.0001" if value < 1e-4 else f"{value:.2g}"
