"""Whole modules, with their instances and memories."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from pulsefab.errors import ToolError

from .expressions import Expressions, vector
from .names import Scope, plain
from .netlist import Net, Netlist, fitted
from .rtlil import Bits, Cell, parse


@dataclass(frozen=True)
class Ram:
    """One instance of the memory module, by its path from the top.

    With `one_port`, a write may take the place of a read, and spoil the data of the last one.
    """

    instance: str
    width: int
    depth: int
    one_port: bool


@dataclass(frozen=True)
class Verilog:
    text: str
    rams: tuple[Ram, ...]
    ports: dict[str, tuple[str, int]]  # of the top: each one's direction and width


def write_verilog(rtlil: str, *, first_values: bool = False) -> Verilog:
    """Write RTLIL as Verilog modules named after the top. `first_values` keeps registers' inits."""
    design = _Design(rtlil, first_values)
    texts = list(map(design.module, design.netlists))
    top = next(iter(design.netlists.values())).module
    rams = tuple(design.rams_in(top.name))
    ports = {plain(wire): (way, top.widths[wire]) for wire, way in top.directions.items()}
    return Verilog("\n".join(texts + [ram_module(design.top)] * bool(rams)), rams, ports)


def ram_module(top: str) -> str:
    return Path(__file__).with_name("ram.v").read_text(encoding="utf-8").replace("@TOP@", top)


class _Design:
    def __init__(self, rtlil: str, first_values: bool) -> None:
        modules = parse(rtlil)
        outputs = {
            each.name: {port for port, way in each.directions.items() if way == "output"}
            for each in modules
        }
        self.netlists = {each.name: Netlist(each, outputs) for each in modules}
        self.top = modules[0].name[1:]
        scope = Scope()
        scope.claim(f"{self.top}_ram")
        self._names = {
            name: scope.claim(f"{self.top}_{plain(below)}" if below else self.top)
            for name in self.netlists
            for below in [name.partition(".")[2]]
        }
        self._ports = {name: _port_names(each) for name, each in self.netlists.items()}
        self._first_values = first_values
        self._held: dict[str, dict[str, str | tuple[int, int, bool]]] = {}

    def rams_in(self, module: str, path: str = "") -> list[Ram]:
        found = []
        for name, held in self._held[module].items():
            if isinstance(held, str):
                found += self.rams_in(held, f"{path}{name}.")
            else:
                found.append(Ram(path + name, *held))
        return found

    def module(self, name: str) -> str:
        counted = self._lines(name, Counter())[1]
        return "\n".join(self._lines(name, counted)[0]) + "\n"

    def _lines(self, name: str, reads: Counter[Net]) -> tuple[list[str], Counter[Net]]:
        netlist, ports = self.netlists[name], self._ports[name]
        module, text = netlist.module, Expressions(netlist, ports, reads)
        self._held[name] = {}
        parts = [cell for cell in module.cells if cell.kind in self.netlists]
        called = [text.scope.claim(plain(cell.name) or "part") for cell in parts]
        for cell, instance in zip(parts, called, strict=True):
            for port, inner in self._ports[cell.kind].items():
                if self.netlists[cell.kind].module.directions[port] == "output":
                    text.name(_net(netlist, cell.ports[port]), f"{instance}_{inner}")
        instances = [line for each in module.memories for line in self._memory(text, each)]
        for cell, instance in zip(parts, called, strict=True):
            self._held[name][instance] = cell.kind
            wired = {inner: cell.ports[port] for port, inner in self._ports[cell.kind].items()}
            instances += _instance(text, self._names[cell.kind], instance, wired)
        heading = []
        for wire, port in ports.items():
            direction, sort = module.directions[wire], "wire"
            if direction == "output":
                text.subject = port
                if (value := text.bare(module.wire(wire))) != port:
                    text.assignments.append(f"assign {port} = {value};")
                elif _net(netlist, module.wire(wire)).kind == "register":
                    sort = "reg"
            heading.append(f"{direction:6} {sort:4} {vector(module.widths[wire])}{port}")
        firsts = module.first_values.items() if self._first_values else ()
        text.finish({_net(netlist, module.wire(w)): v for w, v in firsts if module.widths[w]})
        lines = [f"module {self._names[name]}(", *_listed(heading), ");"]
        for section in (sorted(text.declarations), text.assignments[::-1], text.blocks, instances):
            lines += [*(f"  {line}" for line in section), ""] * bool(section)
        return [*lines[: -1 if lines[-1] == "" else None], "endmodule"], text.reads

    def _memory(self, text: Expressions, memory: str) -> list[str]:
        """A memory's Verilog: an instance for each clocked read port, or else registers."""
        module = text.netlist.module
        width, depth = module.memories[memory]
        ports = [c for c in module.cells if c.parameters.get("MEMID") == f'"\\{memory}"']
        writes = [each for each in ports if each.kind == "$memwr_v2"]
        reads = [each for each in ports if each.kind == "$memrd_v2"]
        if not width:
            return []
        if (
            not reads
            or len(writes) != 1
            or not all(_suits_ram_module(writes[0], each) for each in reads)
        ):
            raise ToolError(f"the memory {plain(memory)} does not fit the memory module")
        write, bits, lines = writes[0].ports, max(1, (depth - 1).bit_length()), []
        for read in reads:
            name = text.subject = text.scope.claim(f"{plain(memory)}_ram")
            data = text.name(_net(text.netlist, read.ports["\\DATA"]), f"{plain(memory)}_read")
            wired = {
                "clk": write["\\CLK"],
                "write_enable": write["\\EN"][:1],
                "write_address": fitted(write["\\ADDR"], bits),
                "write_data": write["\\DATA"],
                "read_enable": read.ports["\\EN"],
                "read_address": fitted(read.ports["\\ADDR"], bits),
                "read_data": read.ports["\\DATA"],
            }
            if read.parameters["CLK_ENABLE"][-1] == "1":
                self._held[module.name][name] = width, depth, memory in module.one_port
                sizes = f"#(.WIDTH({width}), .DEPTH({depth}), .ADDRESS_BITS({bits}))"
                lines += _instance(text, f"{self.top}_ram {sizes}", name, wired)
                continue
            clock, enable, address, value, _, place, _ = map(text.bare, wired.values())
            lines += [
                f"reg {vector(width)}{name} [0:{depth - 1}];",
                f"always @(posedge {clock}) if ({enable}) {name}[{address}] <= {value};",
                f"assign {data} = {name}[{place}];",
            ]
        return lines


