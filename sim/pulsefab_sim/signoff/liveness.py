"""Which pins of a netlist have a path to an output.

Yosys keeps a whole register or multiplexer if one bit of it is used. Synthesis removes the other
bits, so a fault on them would be no fault of the chip's.
"""

from collections.abc import Iterator
from typing import Any

# Both as in Yosys's JSON.
YosysModule = dict[str, Any]
Cell = dict[str, Any]
Pin = tuple[str, str, int]  # cell, port, bit

_BITWISE = {"$not", "$and", "$or", "$xor", "$mux", "$dff", "$dffe", "$sdff", "$sdffe", "$sdffce"}
_CARRYING = {"$add", "$sub", "$neg", "$mul"}


def driving_pins(module: YosysModule) -> dict[int | str, Pin]:
    """The output pin behind each net. `module` is in Yosys's JSON."""
    return {
        net: (name, port, bit)
        for name, cell in module["cells"].items()
        for port, nets in cell["connections"].items()
        if cell["port_directions"][port] == "output"
        for bit, net in enumerate(nets)
    }


def live_pins(module: YosysModule) -> set[Pin]:
    """The pins that can affect an output. In doubt, a pin counts as live."""
    cells, drivers = module["cells"], driving_pins(module)
    ports = module["ports"].values()
    wanted = [net for port in ports if port["direction"] == "output" for net in port["bits"]]
    live: set[Pin] = set()
    while wanted:
        pin = drivers.pop(wanted.pop(), None)
        if pin is None:
            continue
        name, _, bit = pin
        live.add(pin)
        for port, index in _inputs(cells[name], bit):
            live.add((name, port, index))
            wanted.append(cells[name]["connections"][port][index])
    return live


def _inputs(cell: Cell, bit: int) -> Iterator[tuple[str, int]]:
    """The input pins on which this bit of the cell's output can depend."""
    kind = cell["type"]
    for port, nets in cell["connections"].items():
        if cell["port_directions"][port] != "input" or not nets:
            continue
        bits = range(len(nets))
        if port in ("A", "B", "D"):
            if kind in _BITWISE:
                bits = bits[min(bit, len(nets) - 1) :][:1]  # a short operand may extend its sign
            elif kind in _CARRYING:
                bits = bits[: bit + 1]
            elif kind == "$pmux":
                bits = bits[bit :: len(cell["connections"]["Y"])]
        yield from ((port, index) for index in bits)
