"""A designer's SPICE netlist, as one text that can travel to a worker."""

import re
from pathlib import Path

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown, warn
from pulsefab.io.files import read_text

MOST_CHARACTERS = 20_000_000
MOST_FILES = 1000

_NAME = re.compile(r"[A-Za-z_][\w.-]{0,127}", re.ASCII)
# The rules for comments and continuations are those of ngspice, whose inpcom.c has them.
_COMMENT = re.compile(r"(?<=.);.*|//.*|(?<=[ \t,])\$.*")
_COMMENT_LINES = ("*", "#", "$")
_VOID_CARDS = tuple(';=[]?()&%"!:,')  # each is dropped with its continuation lines
_BENCH_CARDS = (".tran", ".dc", ".ac", ".op", ".noise", ".temp", ".save", ".step")


def spice_name(name: str) -> str:
    """Return `name`, if a deck can hold it as one word."""
    if not _NAME.fullmatch(name):
        raise InputError(f"{name[:40]!r} must be a SPICE name: letters, digits, '_', '-' and '.'")
    return name


def read_netlist(path: Path) -> str:
    """A card a line, without comments, and with the files that it includes."""
    return "".join(f"{card}\n" for card in _included(path, (), []))


def _included(path: Path, above: tuple[Path, ...], sizes: list[int]) -> list[str]:
    text, cards = read_text(path), []
    sizes.append(len(text))
    with located(path):
        if path.resolve() in above:
            raise InputError("includes itself")
        limits.enforce(len(above), limits.NESTING, "levels of .include")
        limits.enforce(len(sizes), MOST_FILES, "included files")
        limits.enforce(sum(sizes), MOST_CHARACTERS, "characters of netlist")
        for line, card in _cards(text, path):
            word, *rest = card.split(maxsplit=1)
            word = word.lower()
            with located(f"line {line}"):
                if word.startswith(".inc"):
                    name = "".join(rest).strip("\"'")
                    cards += _included(path.parent / name, (*above, path.resolve()), sizes)
                elif word.startswith(".lib"):
                    raise InputError("name the library under [process] in the cell file instead")
                elif word in _BENCH_CARDS or word.startswith(".control"):
                    raise InputError(f"{word} belongs to a test bench; give only the subcircuits")
                elif word != ".end":
                    cards.append(card)
    return cards


def _cards(text: str, path: Path) -> list[tuple[int, str]]:
    """Split a netlist into cards, each on one line, with the number of its first line."""
    cards: list[tuple[int, list[str]]] = []
    goes_on = False
    for number, whole in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        whole = whole.strip()
        if whole.startswith(_COMMENT_LINES):
            continue
        continues = goes_on or (whole.startswith("+") and cards)
        code = f" {whole.removeprefix('+')}" if continues else whole
        code = _COMMENT.sub("", code).strip()
        goes_on = code.endswith("\\\\")
        code = code.removesuffix("\\\\")
        if continues:
            cards[-1][1].append(code)
        elif code or goes_on:
            cards.append((number, [code]))
    for number, (first, *more) in cards:
        if more and first.startswith(_VOID_CARDS):
            warn(
                f"{path}: line {number}: ngspice drops a line that starts with {first[0]!r} "
                "together with the lines that continue it; start a comment with '*'"
            )
    joined = ((number, " ".join(parts).strip()) for number, parts in cards)
    return [(number, card) for number, card in joined if card and card[0] not in _VOID_CARDS]


def interface(netlist: str, subcircuit: str) -> tuple[list[str], list[str]]:
    """The pins of a subcircuit, in order, and its parameters. SPICE has no capitals."""
    heads = re.findall(r"^\.subckt\s+(\S+)(.*)", netlist.lower(), re.MULTILINE)
    found = [rest for name, rest in heads if name == subcircuit.lower()]
    if not found:
        raise unknown("subcircuit", subcircuit, (name for name, _ in heads))
    if len(found) > 1:
        raise InputError(f"the netlist defines {subcircuit!r} {len(found)} times")
    words = re.sub(r"[()]|params:", " ", found[0]).replace("=", " = ").split()
    names = [place - 1 for place, word in enumerate(words) if word == "="]
    return words[: min(names, default=len(words))], [words[place] for place in names]
