"""A mapped core as arrays: its cells, the nets between them, and the blocks that they serve."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import NamedTuple, TypedDict

import numpy as np

from pulsefab.errors import InputError
from pulsefab.values import Ints
from pulsefab_hdl.build.export import Export

from .conditions import ALWAYS, Cycles, condition
from .liberty import Cell

RTL = "core.v"
_ONE = 1  # nets 0 and 1 are the constants

_Bits = list[int | str]


class _Instance(TypedDict):
    type: str
    attributes: dict[str, str]
    connections: dict[str, _Bits]


class _Wire(TypedDict):
    bits: _Bits
    direction: str  # of a port


class _Module(TypedDict):
    """A module of Yosys's JSON."""

    ports: dict[str, _Wire]
    cells: dict[str, _Instance]
    netnames: dict[str, _Wire]


class _Placed(NamedTuple):
    name: str
    cell: Cell
    inputs: list[int]
    outputs: list[int]
    pins: dict[str, list[int]]


@dataclass(frozen=True, eq=False)
class Instances:
    """Cells of one type, with each one's block, and for each pin the nets as cells x bits."""

    cell: Cell
    names: list[str]
    blocks: Ints
    nets: dict[str, Ints]

    def values(self, of_nets: Cycles) -> Callable[[str], Cycles]:
        """Look up a name of the cell's conditions: a pin, a bus or its bit, or a stored bit."""

        def value(name: str) -> Cycles:
            pin, _, bit = name.rstrip("]").partition("[")
            if pin in self.nets and int(bit or 0) < self.nets[pin].shape[1]:
                nets = self.nets[pin][:, [int(bit)] if bit else slice(None)]
                return np.bitwise_or.reduce(of_nets[nets], axis=1, keepdims=True)
            for each in self.cell.pins.values():
                if each.function.strip("() ") == name:
                    return of_nets[self.nets[each.name]]
            raise InputError(f"a condition names {name}, which is none of its pins")

        return value


class Netlist:
    """The cells of a mapped core. Its nets are numbers below `size`.

    Attributes:
        logic, macros: The standard cells and the macros, by type.
        gates: The cells without state, in an order in which each follows those that drive it.
        blocks: The names of the blocks. A flip-flop belongs to its module, and a gate to a block
            that it drives. Each kind of memory is a block of its own; without macros, just the
            gates at its inputs are.
        flip_flops: The nets that flip-flops drive.
        sources: The nets from which all others follow: those, the memories' data and the inputs.
        clocks: The clock's net, and any that gates make of it.
        unmapped: The types of cells that no library has.
    """

    def __init__(
        self, module: _Module, export: Export, cells: Mapping[str, Cell], macros: Collection[str]
    ) -> None:
        self._wires = {
            bit: f"\\{name} " + f"[{index}]" * (len(wire["bits"]) > 1)
            for name, wire in module["netnames"].items()
            for index, bit in enumerate(wire["bits"])
            if isinstance(bit, int)
        }
        self.size, instances = max(self._wires) + 1, module["cells"]
        others = {name: each for name, each in instances.items() if each["type"] not in cells}
        self.unmapped = sorted(
            {e["type"] for e in others.values()} - {"$scopeinfo", f"{export.top}_ram"}
        )
        placed = [
            self._placed(name, each, cells[each["type"]])
            for name, each in instances.items()
            if name not in others
        ]
        holders = [each for each in placed if each.cell.has_state or each.cell.name in macros]
        holding = {each.cell for each in holders}
        levels = _levels([each for each in placed if each.cell not in holding])
        gates = [each for level in levels for each in level]

        block_of = _block_finder(export, instances, macros)
        blocks = {each.name: block_of(each.name) for each in holders}
        served = {net: blocks[each.name] for each in holders for net in each.inputs}
        for name, each in others.items():
            nets = (net for bits in each["connections"].values() for net in _nets(bits))
            served = dict.fromkeys(nets, f"{memory_block(name)} inputs") | served
        for gate in reversed(gates):
            blocks[gate.name] = next((served[n] for n in gate.outputs if n in served), "core")
            for net in gate.inputs:
                served.setdefault(net, blocks[gate.name])
        self.blocks = sorted({*blocks.values()})
        numbers = {name: self.blocks.index(block) for name, block in blocks.items()}

        by_type = _by_type(placed, numbers)
        self.logic = [each for each in by_type if each.cell.name not in macros]
        self.macros = [each for each in by_type if each.cell.name in macros]
        self.gates = [each for level in levels for each in _by_type(level, numbers)]
        self.clocks = _nets(module["ports"][export.clock]["bits"])
        for gate in gates:
            self.clocks += gate.outputs * any(net in self.clocks for net in gate.inputs)
        held = [net for each in holders if each.cell.name not in macros for net in each.outputs]
        self.flip_flops = [net for net in held if net in self._wires]
        given = [each["bits"] for each in module["ports"].values() if each["direction"] == "input"]
        given += [each["connections"].get("read_data", []) for each in others.values()]
        sources = {*(n for e in holders for n in e.outputs), *(n for b in given for n in _nets(b))}
        self.sources = sorted(sources.intersection(self._wires).difference(self.clocks))

    def wire(self, net: int) -> str:
        """A net as the Verilog of the netlist names it."""
        return self._wires[net]

    def settled(self, sources: Cycles) -> Cycles:
        """The values of all nets, given those of the `sources`. Clocks count as high."""
        values = np.zeros((self.size, sources.shape[1]), np.uint64)
        values[self.sources], values[[_ONE, self.clocks[0]]] = sources, ALWAYS
        for each in self.gates:
            for pin in each.cell.pins.values():
                if pin.is_output:
                    values[each.nets[pin.name]] = condition(pin.function)(each.values(values))
        return values

    def _placed(self, name: str, instance: _Instance, cell: Cell) -> _Placed:
        pins, inputs, outputs = {}, list[int](), list[int]()
        for pin in cell.pins.values():
            if not (nets := _nets(instance["connections"].get(pin.name, []))):
                nets = [*range(self.size, self.size + pin.width)]  # open, and so always 0
                self.size += pin.width
            pins[pin.name] = nets
            (outputs if pin.is_output else inputs).extend(nets)
        return _Placed(name, cell, inputs, outputs, pins)


