"""Write files so that an interruption or a full disk leaves the earlier version whole."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sofreg._data.errors import InputError

PathLike = str | os.PathLike[str]

_REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), "Free some space or choose another place."),
    **dict.fromkeys(
        (errno.EACCES, errno.EPERM, errno.EBUSY),
        "If it is open in another program, such as Excel, close it there; else choose a place that you may write to.",
    ),
}


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader at the other end has gone. Windows calls that an invalid argument."""
    return error.errno == errno.EPIPE or (
        sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    )


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` only once the block has finished."""
    check_output(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or device must not be replaced by a file
            with open(path, "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
        try:
            with open(draft, "xb") as stream:
                if target.exists():
                    shutil.copymode(target, draft)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        if is_closed_pipe(error) and os.path.exists(path) and not os.path.isfile(path):
            raise BrokenPipeError(errno.EPIPE, error.strerror) from error
        raise InputError(
            f"Cannot write {os.fspath(path)!r}: {error.strerror or error}. Any earlier file there is unchanged. "
            + _REMEDIES.get(error.errno or 0, "Choose another place.")
        ) from error


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, a path that cannot be written or is one of `inputs` ("-" is standard input)."""
    name = os.fspath(path)
    if os.path.isdir(path) or not name or name.endswith(("/", os.sep)):
        raise InputError(f"Cannot write {name!r}: it names a folder. Add a file name.")
    if not os.path.isdir(os.path.dirname(os.path.realpath(path))):
        raise InputError(f"Cannot write {name!r}: its folder does not exist. Create it first.")
    if not os.path.isfile(path):
        return
    for source in inputs:
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(0) if source == "-" else os.stat(source)):
                raise InputError(f"Writing {name!r} would overwrite an input of this command. Choose another name.")
    if not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {name!r}: it is read-only. Choose another name.")
