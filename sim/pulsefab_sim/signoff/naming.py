"""Saying where in the design a cell of the optimised netlist is, by the signals around it."""

import re
from itertools import groupby

from .liveness import Cell, YosysModule, driving_pins

Net = int | str  # a string is a constant

_LONGEST = 300  # characters of a cell's inputs: a state machine's enable has thousands


def _ports(cell: Cell, direction: str) -> dict[str, list[Net]]:
    ways = cell["port_directions"]
    return {port: nets for port, nets in cell["connections"].items() if ways[port] == direction}


def _nets(cell: Cell, direction: str) -> set[Net]:
    return {net for nets in _ports(cell, direction).values() for net in nets}


class Names:
    """Readable names for the cells and nets of `module`."""

    def __init__(self, module: YosysModule) -> None:
        self._cells: dict[str, Cell] = module["cells"]
        self._drivers = {net: (name, bit) for net, (name, _, bit) in driving_pins(module).items()}
        # Of a net's names, a port's says most, and then the deepest in the hierarchy.
        wires = [name for name in module["netnames"] if "$" not in name]
        self._names: dict[Net, tuple[str, int]] = {}
        self._widths = {name: len(module["netnames"][name]["bits"]) for name in wires}
        for name in (*module["ports"], *sorted(wires, key=_specific_first)):
            for bit, net in enumerate(module["netnames"][name]["bits"]):
                self._names.setdefault(net, (name, bit))

    def destination(self, cell: str) -> str:
        """The nearest signal with a name that `cell` feeds."""
        reached: set[Net] = set()
        front = _nets(self._cells[cell], "output")
        while front:
            if names := [self._names[net][0] for net in front if net in self._names]:
                return min(names, key=_specific_first)
            reached |= front
            fed = (each for each in self._cells.values() if front & _nets(each, "input"))
            front = {net for each in fed for net in _nets(each, "output")} - reached
        return "nothing"

    def source(self, cell: str) -> str | None:
        """The file and line that made `cell`, if Yosys has kept them and they are the design's."""
        found = re.search(r"\b[a-z]\w*\.py:\d+", self._cells[cell]["attributes"].get("src", ""))
        return found[0] if found else None

    def expression(self, cell: str) -> str:
        """Describe `cell` with its inputs, such as ``hit = $eq(A=tag, B=8'b00100010)``."""
        text = self._expression(cell, 1)
        outputs = next(iter(_ports(self._cells[cell], "output").values()))
        if all(net in self._names for net in outputs):
            text = f"{self._word(outputs, 0)} = {text}"
        return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."

    def _expression(self, name: str, depth: int) -> str:
        cell = self._cells[name]
        if depth < 0:
            return f"{cell['type']}(...)"
        inputs = (each for each in _ports(cell, "input").items() if "CLK" not in each[0])
        listed = ", ".join(f"{port}={self._word(nets, depth)}" for port, nets in inputs)
        return f"{cell['type']}({listed})"

    def _word(self, nets: list[Net], depth: int) -> str:
        """Name a word as Verilog would write it, the highest bit first."""

        def origin(place: tuple[int, Net]) -> tuple[str, int]:
            """The same for neighbouring bits of one signal."""
            index, net = place
            name, bit = self._origin(net)
            return name, bit - index if name else 0

        parts = []
        for (name, _), run in groupby(enumerate(nets), origin):
            bits = [net for _, net in run]
            low, high = (self._origin(net)[1] for net in (bits[0], bits[-1]))
            if not name:
                parts.append(f"{len(bits)}'b{''.join(map(str, reversed(bits)))}")
            elif bits[0] not in self._names:
                parts.append(self._expression(name, depth - 1))
            elif len(bits) == self._widths[name]:
                parts.append(name)
            else:
                parts.append(f"{name}[{high}:{low}]" if high > low else f"{name}[{low}]")
        return parts[0] if len(parts) == 1 else f"{{{', '.join(reversed(parts))}}}"

    def _origin(self, net: Net) -> tuple[str, int]:
        """The signal or else the cell that `net` is a bit of, and which bit."""
        if isinstance(net, str):
            return "", 0
        return self._names.get(net) or self._drivers[net]


def _specific_first(name: str) -> tuple[int, str]:
    return -name.count("."), name