def memory_block(instance: str) -> str:
    """The block of a memory, or of one of its macros: "weights memory" for lane3.weights0_ram."""
    *above, name = instance.partition("_ram")[0].split(".")
    name = above[-1] if name == "storage" else name  # as Amaranth calls that of a queue
    return f"{_without_numbers(name)} memory"


def _without_numbers(name: str) -> str:
    return " ".join(re.findall("[A-Za-z]+", name))


def _block_finder(
    export: Export, instances: Mapping[str, _Instance], macros: Collection[str]
) -> Callable[[str], str]:
    """Find the block of a macro by its name, and of a flip-flop by its line in the Verilog."""
    lines = enumerate(export.text.splitlines(), 1)
    starts = {
        n: line.removeprefix(f"module {export.top}") for n, line in lines if line[:7] == "module "
    }
    firsts, modules = [*starts], [_without_numbers(each) for each in starts.values()]

    def block(name: str) -> str:
        if instances[name]["type"] in macros:
            return memory_block(name)
        line = re.match(rf"{RTL}:(\d+)", instances[name]["attributes"].get("src", ""))
        module = modules[bisect(firsts, int(line[1])) - 1] if line else ""
        return re.sub("^datapath ", "", module) or "core"

    return block


def _nets(bits: _Bits) -> list[int]:
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]


def _levels(gates: list[_Placed]) -> list[list[_Placed]]:
    """The gates in levels, each of which depends on earlier ones only."""
    driver = {net: number for number, each in enumerate(gates) for net in each.outputs}
    order = TopologicalSorter(
        {n: [driver[net] for net in each.inputs if net in driver] for n, each in enumerate(gates)}
    )
    order.prepare()
    levels = []
    while ready := order.get_ready():
        levels.append([gates[number] for number in ready])
        order.done(*ready)
    return levels


def _by_type(placed: list[_Placed], blocks: Mapping[str, int]) -> list[Instances]:
    alike = defaultdict(list)
    for each in placed:
        alike[each.cell].append(each)
    return [
        Instances(
            cell,
            [each.name for each in own],
            np.array([blocks[each.name] for each in own]),
            {pin: np.array([each.pins[pin] for each in own]) for pin in cell.pins},
        )
        for cell, own in alike.items()
    ]
