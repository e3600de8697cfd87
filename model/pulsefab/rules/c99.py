"""A graph as statements of C99, with no undefined or implementation-defined behaviour.

A step is an int64_t, or a pair of words if it needs more. The functions that steps call are in
c99.h. In all text here, `@` stands for the prefix that the caller gives its names.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from pulsefab.errors import InputError

from .graph import Graph, Node
from .operations import for_each_operation


class _Case(NamedTuple):
    """An operation in C, on operands of 64 bits and on operands of 128."""

    narrow: str
    wide: str


_CASES = for_each_operation(
    "the C back end",
    {
        "add": _Case("{} + {}", "@add128({}, {})"),
        "sub": _Case("{} - {}", "@sub128({}, {})"),
        "mul": _Case("{} * {}", "@mul128({}, {})"),
        "shl": _Case("@shl({}, {})", "@shl128({}, {})"),
        "shr": _Case("@shr({}, {})", "@shr128({}, {})"),
        "and": _Case("{} & {}", "@and128({}, {})"),
        "or": _Case("{} | {}", "@or128({}, {})"),
        "xor": _Case("{} ^ {}", "@xor128({}, {})"),
        # Functions, since compilers warn of `x < x`, which a rule may hold.
        "less": _Case("@less({}, {})", "@widen(@less128({}, {}))"),
        "equal": _Case("@equal({}, {})", "@widen(@equal128({}, {}))"),
        "where": _Case("{} ? {} : {}", "@equal128({0}, @widen(0)) ? {2} : {1}"),
        "min": _Case("@min({}, {})", "@min128({}, {})"),
        "max": _Case("@max({}, {})", "@max128({}, {})"),
        "abs": _Case("@abs({})", "@abs128({})"),
        "clip": _Case("@clip({}, {}, {})", "@clip128({}, {}, {})"),
        "lookup": _Case(
            "{table}[@clip({}, 0, {last})]",
            "{table}[@narrow(@clip128({}, @widen(0), @widen({last})))]",
        ),
        "within": _Case("{}", "{}"),
    },
)


def statements(graph: Graph, names: Mapping[Node, str]) -> Iterator[str]:
    """Declare each step under its name. Inputs and numbers are read by theirs."""
    for node in graph.nodes:
        if not _fits(node, 128):
            raise InputError(f"a step has {node.bits} bits, and the C has at most 127 and a sign")
        if not node.args:
            continue
        wide = not all(_fits(each, 64) for each in (node, *node.args))
        table, entries = f"{names[node]}_table", node.args[1:]
        if node.op == "lookup":
            values = (f"{{{_halves(each.low)}}}" if wide else names[each] for each in entries)
            yield f"static const {_type(wide=wide)} {table}[] = {{{', '.join(values)}}};"
        operands = (_widened(arg, names) if wide else names[arg] for arg in node.args)
        case = _CASES[node.op].wide if wide else _CASES[node.op].narrow
        value = case.format(*operands, table=table, last=len(entries) - 1)
        if wide and _fits(node, 64):
            value = f"@narrow({value})"
        yield f"const {_type(wide=not _fits(node, 64))} {names[node]} = {value};"


def helpers_for(code: str) -> list[str]:
    """The definitions in c99.h that `code` needs. Compilers warn of any other."""
    _, *definitions = Path(__file__).with_name("c99.h").read_text("utf-8").strip().split("\n\n")
    needed, chosen = set(re.findall(r"@\w+", code)), list[str]()
    for definition in reversed(definitions):
        own = re.findall(r"(@\w+)[(;]", definition)[0]
        if own in needed:
            chosen.insert(0, definition)
            needed.update(re.findall(r"@\w+", definition))
    return chosen


def _fits(node: Node, bits: int) -> bool:
    """Whether a signed word holds the node and its negative."""
    return max(-node.low, node.high) < 2 ** (bits - 1)


def _type(*, wide: bool) -> str:
    return "@int128" if wide else "int64_t"


def _halves(number: int) -> str:
    return ", ".join(f"{half:#x}u" for half in divmod(number % 2**128, 2**64))


def _widened(node: Node, names: Mapping[Node, str]) -> str:
    if _fits(node, 64):
        return f"@widen({names[node]})"
    return f"@pair({_halves(node.low)})" if node.op == "constant" else names[node]
