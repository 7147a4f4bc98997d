"""Plain values, arrays and named records, to and from JSON with raw bytes. It knows none of sofreg's classes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sofreg._data import limits
from sofreg._data.errors import InputError

DTYPES = {"float64": "<f8", "float32": "<f4", "int64": "<i8", "bool": "|b1"}
SCALARS = (type(None), bool, int, float, str)
_BY_KIND = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}


@dataclass
class Record:
    """Named fields, under the format's names. Migrations edit these."""

    name: str
    fields: dict[str, Any]


class NotSaved:
    """Stands for a parameter, such as a function, that a model file cannot hold."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise InputError(
            "A model file does not hold the functions that the model was built with. "
            "To fit it anew, pass them again with set_params."
        )

    def __repr__(self) -> str:
        return "<not saved>"


def encode(value: Any, arrays: list[bytes]) -> Any:
    """The JSON form of `value`. The bytes of its arrays are appended to `arrays`, in the order they appear."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if isinstance(value, SCALARS):
        return value
    if isinstance(value, tuple):
        return [encode(item, arrays) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind in _BY_KIND:
        dtype = "float32" if value.dtype == np.float32 else _BY_KIND[value.dtype.kind]
        # Keeping the memory order keeps the order of sums, so predictions agree to the last bit.
        order: Literal["C", "F"] = "F" if np.isfortran(value) else "C"
        arrays.append(value.astype(DTYPES[dtype], copy=False).tobytes(order))
        return {"array": dtype, "shape": list(value.shape), "order": order}
    if isinstance(value, Record):
        return {"record": value.name, "fields": {name: encode(field, arrays) for name, field in value.fields.items()}}
    if isinstance(value, list):
        return {"list": encode(tuple(value), arrays)}
    if isinstance(value, Mapping):
        return {"dict": encode(tuple(value.items()), arrays)}
    return {"not_saved": True}


class Decoder:
    """Undoes `encode`, taking the arrays from `payload` in turn. Anything malformed raises ValueError."""

    def __init__(self, payload: memoryview) -> None:
        self.unread = payload

    def read(self, node: Any, where: str) -> Any:
        match node:
            case list():
                return tuple(self.read(item, f"{where}[{i}]") for i, item in enumerate(node))
            case {"record": str(name), "fields": dict(fields)}:
                return Record(name, {key: self.read(field, f"{where}.{key}") for key, field in fields.items()})
            case {"array": str(dtype)} if dtype in DTYPES:
                return self._array(node, where)
            case {"list": list(items)}:
                return list(self.read(items, where))
            case {"dict": list(items)}:
                return dict(self.read(items, where))
            case {"float": "inf" | "-inf" | "nan" as text}:
                return float(text)
            case {"not_saved": True}:
                return NotSaved()
        if not isinstance(node, SCALARS):
            raise ValueError(f"{where} has the wrong type")
        return node

    def _array(self, node: dict[str, Any], where: str) -> NDArray[Any]:
        shape, order, dtype = node.get("shape"), node.get("order"), np.dtype(DTYPES[node["array"]])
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
