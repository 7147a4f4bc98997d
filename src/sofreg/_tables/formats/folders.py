"""Tell a folder with a text file for each sample from a folder of Parquet files."""

import os
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from sofreg._data.errors import InputError

_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_CLUTTER = ("thumbs.db", "desktop.ini")


def is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(source)


def folder_entries(folder: str | os.PathLike[str], responses: Any = None) -> list[Path]:
    """What is in the folder, less hidden files and the file of responses."""
    try:
        paths = sorted(Path(folder).iterdir())
    except OSError as error:
        raise InputError(f"Cannot list {os.fspath(folder)!r}: {error.strerror}. Check its permissions.") from None
    apart = os.path.realpath(responses) if isinstance(responses, str | os.PathLike) else None
    shown = [path for path in paths if not path.name.startswith(".") and path.name.lower() not in _CLUTTER]
    return [path for path in shown if os.path.realpath(path) != apart]


def holds_samples(folder: str | os.PathLike[str], responses: Any = None) -> bool:
    """Whether there are files in the folder, and no Parquet data in it or below it."""
    paths = folder_entries(folder, responses)
    below = (Path(root, name) for path in paths for root, _, names in os.walk(path) for name in names)
    files = [path for path in paths if path.is_file()]
    found = any(not path.name.startswith("_") for path in files)  # writers of Parquet leave markers such as _SUCCESS
    return found and not any(map(_shows_parquet, chain(files, below)))


def is_parquet(path: Path) -> bool:
    """By its name, or else by its first bytes. A file that cannot be opened for those raises `OSError`."""
    if path.suffix.lower() in _PARQUET_SUFFIXES:
        return True
    if not path.is_file():  # opening a pipe would wait for ever
        return False
    with open(path, "rb") as stream:
        return stream.read(4) == b"PAR1"


def _shows_parquet(path: Path) -> bool:
    with suppress(OSError):  # whichever reader gets the folder will name the file that it cannot open
        return is_parquet(path)
    return False
