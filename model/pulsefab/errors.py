"""Errors that are the user's to fix. The command line prints them without a traceback."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from difflib import get_close_matches
from typing import Any


class PulsefabError(Exception):
    """Base of every error that pulsefab raises on purpose."""

    exit_code = 2


class InputError(PulsefabError, ValueError):
    """A file, argument or constant cannot be used."""


class ToolError(PulsefabError):
    """An outside tool is missing or could not do its job."""


class DeviceError(PulsefabError):
    """The array, simulated or on a board, fell silent or gave a reply that makes no sense."""

    exit_code = 1


class PulsefabWarning(UserWarning):
    """The result is what the arithmetic defines, but probably not what was meant."""


def warn(message: str) -> None:
    """Give a PulsefabWarning at the user's own line, however deep in pulsefab it arose."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pulsefab"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PulsefabWarning, stacklevel=level)


def unwarned() -> AbstractContextManager[Any]:
    """For networks that are meant to round hard."""
    return warnings.catch_warnings(action="ignore", category=PulsefabWarning)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put `where` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if not where:
            raise
        raise InputError(f"{where}: {error}") from None


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = list(known)
    nearest = get_close_matches(str(name), names, n=1, cutoff=0)
    hint = f"; the nearest is {nearest[0]!r}" if nearest else ""
    if 1 < len(names) <= 12:
        hint += f" (known: {', '.join(names)})"
    return InputError(f"unknown {what} {name!r}{hint}")
