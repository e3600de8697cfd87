"""A bench: a design, with the value that the rule gives each of its ports."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pulsefab.errors import InputError, ToolError, located, unknown
from pulsefab.faults.solver import solve
from pulsefab.network.rule_files import LIBRARY, load_rule
from pulsefab.network.toml import rules_and_settings
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.equations.parser import names_in
from pulsefab.rules.formats import Formats, signed_range, unsigned_range
from pulsefab.rules.graph import Graph, Node, equal, outside
from pulsefab.rules.units import BUILT_IN_UNITS
from pulsefab_sim.benches.own_rtl import read_sources
from pulsefab_sim.simulators.simulator import Design

from .bench_file import BenchFile
from .names import Names
from .ports import Port, read_ports

Row = dict[str, int]  # a value for each of a bench's `words`

_SOLVER_SECONDS = 60


@dataclass(frozen=True)
class Bench:
    """A bench file that is known to suit its rule and its design.

    Attributes:
        tristate: Whether the design may drive a z.
        rule: The rule's own graph, whose steps `rule show` lists.
        feeds: What each input of that graph gets.
        inputs, outputs: The value of each port that the file names.
        legal: 1 where the words meet `assume`, and can occur together in a network.
    """

    file: BenchFile
    design: Design
    ports: Mapping[str, Port]
    tristate: bool
    rule: Graph
    feeds: Mapping[str, Node]
    inputs: Mapping[str, Node]
    outputs: Mapping[str, Node]
    legal: Node

    @cached_property
    def graph(self) -> Graph:
        """The values of the ports, and `legal` under a name that no port can have."""
        return Graph({**self.inputs, **self.outputs, "": self.legal})

    @property
    def words(self) -> dict[str, Node]:
        """The names that range over their bits."""
        return dict(sorted(self.graph.inputs.items()))

    @property
    def unsent(self) -> list[str]:
        """The names on which outputs depend, though no port receives them."""
        return sorted(Graph(self.outputs).inputs.keys() - Graph(self.inputs).inputs.keys())

    @property
    def unchecked(self) -> list[str]:
        """The design's outputs that the file leaves out."""
        outputs = (name for name, port in self.ports.items() if port.direction == "output")
        return [name for name in outputs if name not in self.outputs]


def read_bench(path: Path) -> Bench:
    """Read a bench file, its rule and its design. Raises InputError unless they go together."""
    file = BenchFile.read(path)
    with located(path):
        names = _names(file, path.parent)
        assume = names.parse("assume", file.assume)
        given = {port: names.parse(f"inputs.{port}", text) for port, text in file.inputs.items()}
        wanted = {
            port: names.parse(f"outputs.{port}", text, after=True)
            for port, text in file.outputs.items()
        }
        lines = assume, *given.values(), *wanted.values()
        feeds = names.feeds({name for line in lines for name in names_in(line.tree)})
        inputs = {port: names.value(line, feeds) for port, line in given.items()}
        outputs = {port: names.value(line, feeds, after=True) for port, line in wanted.items()}
        legal = Graph({"legal": names.unit.legal})(feeds)["legal"]
        legal &= ~equal(names.value(assume, feeds), 0)
        with located("assume"):
            if _example(legal) is None:
                raise InputError("no input meets it, so nothing would be checked")
        with located("verilog"):
            design = read_sources([_beside(path.parent, each) for each in file.verilog], file.top)
            try:
                ports, tristate = read_ports(design, file.instance({}))
            except ToolError as error:
                given_too = " with these parameters" * bool(file.parameters)
                raise InputError(f"the design cannot be compiled{given_too}: {error}") from None
        _check_ports(file, ports)
        for key, values in ("inputs", inputs), ("outputs", outputs):
            for name, value in values.items():
                with located(f"{key}.{name}"):
                    _check_fit(value, ports[name], legal)
    return Bench(file, design, ports, tristate, names.unit.graph, feeds, inputs, outputs, legal)


def _beside(folder: Path, name: str) -> Path:
    if "\0" in name:
        raise InputError(f"{name!r} is not the name of a file")
    return folder / name


def _names(file: BenchFile, folder: Path) -> Names:
    rules: dict[str, Equations] = {}
    formats, event = Formats(), file.checks == "on_event"
    if file.rules is not None:
        with located("rules"):
            rules, formats, _ = rules_and_settings(str(_beside(folder, file.rules)))
    rule = rules.get(file.rule) or (load_rule(file.rule) if file.rule in LIBRARY else None)
    if rule is None and file.rule not in BUILT_IN_UNITS:
        hint = "; for a rule of your own, name its file in rules" * (file.rules is None)
        known = *rules, *BUILT_IN_UNITS, *LIBRARY
        raise InputError(f"rule: {unknown('rule', file.rule, known)}{hint}")
    if event and not (rule and rule.on_event):
        raise InputError(f"checks: the rule {file.rule!r} has no on_event")
    if rule is None:
        return Names.of_built_in(file.rule, formats)
    return Names.of_equations(rule, formats, event=event)


def _check_ports(file: BenchFile, ports: Mapping[str, Port]) -> None:
    uses = [(key, name, "input") for key in ("clock", "reset") if (name := getattr(file, key))]
    uses += [(f"inputs.{name}", name, "input") for name in file.inputs]
    uses += [(f"outputs.{name}", name, "output") for name in file.outputs]
    for key, name, direction in uses:
        with located(key):
            if name not in ports:
                alike = [each for each, port in ports.items() if port.direction == direction]
                raise InputError(f"{file.top} has no such port: {unknown(direction, name, alike)}")
            if ports[name].direction != direction:
                raise InputError(f"is an {ports[name].direction} of {file.top}, not an {direction}")
            if not ports[name].bits:
                raise InputError("the port is not a packed word; wrap the module in one that is")
            if key in ("clock", "reset") and ports[name].bits != 1:
                raise InputError(f"the port {name} has {ports[name]}, not one")
    used = {name for _, name, _ in uses}
    if missing := [n for n, port in ports.items() if port.direction != "output" and n not in used]:
        raise InputError(f"inputs: gives no value to {', '.join(missing)}, which {file.top} reads")


def _check_fit(value: Node, port: Port, legal: Node) -> None:
    """Refuse a value that can lose bits in its port. An unsigned port may hold a signed word."""
    spans = [signed_range(port.bits), *[unsigned_range(port.bits)] * (not port.signed)]
    graph, beyond = Graph({"value": value}), []
    for span in spans if value.signed else reversed(spans):
        row = _example(outside(value, span), legal) if outside(value, span).high else None
        if row is None:
            return
        beyond.append(
            graph.run({name: each.low for name, each in graph.inputs.items()} | row)["value"]
        )
    raise InputError(
        f"can be {' or '.join(map(str, dict.fromkeys(beyond)))}, but the port has {port}; "
        "widen the port, or narrow the value with assume"
    )


def _example(*conditions: Node) -> Row | None:
    """Words that meet all `conditions`, or None if none can."""
    values, impossible = solve(conditions, _SOLVER_SECONDS)
    if values is None and not impossible:
        raise InputError(f"the solver could not settle it within {_SOLVER_SECONDS} s; simplify it")
    return values
