"""A shorter graph that gives the same bits while nothing saturates.

A rule's graph allows for any constant and any current, so much of it holds terms to ends that
they never come near. The shortcut leaves that out. Bounds prove, for the constants at hand, up
to which size of current it is exact. That size reaches the kernel at run time, so the code is the
same for all constants. A vector that goes beyond it, or saturates, steps again by the whole graph.
"""

from collections.abc import Callable, Mapping

from pulsefab.rules.analysis import PULSE_SIGNALS
from pulsefab.rules.formats import signed_range
from pulsefab.rules.graph import Graph, Node, any_of, apply, most, outside, within, word
from pulsefab.rules.operations import Span
from pulsefab.rules.ports import Role

from .cells import Neurons, Numbers, Synapses
from .evaluation import evaluated, type_of
from .kernels import I32, I64, Kernel, Value, Variable

Values = Mapping[str, Value]


def stepped(
    k: Kernel,
    graph: Graph,
    inputs: Values,
    lanes: int,
    cells: Neurons | Synapses,
    count: Callable[[Values], None],
    *,
    mostly_silent: bool = False,
) -> Values:
    """The outputs. `count` gets them too, wherever one may have saturated.

    With `mostly_silent`, the shortcut is only for vectors that meet no pulse.
    """
    numbers = cells.numbers
    # Bounds prove nothing of what has been through a function's tables.
    has_tables = any(node.op == "lookup" for node in graph.nodes)
    if (
        cells.exact
        or has_tables
        or not any(_is_rule_constant(node) for node in graph.inputs.values())
    ):
        count(new := evaluated(k, graph, inputs, lanes))
        return new
    signals = [name for name in PULSE_SIGNALS if mostly_silent and name in graph.inputs]
    short, needs = _shortcut(Graph(graph(dict.fromkeys(signals, 0))))
    new = evaluated(k, short, inputs, lanes)
    limit = k.number(_limit(needs, numbers))
    unusual = new["unusual"] | limit.equals(0)
    for name, node in graph.inputs.items():
        if _is_current(node):
            size = limit.to(inputs[name].type)
            unusual |= (inputs[name] + size).at_least_unsigned(size + size)
        elif name in signals:
            unusual |= inputs[name].differs(0)
    outputs = {n: Variable(k, new[n].to(type_of(node))) for n, node in graph.outputs.items()}
    with k.when(k.any(unusual), likely=False):
        count(new := evaluated(k, graph, inputs, lanes))
        for name, each in outputs.items():
            each.value = new[name]
    return {name: each.value for name, each in outputs.items()}


def _shortcut(graph: Graph) -> tuple[Graph, dict[Node, Span]]:
    """A cheaper graph, which is exact if nodes keep to the returned spans and `unusual` is 0."""
    needs: dict[Node, Span] = {}
    tested: dict[Node, Span] = {}
    for node in graph.nodes:
        if node.op == "clip":
            value, span = node.args[0], (node.args[1].low, node.args[2].high)
            if type_of(node) == I64 or any(map(_is_current, (value, *value.args))):
                needs[value] = _overlap(needs, value, span)
                continue
            if type_of(value) == I64:
                needs[value] = _overlap(needs, value, signed_range(I32.width))
            if outside(value, span) in graph.nodes:
                tested[value] = _overlap(tested, value, span)
        elif _shifts_both_ways(node):
            left, right = node.args[0].args[1], node.args[1]
            needs[right] = _overlap(needs, right, (left.low, right.high))
    new: dict[Node, Node] = {}
    unusual = []
    for node in graph.nodes:
        if _shifts_both_ways(node):
            (value, left), right = node.args[0].args, node.args[1]
            short = new[value] >> most(right - left, 0)
        else:
            short = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
        short = within(short, needs.get(node, (short.low, short.high)))
        unusual.append(outside(short, span := tested.get(node, (short.low, short.high))))
        new[node] = within(short, span)
    outputs = {name: new[node] for name, node in graph.outputs.items()}
    unusual += [outputs[port.name] for port in graph.saturations]
    return Graph(outputs | {"unusual": any_of(unusual)}), needs


def _overlap(spans: Mapping[Node, Span], node: Node, span: Span) -> Span:
    low, high = spans.get(node, span)
    return max(low, span[0]), min(high, span[1])


def _is_current(node: Node) -> bool:
    return node.port.role is Role.CURRENT


def _is_rule_constant(node: Node) -> bool:
    return node.port.role is Role.CONSTANT and not node.real


def _shifts_both_ways(node: Node) -> bool:
    return node.op == "shr" and node.args[0].op == "shl" and bool(node.args[1].name)


def _limit(needs: Mapping[Node, Span], numbers: Mapping[str, Numbers]) -> int:
    """A size of current below which the needs are met, or else 0."""
    graph = Graph({str(n): node for n, node in enumerate(needs)})
    currents = [name for name, node in graph.inputs.items() if _is_current(node)]
    constants = {
        name: word(name, (int(numbers[name].min()), int(numbers[name].max())))
        for name, node in graph.inputs.items()
        if _is_rule_constant(node)
    }
    for bits in range(24, 0, -2):
        found = graph(constants | {name: word(name, signed_range(bits)) for name in currents})
        pairs = zip(found.values(), needs.values(), strict=True)
        if all(low <= node.low and node.high <= high for node, (low, high) in pairs):
            return 2 ** (bits - 1)
    return 0
