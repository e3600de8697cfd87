"""One netlist of a design that holds many faults, each switched on by the port `mutant`."""

import json
import re
import shlex
from dataclasses import dataclass
from typing import Any

from pulsefab.errors import ToolError
from pulsefab_hdl.build.verilog import core_rtlil

from .liveness import YosysModule, live_pins
from .naming import Names
from .subjects import Subject
from .yosys import yosys

# What synthesis would remove cannot be faulty, so optimise first. Sources are noted and then
# dropped, since Yosys weighs its draw by them and they hold this machine's paths.
_PREPARE = [
    "proc -norom",
    "flatten",
    "delete t:$scopeinfo",
    "setattr -unset init",  # as on a chip
    "opt -nosdff -nodffe",
    "memory_collect",
    *["wreduce", "opt -full"] * 3,
    "write_json netlist.json",
    "setattr -unset src",
    "write_rtlil netlist.il",
]
_EFFECTS = {
    "inv": "inverted",
    "const0": "stuck at 0",
    "const1": "stuck at 1",
    "cnot0": "inverted while bit {} is 0",
    "cnot1": "inverted while bit {} is 1",
}
_ASYNCHRONOUS = {"CLK", "RD_CLK", "WR_CLK", "RD_ARST"}


@dataclass(frozen=True)
class Mutant:
    """A fault on one pin of one cell. `command` makes it; `fault` and `cell` describe it."""

    number: int
    command: str
    fault: str
    cell: str


@dataclass(frozen=True)
class Netlist:
    """The optimised design as RTLIL, and its module in Yosys's JSON."""

    subject: Subject
    rtlil: str
    module: YosysModule
    mutants: list[Mutant]

    def player(self, mutants: list[Mutant]) -> Any:
        """A build with these of the `mutants`, none of which has the number 0."""
        commands = ["read_rtlil netlist.il"]
        commands += [f"{each.command} -ctrl mutant 16 {each.number}" for each in mutants]
        commands += ["write_json mutated.json", "write_verilog -norename -noattr mutated.v"]
        verilog, design = yosys(commands, {"netlist.il": self.rtlil}, "mutated.v", "mutated.json")
        mutated = json.loads(design)["modules"][self.subject.top]
        counters = [self._register(name, mutated, verilog) for name in self.subject.counters]
        # A fault may select two arms of a case at once, which is for the scenario to notice.
        return self.subject.player(verilog, ["-DMUTANTS", "--no-assert"], counters)

    def _register(self, name: str, mutated: YosysModule, verilog: str) -> str:
        """What the Verilog calls the flip-flops behind the signal `name`; nothing if it is 0."""
        bits = self.module["netnames"][name]["bits"]
        if set(bits) == {"0"}:
            return ""
        declared = set(re.findall(r"^ *reg \[31:0\] \\?([^ ;]+)", verilog, re.MULTILINE))
        for cell, content in self.module["cells"].items():
            if content["connections"].get("Q") == bits:
                state = mutated["cells"][cell]["connections"]["Q"]
                wires = [key for key, net in mutated["netnames"].items() if net["bits"] == state]
                for found in sorted(declared.intersection([cell, *wires])):
                    return f"\\{found}"
        raise ToolError(f"the register {name} was not found in the mutated netlist")


def draw_mutants(subject: Subject, count: int, seed: int) -> Netlist:
    """The first `count` of Yosys's random draw that change a live, synchronous pin."""
    files = {"design.il": core_rtlil(subject.component(), subject.top, sources=True)}
    commands = ["read_rtlil design.il", f"hierarchy -top {subject.top}", *_PREPARE]
    commands.append(f"mutate -list {2 * count + 20} -seed {seed} -o list.txt")
    rtlil, design, listed = yosys(commands, files, "netlist.il", "netlist.json", "list.txt")
    module = json.loads(design)["modules"][subject.top]
    mutants: list[Mutant] = []
    live, names = live_pins(module), Names(module)
    for command in listed.splitlines():
        words = shlex.split(command, posix=False)
        given = dict(zip(words[1::2], words[2::2], strict=True))
        name, port, bit = pin = given["-cell"], given["-port"], int(given["-portbit"])
        cell = module["cells"][name]
        changes = given["-mode"] != f"const{cell['connections'][port][bit]}"
        if changes and pin in live and port not in _ASYNCHRONOUS:
            fault = _fault(given, cell["type"], names)
            mutants.append(Mutant(len(mutants) + 1, command, fault, names.expression(name)))
        if len(mutants) == count:
            break
    return Netlist(subject, rtlil, module, mutants)


def _fault(given: dict[str, str], kind: str, names: Names) -> str:
    text = f"{kind} {given['-port']}[{given['-portbit']}] "
    text += _EFFECTS[given["-mode"]].format(given.get("-ctrlbit"))
    if "-wire" in given:
        text += f", on {given['-wire']}[{given['-wirebit']}]"
    else:
        text += f", on the way to {names.destination(given['-cell'])}"
    source = names.source(given["-cell"])
    return f"{text}, {source}" if source else text
