"""Turn dataclasses into JSON and raw arrays, and back again under the control of their type hints."""

import dataclasses
import math
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from sofreg._data.errors import InputError
from sofreg._io import limits

_DTYPES = {"float64": "<f8", "int64": "<i8", "bool": "|b1"}
_BY_KIND = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}
_SCALARS = (type(None), bool, int, float, str)


class NotSaved:
    """Stands for a parameter, such as a function, that a model file cannot hold."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise InputError(
            "A model file does not hold the functions that the model was built with. "
            "To fit it anew, pass them again with set_params."
        )

    def __repr__(self) -> str:
        return "<not saved>"


def encode(value: Any, arrays: list[bytes], *, parameter: bool = False) -> Any:
    """The JSON form of `value`. The bytes of its arrays are appended to `arrays`, in the order they appear."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if isinstance(value, _SCALARS):
        return value
    if isinstance(value, tuple):
        return [encode(item, arrays, parameter=parameter) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind in _BY_KIND:
        dtype = _BY_KIND[value.dtype.kind]
        # Keeping the memory order keeps the order of sums, so predictions agree to the last bit.
        order: Literal["C", "F"] = "F" if np.isfortran(value) else "C"
        arrays.append(value.astype(_DTYPES[dtype], copy=False).tobytes(order))
        return {"array": dtype, "shape": list(value.shape), "order": order}
    if not parameter:
        if not dataclasses.is_dataclass(value):
            raise TypeError(f"A model file cannot hold a {type(value).__name__}.")
        fields = {name: encode(getattr(value, name), arrays) for name in field_hints(type(value))}
        return {"record": type(value).__name__, "fields": fields}
    if isinstance(value, list):
        return {"list": encode(tuple(value), arrays, parameter=True)}
    if isinstance(value, Mapping):
        return {"dict": encode(tuple(value.items()), arrays, parameter=True)}
    return {"not_saved": True}


class Decoder:
    """Rebuilds values from their JSON form. Whatever does not match its hint raises ValueError."""

    def __init__(self, payload: memoryview) -> None:
        self.unread = payload

    def read(self, node: Any, hint: Any, where: str) -> Any:
        """The value of type `hint` that `node` stands for. Only classes that `hint` names are ever built."""
        choices = _choices(hint)
        match node:
            case {"record": str(name), "fields": dict(fields)}:
                for cls in choices:
                    if isinstance(cls, type) and dataclasses.is_dataclass(cls) and cls.__name__ == name:
                        return self._record(cls, fields, where)
            case {"array": str(dtype)}:
                if dtype in map(_array_dtype, choices):
                    return self._array(node, where)
            case list():
                for choice in choices:
                    if get_origin(choice) is tuple and (hints := _item_hints(choice, len(node))) is not None:
                        return tuple(self.read(item, hints[i], f"{where}[{i}]") for i, item in enumerate(node))
            case _:
                value = _scalar(node, where)
                if type(value) in choices or any(get_origin(c) is Literal and value in get_args(c) for c in choices):
                    return value
                if type(value) is int and float in choices:
                    return float(value)
        raise ValueError(f"{where} has the wrong type")

    def parameter(self, node: Any, where: str) -> Any:
        """A constructor parameter: plain values and containers of them."""
        match node:
            case list():
                return tuple(self.parameter(item, where) for item in node)
            case {"list": list(items)}:
                return list(self.parameter(items, where))
            case {"dict": list(items)}:
                return dict(self.parameter(items, where))
            case {"array": str(dtype)} if dtype in _DTYPES:
                return self._array(node, where)
            case {"not_saved": True}:
                return NotSaved()
        return _scalar(node, where)

    def _record(self, cls: type, fields: dict[str, Any], where: str) -> Any:
        hints = field_hints(cls)
        if set(fields) != set(hints):
            raise ValueError(f"{where} has missing or unknown fields {sorted(set(fields) ^ set(hints))[:5]}")
        return cls(**{name: self.read(node, hints[name], f"{where}.{name}") for name, node in fields.items()})

    def _array(self, node: dict[str, Any], where: str) -> NDArray[Any]:
        shape, order, dtype = node.get("shape"), node.get("order"), np.dtype(_DTYPES[node["array"]])
        valid = isinstance(shape, list) and len(shape) <= 8 and all(type(n) is int and n >= 0 for n in shape)
        if not valid or order not in ("C", "F"):
            raise ValueError(f"{where} has no valid shape")
        if math.prod(max(n, 1) for n in node["shape"]) > limits.MODEL_ARRAY_ENTRIES:
            raise ValueError(f"{where} has more than the limit of {limits.MODEL_ARRAY_ENTRIES:,} entries")
        size = math.prod(node["shape"]) * dtype.itemsize
        if size > len(self.unread):
            raise ValueError(f"{where} is longer than the file")
        data, self.unread = self.unread[:size], self.unread[size:]
        stored = np.frombuffer(data, np.uint8 if dtype.kind == "b" else dtype)
        return stored.astype(node["array"]).reshape(node["shape"], order=node["order"])


def field_hints(cls: type) -> dict[str, Any]:
    """The type of each field that the dataclass's constructor takes."""
    hints = typing.get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}


def outline(hint: Any) -> Any:
    """Everything about a type that shapes its encoding, as JSON, to notice when a change needs a new format."""
    choices = _choices(hint)
    if len(choices) > 1:
        return {"one of": [outline(choice) for choice in choices]}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return {hint.__name__: {name: outline(field) for name, field in field_hints(hint).items()}}
    if get_origin(hint) is tuple:
        return ["..." if item is Ellipsis else outline(item) for item in get_args(hint)]
    if get_origin(hint) is Literal:
        return {"literal": list(get_args(hint))}
    if dtype := _array_dtype(hint):
        return f"{dtype} array"
    if hint not in _SCALARS:
        raise TypeError(f"A model file cannot hold a {hint}.")
    return hint.__name__


def _choices(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (typing.Union, types.UnionType) else (hint,)


def _array_dtype(hint: Any) -> str | None:
    for name in _DTYPES:
        if hint == NDArray[np.dtype(name).type]:  # type: ignore[misc]
            return name
    return None


def _item_hints(hint: Any, length: int) -> tuple[Any, ...] | None:
    items = get_args(hint)
    if items[-1:] == (Ellipsis,):
        return items[:1] * length
    return items if len(items) == length else None


def _scalar(node: Any, where: str) -> Any:
    match node:
        case {"float": "inf" | "-inf" | "nan" as text}:
            return float(text)
    if not isinstance(node, _SCALARS):
        raise ValueError(f"{where} has the wrong type")
    return node
