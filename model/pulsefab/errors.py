"""Errors that are the user's to fix. The command line prints them without a traceback."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from difflib import get_close_matches


class PulsefabError(Exception):
    """Base of every error that pulsefab raises on purpose."""

    exit_code = 2


class InputError(PulsefabError, ValueError):
    """A file, argument or constant cannot be used."""


class UnreadableError(InputError):
    """A file that a network reads as it runs, such as a video, is missing or damaged."""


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


def repeat_warnings(tool: str, lines: list[str], most: int) -> None:
    """Pass on the first `most` of another program's warnings, and say how many more it gave."""
    for line in lines[:most]:
        warn(f"{tool}: {line}")
    if more := len(lines[most:]):
        warn(f"{tool} gave {more:,} more warnings")


def unwarned() -> AbstractContextManager[object]:
    """Silence PulsefabWarning in a block, for networks that are meant to round coarsely."""
    return warnings.catch_warnings(action="ignore", category=PulsefabWarning)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put `where` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if not where:
            raise
        raise type(error)(f"{where}: {error}") from None


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with one that is near it, if any is."""
    names = list(known)
    near = nearest(str(name), names)
    hint = "" if near is None else f"; the nearest is {near!r}"
    if (near is not None) < len(names) <= 12:
        hint += f" (known: {', '.join(names)})"
    return InputError(f"unknown {what} {name!r}{hint}")


def nearest(name: str, names: list[str]) -> str | None:
    """The name that was likely meant: the same but for case, a slip, or a part cut or added."""
    folded = {each.casefold(): each for each in reversed(names)}
    wanted = name.casefold().strip()

    def shares_a_part(each: str) -> bool:
        short, long = sorted((wanted, each), key=len)
        return len(short) > 2 and re.search(rf"(?<![^\W_]){re.escape(short)}", long) is not None

    close = get_close_matches(wanted, folded, n=1, cutoff=0.7)
    close = close or get_close_matches(wanted, filter(shares_a_part, folded), n=1, cutoff=0)
    # In a short name, one wrong or swapped letter is a large share.
    slips = (each for each in folded if len(each) == len(wanted) < 6)
    close = close or get_close_matches(wanted, slips, n=1, cutoff=0.6)
    return folded[close[0]] if close else None
