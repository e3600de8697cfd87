"""A shorter graph that gives the same bits while nothing saturates.

A rule's graph allows for any constant and any current, so much of it holds terms to ends that
they never come near. The shortcut leaves that out. Bounds prove, for the constants at hand, up
to which size of current it is exact. That size reaches the kernel at run time, so the code is the
same for most constants. A vector that goes beyond it, or saturates, steps again by the whole graph.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pulsefab.rules.analysis import PULSE_SIGNALS
from pulsefab.rules.formats import signed_range
from pulsefab.rules.graph import Graph, Node, any_of, apply, constant, most, outside, within, word
from pulsefab.rules.operations import Span
from pulsefab.rules.ports import Role

from .cells import Neurons, Numbers, Synapses
from .evaluation import evaluated, type_of
from .kernels import I32, I64, Kernel, Value, Variable

Values = Mapping[str, Value]
_Outputs: TypeAlias = tuple[tuple[str, Node], ...]  # a graph as a key

_CURRENT_BITS = range(24, 12, -2)  # the limits that are tried
_USUAL_BITS = 20  # if none holds, the needs that fail at this limit are left to tests at run time
_EXACT, _SEARCH_BITS = 0, 5  # significant bits of a shift, and of a constant that a search reads
_LOW_BITS = 8  # of other constants, on which no proof depends


@dataclass(frozen=True, eq=False)
class _Obligations:
    """The proof obligations of a shortcut: what the constants must show of a graph.

    Attributes:
        constants: The rule's, each with the significant bits that matter to a proof.
        needs: The spans within which nodes make a clip or a shift needless.
        needed: The graph of those nodes.
        searches: Its comparisons with a table's entry. In `poisson`, the mean alone decides many.
    """

    graph: Graph
    constants: dict[str, int]
    needs: dict[Node, Span]
    needed: Graph
    searches: Graph


class Step:
    """One tick of some devices, by the shortcut if their graph has one.

    With `mostly_silent`, the shortcut is only for vectors that meet no pulse.

    Attributes:
        key: All that the emitted code depends on.
        limit: The size of current below which the shortcut holds.
    """

    def __init__(
        self, graph: Graph, cells: Neurons | Synapses, *, mostly_silent: bool = False
    ) -> None:
        self.graph, self.limit, self._short = graph, np.array(0), None
        self._signals = tuple(n for n in PULSE_SIGNALS if mostly_silent and n in graph.inputs)
        outputs = tuple(graph.outputs.items())
        obligations = None if cells.exact else _obligations(outputs, self._signals)
        if obligations:
            spans = tuple(
                _widened(cells.numbers[name], bits) for name, bits in obligations.constants.items()
            )
            self._short, self.limit = _proved(obligations, spans)
        self.key = outputs, self._signals, self._short

    def emit(
        self, k: Kernel, inputs: Values, lanes: int, count: Callable[[Values], None]
    ) -> Values:
        """The outputs. `count` gets them too, wherever one may have saturated."""
        if self._short is None:
            count(new := evaluated(k, self.graph, inputs, lanes))
            return new
        new = evaluated(k, self._short, inputs, lanes)
        unusual, limit = new["unusual"], k.number(self.limit)
        for name, node in self.graph.inputs.items():
            if _is_current(node):
                size = limit.to(inputs[name].type)
                unusual |= (inputs[name] + size).at_least_unsigned(size + size)
            elif name in self._signals:
                unusual |= inputs[name].differs(0)
        outputs = {n: Variable(k, new[n].to(type_of(x))) for n, x in self.graph.outputs.items()}
        with k.when(k.any(unusual), likely=False):
            count(new := evaluated(k, self.graph, inputs, lanes))
            for name, each in outputs.items():
                each.value = new[name]
        return {name: each.value for name, each in outputs.items()}


def _widened(values: Numbers, bits: int) -> Span:
    """A span around `values`, with ends of so many significant bits: like ones share a proof."""
    low, high = int(values.min()), int(values.max())
    if bits == _EXACT:
        return low, high
    step = 1 << max(max(~low, high).bit_length() - bits, _LOW_BITS)
    return low - low % step, high | step - 1


@lru_cache(maxsize=256)
def _proved(obligations: _Obligations, spans: tuple[Span, ...]) -> tuple[Graph, NDArray[np.int64]]:
    """The shortcut and its limit, for constants within these `spans`."""
    constants = {
        name: word(name, span) for name, span in zip(obligations.constants, spans, strict=True)
    }
    flags = zip(
        obligations.searches.outputs.values(), obligations.searches(constants).values(), strict=True
    )
    settled = tuple((node, flag.low) for node, flag in flags if flag.op == "constant")
    unmet = partial(_unmet, Graph(obligations.needed(constants)), obligations.needs)
    given_up = unmet(_USUAL_BITS) if unmet(_CURRENT_BITS[-1]) else frozenset()
    place = bisect_left(_CURRENT_BITS, True, key=lambda bits: unmet(bits) <= given_up)
    return _shortcut(obligations, settled, given_up), np.array(2 ** (_CURRENT_BITS[place] - 1))


def _unmet(needed: Graph, needs: Mapping[Node, Span], bits: int) -> frozenset[Node]:
    """The needs that bounds cannot prove for currents of so many bits."""
    currents = (name for name, node in needed.inputs.items() if _is_current(node))
    found = needed({name: word(name, signed_range(bits)) for name in currents}).values()
    pairs = zip(needs.items(), found, strict=True)
    return frozenset(node for (node, (low, high)), got in pairs if got.low < low or got.high > high)


@lru_cache(maxsize=64)
def _obligations(outputs: _Outputs, silent: tuple[str, ...]) -> _Obligations | None:
    """None without constants, or with a function: bounds prove nothing of what tables give."""
    graph = Graph(Graph(dict(outputs))(dict.fromkeys(silent, 0)))
    readers = [node for node in graph.nodes if any(arg.op == "lookup" for arg in node.args)]
    constants = {name: 1 for name, node in graph.inputs.items() if _is_rule_constant(node)}
    if not constants or any(node.op != "less" for node in readers):
        return None
    searches = _graph_of(readers)
    constants |= dict.fromkeys(constants.keys() & searches.inputs.keys(), _SEARCH_BITS)
    shifts = {node.args[1].name for node in graph.nodes if node.op == "shr"}
    constants |= dict.fromkeys(constants.keys() & shifts, _EXACT)
    needs: dict[Node, Span] = {}
    for node in graph.nodes:
        if node.op == "clip":
            value, span = node.args[0], _ends(node)
            if type_of(node) == I64 or any(map(_is_current, (value, *value.args))):
                needs[value] = _overlap(needs, value, span)
            elif type_of(value) == I64:
                needs[value] = _overlap(needs, value, signed_range(I32.width))
        elif _shifts_both_ways(node):
            left, right = node.args[0].args[1], node.args[1]
            needs[right] = _overlap(needs, right, (left.low, right.high))
    return _Obligations(graph, constants, needs, _graph_of(needs), searches)


@lru_cache(maxsize=64)
def _shortcut(
    obligations: _Obligations, settled: tuple[tuple[Node, int], ...], given_up: frozenset[Node]
) -> Graph:
    """A cheaper graph, which is exact if the needs but those `given_up` hold, and `unusual` is 0.

    `settled` has the comparisons whose results the constants decide.
    """
    graph, known, every = obligations.graph, dict(settled), set(obligations.graph.nodes)
    needs = {node: span for node, span in obligations.needs.items() if node not in given_up}
    tested: dict[Node, Span] = {}
    for node in graph.nodes:
        if node.op == "clip" and outside(node.args[0], _ends(node)) in every:
            tested[node.args[0]] = _overlap(tested, node.args[0], _ends(node))
    new: dict[Node, Node] = {}
    unusual = []
    for node in graph.nodes:
        if node in known:
            short = constant(known[node])
        elif _is_current(node):
            short = within(node, signed_range(_CURRENT_BITS[0]))
        elif _shifts_both_ways(node) and node.args[1] in needs:
            (value, left), right = node.args[0].args, node.args[1]
            short = new[value] >> most(right - left, 0)
        else:
            short = apply(node.op, *(new[arg] for arg in node.args)) if node.args else node
        short = within(short, needs.get(node, (short.low, short.high)))
        unusual.append(outside(short, span := tested.get(node, (short.low, short.high))))
        new[node] = within(short, span)
    shorter = {name: new[node] for name, node in graph.outputs.items()}
    unusual += [shorter[port.name] for port in graph.saturations]
    return Graph(shorter | {"unusual": any_of(unusual)})


def _graph_of(nodes: Iterable[Node]) -> Graph:
    return Graph({str(n): node for n, node in enumerate(nodes)})


def _ends(clip: Node) -> Span:
    return clip.args[1].low, clip.args[2].high


def _overlap(spans: Mapping[Node, Span], node: Node, span: Span) -> Span:
    low, high = spans.get(node, span)
    return max(low, span[0]), min(high, span[1])


def _is_current(node: Node) -> bool:
    return node.port.role is Role.CURRENT


def _is_rule_constant(node: Node) -> bool:
    return node.port.role is Role.CONSTANT and not node.real


def _shifts_both_ways(node: Node) -> bool:
    return node.op == "shr" and node.args[0].op == "shl" and bool(node.args[1].name)
