"""Write an estimator to a model file."""

from typing import Any

from sklearn.exceptions import NotFittedError

from sofreg._data.errors import InputError
from sofreg._data.layout import layout_of
from sofreg._storage.atomic import PathLike
from sofreg._storage.model_file import StoredModel, write_model
from sofreg._storage.schema import STATES


def save_model(model: Any, path: PathLike) -> None:
    name = type(model).__name__
    if name not in STATES or not type(model).__module__.startswith("sofreg."):
        raise InputError(f"A model file holds one of {', '.join(STATES)}, not a {name}. Save that part alone.")
    if not hasattr(model, "state_"):
        raise NotFittedError(f"This {name} is not fitted yet. Call fit before save.")
    write_model(StoredModel(name, model.get_params(deep=False), model.state_, layout_of(model)), path)
