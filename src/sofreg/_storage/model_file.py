"""The model file: a line with the version and checksum, a line of JSON, then raw arrays."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from typing import Any

from sofreg._data import limits
from sofreg._data.errors import InputError
from sofreg._data.layout import Layout
from sofreg._storage.atomic import PathLike, atomic_write
from sofreg._storage.migrations import MIGRATIONS
from sofreg._storage.schema import SCHEMA, STATES
from sofreg._storage.wire import Decoder, encode
from sofreg._version import VERSION

FORMAT_VERSION = 3

_MAGIC = b"sofreg-model "
_FIRST_LINE = re.compile(re.escape(_MAGIC) + rb"([1-9]\d{0,8}) (.*)\n")
_REMEDY = "Copy the original again, or fit the model anew."


@dataclass(frozen=True)
class StoredModel:
    """All that a file holds."""

    estimator: str
    parameters: dict[str, Any]
    state: Any
    layout: Layout | None


def write_model(model: StoredModel, path: PathLike) -> None:
    """Write `model` to `path`, atomically."""
    arrays: list[bytes] = []
    header = {
        "written_by": f"sofreg {VERSION}",
        "estimator": model.estimator,
        "parameters": {name: encode(value, arrays) for name, value in model.parameters.items()},
        "state": encode(SCHEMA.dump(model.state), arrays),
        "layout": encode(SCHEMA.dump(model.layout), arrays),
    }
    content = seal(json.dumps(header, allow_nan=False).encode() + b"\n" + b"".join(arrays))
    parse_model(content, "The model to be saved")  # never replace a good file by one that will not load
    with atomic_write(path) as stream:
        stream.write(content)


def read_model(path: PathLike) -> StoredModel:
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


def format_outline() -> dict[str, Any]:
    """The types of all that a file holds. When this changes, so must FORMAT_VERSION."""
    return {
        "estimators": {name: SCHEMA.name(state) for name, state in STATES.items()},
        "records": [SCHEMA.outline(record) for record in (*dict.fromkeys(STATES.values()), Layout)],
    }


def invalid(where: str, cause: object) -> InputError:
    return InputError(f"{where} is not a valid model: {str(cause).rstrip('.')[:300]}. {_REMEDY}")


def parse_model(content: bytes, where: str) -> StoredModel:
    """The content of a model file of any released format."""
    limits.enforce(len(content), limits.MODEL_BYTES, "bytes", where, _REMEDY)
    if not content or not _MAGIC.startswith(content[: len(_MAGIC)]):
        raise InputError(f"{where} is not a sofreg model. Give a file written by `sofreg fit --out` or model.save.")
    first = _FIRST_LINE.match(content[:200])
    if first and int(first[1]) > FORMAT_VERSION:
        raise InputError(
            f"{where} is in model format {int(first[1])}, and sofreg {VERSION} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade to a newer sofreg."
        )
    if not first or first[2] != _checksum(int(first[1]), memoryview(content)[first.end() :]):
        raise InputError(f"{where} is truncated or was edited: its checksum does not match. {_REMEDY}")
    end = content.find(b"\n", first.end()) % (len(content) + 1)
    limits.enforce(end - first.end(), limits.MODEL_HEADER_BYTES, "bytes of header", where, _REMEDY)
    try:
        header = _decode(json.loads(content[first.end() : end]), Decoder(memoryview(content)[end + 1 :]))
        for version in range(int(first[1]), FORMAT_VERSION):
            MIGRATIONS[version](header)
        return _build(header)
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RecursionError) as error:
        raise invalid(where, error) from error


def _checksum(version: int, body: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(b"%d\n" % version)
    digest.update(body)
    return b"sha256:" + digest.hexdigest().encode()


def _decode(header: Any, decoder: Decoder) -> dict[str, Any]:
    match header:
        case {"estimator": str(name), "parameters": dict(parameters), "state": state, "layout": layout}:
            return {
                "estimator": name,
                "parameters": {key: decoder.read(node, key) for key, node in parameters.items()},
                "state": decoder.read(state, "state"),
                "layout": decoder.read(layout, "layout"),
                "unread": len(decoder.unread),
            }
    raise ValueError("its header is incomplete")


def _build(header: dict[str, Any]) -> StoredModel:
    name = header["estimator"]
    if name not in STATES:
        raise ValueError(f"{name!r} is not one of sofreg's estimators")
    state = SCHEMA.build(header["state"], STATES[name], "state")
    layout = SCHEMA.build(header["layout"], Layout | None, "layout")
    if header["unread"]:
        raise ValueError("there are bytes after its last array")
    return StoredModel(name, header["parameters"], state, layout)
