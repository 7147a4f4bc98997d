"""Slopes that differ with a covariate, and their names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.errors import InputError, some

InteractionsOption: TypeAlias = str | Sequence[str] | None


@dataclass(frozen=True)
class Interaction:
    """A curve times one column of a covariate, which is centred. So the curve's own slope is at the column's mean."""

    curve: int
    column: int  # among the covariates' columns

    def name(self, model: PredictorModel) -> str:
        return f"{model.names[self.curve]}:{model.labels[self.column]}"

    def family_name(self, model: PredictorModel) -> str:
        """The name that the levels of a category share."""
        return f"{model.names[self.curve]}:{_owners(model)[self.column]}"

    def centre(self, model: PredictorModel) -> float:
        """The column's mean."""
        return float(np.concatenate([covariate.centers for covariate in model.covariates])[self.column])

    def scale(self, model: PredictorModel) -> float:
        """The column's unit in the fit."""
        return float(np.concatenate([covariate.scales for covariate in model.covariates])[self.column])


def read_pairs(option: InteractionsOption, curves: Sequence[str], covariates: Sequence[str]) -> list[tuple[str, str]]:
    """The curve and the covariate of each interaction that is asked for."""
    texts = [] if option is None else [option] if isinstance(option, str) else option
    if not isinstance(texts, Sequence | np.ndarray) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"interactions must be a list of names like 'marker:treatment', got {option!r}.")
    return list(dict.fromkeys(_pair(text, curves, covariates) for text in texts))


def _pair(text: str, curves: Sequence[str], covariates: Sequence[str]) -> tuple[str, str]:
    """A name may hold a colon itself, and the two may come in either order."""
    splits = [(text[:at].strip(), text[at + 1 :].strip()) for at, mark in enumerate(text) if mark == ":"]
    for curve, covariate in [*splits, *(pair[::-1] for pair in splits)]:
        if curve in curves and covariate in covariates:
            return curve, covariate
    if any(first in curves and second in curves for first, second in splits):
        raise InputError(
            f"The interaction {text!r} joins two curves, and must join a curve and a covariate. "
            "To let curves act together, fit with nonlinear=True (--nonlinear)."
        )
    known = f"the covariates {some(covariates, 20)}" if covariates else "there are no covariates, so add that one"
    raise InputError(
        f"An interaction is written 'curve:covariate', got {text!r}. The curves are {some(curves, 20)}, and {known}."
    )


def interactions_of(pairs: Sequence[tuple[str, str]], model: PredictorModel) -> tuple[Interaction, ...]:
    """A category has one for each level but the first."""
    return tuple(
        Interaction(model.names.index(curve), column)
        for curve, covariate in pairs
        for column, owner in enumerate(_owners(model))
        if owner == covariate
    )


def _owners(model: PredictorModel) -> list[str]:
    """The covariate that each column belongs to."""
    return [covariate.name for covariate in model.covariates for _ in covariate.labels]
