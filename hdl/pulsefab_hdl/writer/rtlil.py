"""Reading the part of RTLIL that Amaranth writes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pulsefab.errors import ToolError

Bit = str | tuple[Any, int]  # "0" or "1", or a wire and an index
Bits = tuple[Bit, ...]  # the lowest first

_TOKEN = re.compile(r"\[\d+(?::\d+)?\](?!\S)|\S+")


@dataclass
class Cell:
    kind: str
    name: str
    parameters: dict[str, str] = field(default_factory=dict)
    ports: dict[str, Bits] = field(default_factory=dict)


@dataclass
class Assignment:
    target: Bits
    value: Bits


@dataclass
class Switch:
    """The first case with a matching pattern runs. One with no patterns always matches."""

    selector: Bits
    cases: list[tuple[list[str], list["Assignment | Switch"]]]


Statements = list[Assignment | Switch]


@dataclass
class Module:
    name: str
    widths: dict[str, int] = field(default_factory=dict)
    directions: dict[str, str] = field(default_factory=dict)
    first_values: dict[str, int] = field(default_factory=dict)
    memories: dict[str, tuple[int, int]] = field(default_factory=dict)  # width and depth
    one_port: set[str] = field(default_factory=set)  # the memories that do with one
    connections: list[Assignment] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)
    processes: list[Statements] = field(default_factory=list)

    def wire(self, name: str) -> Bits:
        return tuple((name, index) for index in range(self.widths[name]))


def parse(text: str) -> list[Module]:
    lines = filter(None, map(_TOKEN.findall, text.splitlines()))
    return [_module(line[1], lines) for line in lines if line[0] == "module"]


def _module(name: str, lines: Iterator[list[str]]) -> Module:
    module, first, one_port = Module(name), None, False
    for line in lines:
        match line:
            case ["end"]:
                break
            case ["attribute", "\\init", value]:
                first = int(value.partition("'")[2] or "0", 2)
            case ["attribute", "\\one_port", _]:
                one_port = True
            case ["attribute", *_]:
                pass
            case ["wire", "width", width, *options, wire]:
                module.widths[wire] = int(width)
                if options[:1] in (["input"], ["output"]) and int(width):
                    module.directions[wire] = options[0]
                if first is not None:
                    module.first_values[wire], first = first, None
            case ["memory", "width", width, "size", depth, memory]:
                module.memories[memory] = int(width), int(depth)
                if one_port:
                    module.one_port.add(memory)
                one_port = False
            case ["connect", *rest]:
                module.connections.append(Assignment(*_signals(module, rest)))
            case ["cell", kind, called]:
                module.cells.append(cell := Cell(kind, called))
                while (inner := next(lines)) != ["end"]:
                    if inner[0] == "connect":
                        (cell.ports[inner[1]],) = _signals(module, inner[2:])
                    else:
                        cell.parameters[inner[-2].lstrip("\\")] = inner[-1]
            case ["process", _]:
                module.processes.append(_statements(module, lines)[0])
            case _:
                raise ToolError(f"Amaranth wrote RTLIL that is not known here: {' '.join(line)}")
    return module


def _statements(module: Module, lines: Iterator[list[str]]) -> tuple[Statements, list[str]]:
    """Parse statements up to the next `case` or `end`. Returns them and that line."""
    body: Statements = []
    while (line := next(lines))[0] not in ("case", "end"):
        if line[0] == "assign":
            body.append(Assignment(*_signals(module, line[1:])))
        elif line[0] == "switch":
            body.append(switch := Switch(_signals(module, line[1:])[0], []))
            _, ending = _statements(module, lines)
            while ending[0] == "case":
                patterns = re.findall(r"'([01-]*)", " ".join(ending))
                inner, ending = _statements(module, lines)
                switch.cases.append((patterns, inner))
        elif line[0] != "attribute":
            raise ToolError(f"Amaranth wrote RTLIL that is not known here: {' '.join(line)}")
    return body, line


def _signals(module: Module, tokens: list[str]) -> list[Bits]:
    stack: list[list[Bits]] = [[]]
    for token in tokens:
        if token == "{":
            stack.append([])
        elif token in ("}", "{}"):
            parts = stack.pop() if token == "}" else []
            stack[-1].append(tuple(bit for part in reversed(parts) for bit in part))
        elif token[0] == "[":
            ends = [int(end) for end in token[1:-1].split(":")]
            stack[-1][-1] = stack[-1][-1][ends[-1] : ends[0] + 1]
        elif token[0].isdigit():
            width, _, digits = token.partition("'")
            stack[-1].append(tuple(reversed(digits.replace("x", "0")))[: int(width)])
        else:
            stack[-1].append(module.wire(token))
    return stack[0]
