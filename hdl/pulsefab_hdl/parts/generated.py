"""A graph as a pipeline that takes new inputs in every cycle and never stalls."""

import operator
from collections.abc import Callable, Collection

from amaranth import Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.rules.graph import Graph, Node
from pulsefab.rules.operations import for_each_operation, is_boundary
from pulsefab.rules.schedule import latency_of, stages_of

from .logic import register


def shape_of(node: Node) -> Shape:
    return Shape(node.bits, node.signed)


class GeneratedUnit(wiring.Component):
    """A graph as a pipeline.

    Each input is a port, and each output a port ``new_NAME`` that follows `latency` cycles on.

    Inputs should come straight from registers, and the outputs do. The `steady` ones must not
    change while anything is under way, and are not carried along.
    """

    def __init__(
        self, graph: Graph, *, least_latency: int = 0, steady: Collection[str] = ()
    ) -> None:
        self.graph, self._steady = graph, steady
        self.latency = max(latency_of(graph), least_latency)
        super().__init__(
            {name: In(shape_of(node)) for name, node in graph.inputs.items()}
            | {f"new_{name}": Out(shape_of(node)) for name, node in graph.outputs.items()}
        )

    def feed(self, m: Module, values: dict[str, Value]) -> None:
        """Drive the inputs from `values`, which may have more."""
        m.d.comb += [getattr(self, name).eq(values[name]) for name in self.graph.inputs]

    def result(self, name: str) -> Value:
        """The output `name`, or 0 if the graph has none."""
        return getattr(self, f"new_{name}", Const(0, 0))

    def saturations(self, counter: str) -> list[Value]:
        """The flags that add to that counter."""
        ports = self.graph.saturations
        return [self.result(port.name) for port in ports if port.counter == counter]

    def elaborate(self, platform: object) -> Module:
        m, stages = Module(), stages_of(self.graph)
        copies: dict[Node, list[Value]] = {}  # from the node's own stage on
        names = {node: node.name or f"{node.op}{n}" for n, node in enumerate(self.graph.nodes)}

        def at(node: Node, stage: int) -> Value:
            if node.op == "constant":
                return Const(node.low, shape_of(node))
            chain = copies[node]
            if node.name in self._steady:
                return chain[0]
            while stages[node] + len(chain) <= stage:
                chain.append(register(m, chain[-1], f"{names[node]}_{stages[node] + len(chain)}"))
            return chain[stage - stages[node]]

        for node in self.graph.nodes:
            if node.args:
                wire = Signal(shape_of(node), name=names[node])
                m.d.comb += wire.eq(
                    _CASES[node.op](node, [at(arg, stages[node]) for arg in node.args])
                )
                copies[node] = [wire]
            elif node.name:
                copies[node] = [getattr(self, node.name)]
        for name, node in self.graph.outputs.items():
            m.d.comb += self.result(name).eq(at(node, self.latency))
        return m


Case = Callable[[Node, list[Value]], Value]


def _plain(build: Callable[..., Value]) -> Case:
    """A case that needs nothing but its operands."""
    return lambda node, args: build(*args)


def _multiply(node: Node, args: list[Value]) -> Value:
    a, b = args
    flags = [(each.low, each.high) == (0, 1) for each in node.args]
    return Mux(a, b, 0) if flags[0] else Mux(b, a, 0) if flags[1] else a * b


def _clip(node: Node, args: list[Value]) -> Value:
    """Clip a value. Only an end that the value can pass gets a comparator."""
    (value, low, high), (given, least, most) = args, node.args
    held = Mux(_less(high, value), high, value) if given.high > most.low else value
    return Mux(_less(value, low), low, held) if given.low < least.high else held


def _lookup(node: Node, args: list[Value]) -> Value:
    """A table as a tree of multiplexers, one level for each bit of the index."""
    (index, *level), given = args, node.args[0]
    last = Const(len(level) - 1)
    held = Mux(_less(last, index), last, index) if given.high > last.value else index
    held = Mux(_less(index, Const(0)), 0, held) if given.signed else held
    for bit in held[: len(last)]:
        level = [
            Mux(bit, *level[n : n + 2][::-1]) if level[n + 1 :] else level[n]
            for n in range(0, len(level), 2)
        ]
    return level[0]


def _less(a: Value, b: Value) -> Value:
    """Compare two values. Against 0 or a power of two, the high bits alone decide."""
    if isinstance(a, Const) and is_boundary(a.value + 1):
        return ~_less(b, Const(a.value + 1))
    if not (isinstance(b, Const) and is_boundary(b.value)):
        return a < b
    negative = a[-1] if a.shape().signed else Const(0)
    high = a[abs(b.value).bit_length() - 1 :] if b.value else a
    return (
        negative
        if not b.value
        else negative | ~high.any()
        if b.value > 0
        else negative & ~high.all()
    )


_CASES = for_each_operation(
    "the pipeline",
    {
        "add": _plain(operator.add),
        "sub": _plain(operator.sub),
        "mul": _multiply,
        "shl": _plain(lambda a, b: a.shift_left(b.value) if isinstance(b, Const) else a << b),
        "shr": _plain(lambda a, b: a.shift_right(b.value) if isinstance(b, Const) else a >> b),
        "and": _plain(operator.and_),
        "or": _plain(operator.or_),
        "xor": _plain(operator.xor),
        "less": _plain(_less),
        "equal": _plain(operator.eq),
        "where": _plain(Mux),
        "min": _plain(lambda a, b: Mux(_less(a, b), a, b)),
        "max": _plain(lambda a, b: Mux(_less(a, b), b, a)),
        "abs": _plain(abs),
        "clip": _clip,
        "lookup": _lookup,
        "within": _plain(lambda value, low, high: value),
    },
)