def _suits_ram_module(write: Cell, read: Cell) -> bool:
    """Whether whole words are written, and a read does not see the write of its own cycle."""
    transparent = "1" in read.parameters["TRANSPARENCY_MASK"].partition("'")[2]
    return len(set(write.ports["\\EN"])) == 1 and not transparent


def _net(netlist: Netlist, bits: Bits) -> Net:
    net = netlist.resolved(bits)[0][0]
    assert isinstance(net, Net)
    return net


def _port_names(netlist: Netlist) -> dict[str, str]:
    module, scope = netlist.module, Scope()
    named = (wire for wire in module.widths if plain(wire) and netlist.driven(module.wire(wire)))
    aliases = {netlist.resolved(module.wire(wire)): plain(wire) for wire in named}
    return {
        wire: scope.claim(plain(wire) or aliases.get(netlist.resolved(module.wire(wire)), way[:-3]))
        for wire, way in module.directions.items()
    }


def _instance(text: Expressions, module: str, name: str, ports: dict[str, Bits]) -> list[str]:
    wired = []
    for port, bits in ports.items():
        text.subject = f"{name}_{port}"
        wired.append(f".{port}({text.bare(bits)})")
    return [f"{module} {name} (", *_listed(wired), ");"]


def _listed(items: list[str]) -> list[str]:
    return [f"  {item}{',' * (number < len(items))}" for number, item in enumerate(items, 1)]
