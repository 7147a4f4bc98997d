"""The model file: a line with the version and checksum, a line of JSON, then raw arrays."""

import hashlib
import inspect
import json
import os
import re
import typing
from collections.abc import Callable
from typing import Any

import sofreg
from sofreg._data.errors import InputError
from sofreg._io import limits
from sofreg._io.atomic import PathLike, atomic_write
from sofreg._io.codec import Decoder, encode, outline
from sofreg._io.layout import Layout, attach_layout, layout_of

FORMAT_VERSION = 1

# The only classes that a file can ask for. Each declares the type of its fitted state as `state_`.
ESTIMATORS = ("FunctionalRegressor", "FunctionalClassifier", "BlockThresholdRegressor", "CutoffRegressor")

# MIGRATIONS[v] turns the header and array bytes of format v into those of format v + 1.
MIGRATIONS: dict[int, Callable[[Any, memoryview], tuple[Any, memoryview]]] = {}

_MAGIC = b"sofreg-model "
_FIRST_LINE = re.compile(re.escape(_MAGIC) + rb"([1-9]\d{0,8}) (.*)\n")
_REMEDY = "Copy the original again, or fit the model anew."


def save_model(model: Any, path: PathLike) -> None:
    """Write a fitted estimator to `path`, atomically."""
    name = type(model).__name__
    if name not in ESTIMATORS or type(model) is not getattr(sofreg, name):
        raise InputError(f"A model file holds one of {', '.join(ESTIMATORS)}, not a {name}. Save that part alone.")
    if not hasattr(model, "state_"):
        from sklearn.exceptions import NotFittedError

        raise NotFittedError(f"This {name} is not fitted yet. Call fit before save.")
    arrays: list[bytes] = []
    header = {
        "written_by": f"sofreg {sofreg.__version__}",
        "estimator": name,
        "parameters": {k: encode(v, arrays, parameter=True) for k, v in model.get_params(deep=False).items()},
        "state": encode(model.state_, arrays),
        "layout": encode(layout_of(model), arrays),
    }
    content = seal(json.dumps(header, allow_nan=False).encode() + b"\n" + b"".join(arrays))
    parse_model(content, "The model to be saved")  # never replace a good file by one that will not load
    with atomic_write(path) as stream:
        stream.write(content)


def load_model(path: PathLike) -> Any:
    """Read a model that `model.save` or ``sofreg fit --out`` wrote.

    Loading runs no code from the file. A file that is cut short, edited or written in a newer
    format raises `InputError`.

    Returns
    -------
    The fitted estimator, of the class that was saved.
    """
    where = repr(os.fspath(path))
    try:
        with open(path, "rb") as stream:
            content = stream.read(len(_MAGIC))
            if content == _MAGIC:
                limits.enforce(os.fstat(stream.fileno()).st_size, limits.MODEL_BYTES, "bytes", where, _REMEDY)
                content += stream.read(limits.MODEL_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read the model {where}: {error.strerror}. Check the path.") from None
    return parse_model(content, where)


def seal(body: bytes, version: int | None = None) -> bytes:
    """Put the first line before the JSON line and the arrays."""
    version = version or FORMAT_VERSION
    return b"%s%d %s\n%s" % (_MAGIC, version, _checksum(version, body), body)


def state_type(estimator: str) -> type:
    """The dataclass in which an estimator keeps what it learned."""
    owner = next(cls for cls in getattr(sofreg, estimator).__mro__ if "state_" in inspect.get_annotations(cls))
    return typing.cast(type, inspect.get_annotations(owner, eval_str=True)["state_"])


def format_outline() -> dict[str, Any]:
    """The types of all that a file holds. When this changes, so must FORMAT_VERSION."""
    states = {name: state_type(name) for name in ESTIMATORS}
    return {
        "estimators": {name: state.__name__ for name, state in states.items()},
        "records": [outline(record) for record in (*dict.fromkeys(states.values()), Layout)],
    }


def parse_model(content: bytes, where: str) -> Any:
    """The estimator in the bytes of a model file."""
    limits.enforce(len(content), limits.MODEL_BYTES, "bytes", where, _REMEDY)
    if not content or not _MAGIC.startswith(content[: len(_MAGIC)]):
        raise InputError(f"{where} is not a sofreg model. Give a file written by `sofreg fit --out` or model.save.")
    first = _FIRST_LINE.match(content[:200])
    if first and int(first[1]) > FORMAT_VERSION:
        raise InputError(
            f"{where} is in model format {int(first[1])}, and sofreg {sofreg.__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade to a newer sofreg."
        )
    if not first or first[2] != _checksum(int(first[1]), memoryview(content)[first.end() :]):
        raise InputError(f"{where} is truncated or was edited: its checksum does not match. {_REMEDY}")
    end = content.find(b"\n", first.end()) % (len(content) + 1)
    limits.enforce(end - first.end(), limits.MODEL_HEADER_BYTES, "bytes of header", where, _REMEDY)
    try:
        header, payload = json.loads(content[first.end() : end]), memoryview(content)[end + 1 :]
        for version in range(int(first[1]), FORMAT_VERSION):
            header, payload = MIGRATIONS[version](header, payload)
        return _build(header, Decoder(payload))
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{where} is not a valid model: {str(error).rstrip('.')[:300]}. {_REMEDY}") from error


def _checksum(version: int, body: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(b"%d\n" % version)
    digest.update(body)
    return b"sha256:" + digest.hexdigest().encode()


def _build(header: Any, decoder: Decoder) -> Any:
    match header:
        case {"estimator": name, "parameters": dict(parameters), "state": state, "layout": layout}:
            if name not in ESTIMATORS:
                raise ValueError(f"{name!r} is not one of sofreg's estimators")
        case _:
            raise ValueError("its header is incomplete")
    model = getattr(sofreg, name)(**{key: decoder.parameter(node, key) for key, node in parameters.items()})
    model.state_ = decoder.read(state, state_type(name), "state")
    attach_layout(model, decoder.read(layout, Layout | None, "layout"))
    if len(decoder.unread):
        raise ValueError("there are bytes after its last array")
    return model
