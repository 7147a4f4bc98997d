"""Turn dataclasses into records under the format's names, and back again under the control of their type hints."""

import dataclasses
import types
import typing
from functools import cache
from typing import Any, Literal, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from sofreg._storage.wire import DTYPES, SCALARS, Record


class Schema:
    """Built from ``stored_name=(dataclass, "stored_field stored_field=attribute ...")``."""

    def __init__(self, **records: tuple[type, str]) -> None:
        self._classes = {name: cls for name, (cls, _) in records.items()}
        self._names = {cls: name for name, cls in self._classes.items()}
        self._attributes = {
            cls: {field.partition("=")[0]: field.rpartition("=")[2] for field in fields.split()}
            for cls, fields in records.values()
        }

    def dump(self, value: Any) -> Any:
        """`value` with each dataclass in it replaced by a `Record`."""
        if isinstance(value, tuple):
            return tuple(map(self.dump, value))
        if isinstance(value, (*SCALARS, np.ndarray, np.generic)):
            return value
        fields = {stored: self.dump(getattr(value, name)) for stored, name in self._fields(type(value)).items()}
        return Record(self._names[type(value)], fields)

    def build(self, value: Any, hint: Any, where: str) -> Any:
        """The value of type `hint` that a decoded one stands for. Only classes that `hint` names are ever built."""
        choices = _choices(hint)
        if isinstance(value, Record):
            if (cls := self._classes.get(value.name)) is not None and cls in choices:
                return self._record(cls, value.fields, where)
        elif isinstance(value, np.ndarray):
            if value.dtype.name in map(_array_dtype, choices):
                return value
        elif isinstance(value, tuple):
            for choice in choices:
                if get_origin(choice) is tuple and (hints := _item_hints(choice, len(value))) is not None:
                    return tuple(self.build(item, hints[i], f"{where}[{i}]") for i, item in enumerate(value))
        elif type(value) in choices or any(get_origin(c) is Literal and value in get_args(c) for c in choices):
            return value
        elif type(value) is int and float in choices:
            return float(value)
        raise ValueError(f"{where} has the wrong type")

    def outline(self, hint: Any) -> Any:
        """Everything about a type that shapes its encoding, as JSON, to notice when a change needs a new format."""
        choices = _choices(hint)
        if len(choices) > 1:
            return {"one of": [self.outline(choice) for choice in choices]}
        if dataclasses.is_dataclass(hint) and isinstance(hint, type):
            fields = {stored: self.outline(_hints(hint)[name]) for stored, name in self._fields(hint).items()}
            return {self._names[hint]: fields}
        if get_origin(hint) is tuple:
            return ["..." if item is Ellipsis else self.outline(item) for item in get_args(hint)]
        if get_origin(hint) is Literal:
            return {"literal": list(get_args(hint))}
        if dtype := _array_dtype(hint):
            return f"{dtype} array"
        if hint not in SCALARS:
            raise TypeError(f"A model file cannot hold a {hint}.")
        return hint.__name__

    def name(self, cls: type) -> str:
        return self._names[cls]

    def _fields(self, cls: type) -> dict[str, str]:
        """Attributes by stored name. One that the schema forgot would be lost in silence, so that is an error."""
        if cls not in self._attributes or set(self._attributes[cls].values()) != set(_hints(cls)):
            raise TypeError(f"The model file's schema does not list the fields of {cls.__name__}.")
        return self._attributes[cls]

    def _record(self, cls: type, fields: dict[str, Any], where: str) -> Any:
        attributes, hints = self._fields(cls), _hints(cls)
        if set(fields) != set(attributes):
            raise ValueError(f"{where} has missing or unknown fields {sorted(set(fields) ^ set(attributes))[:5]}")
        return cls(**{name: self.build(fields[key], hints[name], f"{where}.{key}") for key, name in attributes.items()})


@cache
def _hints(cls: type) -> dict[str, Any]:
    """The type of each field that the dataclass's constructor takes."""
    hints = typing.get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}


def _choices(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (typing.Union, types.UnionType) else (hint,)


def _array_dtype(hint: Any) -> str | None:
    for name in DTYPES:
        if hint == NDArray[np.dtype(name).type]:  # type: ignore[misc]
            return name
    return None


def _item_hints(hint: Any, length: int) -> tuple[Any, ...] | None:
    items = get_args(hint)
    if items[-1:] == (Ellipsis,):
        return items[:1] * length
    return items if len(items) == length else None
