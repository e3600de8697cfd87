"""A designer's SPICE netlist, as one text that can travel to a worker."""

import re
from pathlib import Path

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown
from pulsefab.io.files import read_text

MOST_CHARACTERS = 20_000_000
MOST_FILES = 1000

_NAME = re.compile(r"[A-Za-z_][\w.-]{0,127}", re.ASCII)
_COMMENT = re.compile(r"(;|\s\$\s|\s//).*")
_BENCH_CARDS = (".control", ".tran", ".dc", ".ac", ".op", ".noise", ".temp", ".save", ".step")


def spice_name(name: str) -> str:
    """`name`, if a deck can hold it as one word."""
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
        for line, card in _cards(text):
            word, *rest = card.split(maxsplit=1)
            word = word.lower()
            with located(f"line {line}"):
                if word in (".include", ".inc"):
                    name = "".join(rest).strip("\"'")
                    cards += _included(path.parent / name, (*above, path.resolve()), sizes)
                elif word == ".lib":
                    raise InputError("name the library under [process] in the cell file instead")
                elif word in _BENCH_CARDS:
                    raise InputError(f"{word} belongs to a test bench; give only the subcircuits")
                elif word != ".end":
                    cards.append(card)
    return cards


def _cards(text: str) -> list[tuple[int, str]]:
    cards: list[tuple[int, list[str]]] = []
    for number, whole in enumerate(text.split("\n"), 1):
        line = _COMMENT.sub("", whole).strip().replace("\xa0", " ")
        if line.startswith("+") and cards:
            cards[-1][1].append(line[1:])
        elif line and not line.startswith("*"):
            cards.append((number, [line]))
    return [(number, " ".join(parts)) for number, parts in cards]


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
