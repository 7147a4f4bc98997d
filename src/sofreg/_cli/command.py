"""What every command shares: groups of options, plain messages and exit statuses."""

import dataclasses
import errno
import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from sofreg._data.errors import InputError
from sofreg._display.safe_text import printable
from sofreg._storage.atomic import is_closed_pipe
from sofreg._tables.options import ON_COMMAND_LINE


def show(text: object) -> None:
    """Print a result on standard output."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(str(text)).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def tell(text: object) -> None:
    """Print progress or a warning on standard error."""
    print(printable(str(text)), file=sys.stderr, flush=True)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Make `function` a command. A parameter whose type is a dataclass becomes one option for each field."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(parameter.annotation).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(function)
    def run(**given: Any) -> None:
        with _plain_messages():
            for name, group in groups.items():
                given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
            function(**given)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


@contextmanager
def _plain_messages() -> Iterator[None]:
    said: set[str] = set()

    def show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            tell(f"Warning: {message}")

    token = ON_COMMAND_LINE.set(True)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            yield
    except InputError as error:
        tell(f"Error: {error}")
        raise typer.Exit(2) from None
    except MemoryError:
        tell("Error: There is not enough memory for this data. Use fewer subjects or a larger machine.")
        raise typer.Exit(1) from None
    except OSError as error:
        if is_closed_pipe(error):  # Typer ends quietly when a reader such as `head` has had enough
            raise BrokenPipeError(errno.EPIPE, error.strerror) from error
        tell(f"Error: {error}")
        raise typer.Exit(1) from None
    finally:
        ON_COMMAND_LINE.reset(token)
