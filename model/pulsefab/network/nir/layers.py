"""A graph as layers of neurons, and how many ticks each runs behind the framework.

A spike takes a tick to arrive, where a framework passes it on within the step. So each layer
lags its sources by a tick, and whatever reaches it by a shorter way is held back to match.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter
from math import prod

import numpy as np

from pulsefab.errors import InputError
from pulsefab.io.files import PathLike
from pulsefab.values import Floats

from ..connections import Shape
from .conventions import Conventions, conventions_for
from .dynamics import Dynamics, dynamics_of
from .graph import BIAS, Graph, Origin, Signal, add_to
from .maps import Map, as_array
from .reading import NEURONS, READ_OUTS, read_nodes


@dataclass
class Layer:
    """Step n of the framework is its tick n + `lag`."""

    kind: str
    shape: Shape
    dynamics: Dynamics
    entering: Signal
    lag: int = 0

    @property
    def size(self) -> int:
        return prod(self.shape)


class Layers:
    """Attributes:
    inputs: The shape of each Input node.
    outputs: What reaches each Output node.
    left_out: The weighted nodes that feed no neuron.
    plain: Whether the graph has only the nodes that built-in neurons and synapses can stand for.
    """

    def __init__(
        self, path: PathLike, tick_ms: float, exporter: str | None, reset: str | None
    ) -> None:
        nodes = read_nodes(path)
        self.conventions: Conventions = conventions_for(nodes, tick_ms, exporter, reset)
        graph, notes = Graph(nodes, self.conventions), self.conventions.notes
        self.inputs = {name: graph.shapes[name] for name in graph.named("Input")}
        try:
            self.layers = {name: self._layer(graph, name) for name in graph.named(*NEURONS)}
            self.left_out = graph.unread()
            self.outputs = {name: graph.entering(name) for name in graph.named("Output")}
        except RecursionError:
            raise InputError("has too long a chain of nodes with no neuron in it") from None
        self.plain = not graph.named("Delay") and all(
            each.kind in ("IF", "LIF") for each in self.layers.values()
        )
        self.plain &= not graph.named("Conv1d", "Conv2d", "SumPool2d", "AvgPool2d")
        self._join_thresholds()
        self._find_lags()
        if self.conventions.exporter.bursts:
            notes.append(
                f"a neuron of {self.conventions.exporter.name} can send several spikes in a step; "
                "here it sends one, and the rest of its potential waits"
            )

    @property
    def output_lag(self) -> int:
        """Of the outputs' slowest source."""
        origins = (origin for signal in self.outputs.values() for origin in signal)
        lags = [self.layers[n].lag - delay for n, delay in origins if n in self.layers]
        return max(lags or [each.lag for each in self.layers.values()])

    def synapses(self, name: str, *, inputs: bool) -> Iterator[tuple[str, Map, int]]:
        """Each source's weights onto a layer, and their delay in ticks. An Input's lag is -1."""
        layer = self.layers[name]
        for (source, delay), weights in layer.entering.items():
            if source in self.layers or (inputs and source in self.inputs):
                lag = self.layers[source].lag if source in self.layers else -1
                yield source, weights, max(0, layer.lag - lag - 1 + delay)

    def currents(self, name: str) -> "Currents":
        entering = self.layers[name].entering.items()
        return Currents(
            self.layers[name].size,
            [(delay, np.ravel(each)) for (source, delay), each in entering if source == BIAS],
            [(o.delay, as_array(each)) for o, each in entering if o.source in self.inputs],
        )

    def _layer(self, graph: Graph, name: str) -> Layer:
        node, shape, entering = graph.nodes[name], graph.shapes[name], graph.entering(name)
        with graph.at(name):
            return Layer(
                node.kind, shape, dynamics_of(name, node, shape, self.conventions), entering
            )

    def _join_thresholds(self) -> None:
        """A Threshold straight after a read-out is that neuron, firing with no reset."""
        for name, layer in self.layers.items():
            for (source, delay), each in list(layer.entering.items()):
                if source not in self.layers or self.layers[source].kind not in READ_OUTS:
                    continue
                direct = isinstance(each, np.ndarray) and each.ndim == 1 and (each == 1).all()
                if layer.kind != "Threshold" or len(layer.entering) > 1 or delay or not direct:
                    raise InputError(
                        f"node {name!r} takes the potential of {source!r}, but only spikes travel "
                        f"between neurons; {self.layers[source].kind} can feed an Output or a "
                        "Threshold"
                    )
                own = self.layers[source]
                layer.dynamics = replace(own.dynamics, threshold=layer.dynamics.threshold)
                layer.entering = own.entering

    def _find_lags(self) -> None:
        """The edge that closes a loop is one step late in the frameworks too."""
        closing = _closing(self.layers, self.inputs)
        onward = {
            name: [
                o for o in layer.entering if o.source in self.layers and (name, o) not in closing
            ]
            for name, layer in self.layers.items()
        }
        sources = {name: [origin.source for origin in each] for name, each in onward.items()}
        for name in TopologicalSorter(sources).static_order():
            lags = (self.layers[source].lag + 1 - delay for source, delay in onward[name])
            self.layers[name].lag = max([0, *lags])
        for name, layer in self.layers.items():
            entering: Signal = {}
            for origin, each in layer.entering.items():
                if (name, origin) in closing:
                    origin = origin._replace(delay=max(origin.delay, 1))
                    if (more := self.layers[origin.source].lag + 1 - layer.lag - origin.delay) > 0:
                        self.conventions.notes.append(
                            f"the loop from {origin.source!r} back to {name!r} takes {more} "
                            "step(s) longer than in the framework, as each layer takes a tick"
                        )
                add_to(entering, origin, each)
            layer.entering = entering


@dataclass
class Currents:
    """What a layer gets that no synapse brings. Each part comes with its delay."""

    size: int
    biases: list[tuple[int, Floats]]
    weights: list[tuple[int, Map]]

    def rows(self, input: Floats | None) -> Floats:
        """For each step from 0, with steps x channels of `input`. The last row stays."""
        ends = [delay for delay, _ in self.biases]
        ends += [delay + len(input) for delay, _ in self.weights] if input is not None else []
        rows = np.zeros((1 + max(ends, default=0), self.size))
        for delay, bias in self.biases:
            rows[delay:] += bias
        for delay, each in self.weights if input is not None else ():
            assert input is not None
            rows[delay : delay + len(input)] += input * each if each.ndim == 1 else input @ each.T
        return rows


def _closing(layers: Mapping[str, Layer], inputs: Mapping[str, Shape]) -> set[tuple[str, Origin]]:
    """The edges that lead back, on a walk from the inputs."""
    readers: dict[str, list[tuple[str, Origin]]] = {name: [] for name in (*inputs, *layers, BIAS)}
    for name, layer in layers.items():
        for origin in layer.entering:
            readers[origin.source].append((name, origin))
    closing, seen = set(), set()
    for start in (*inputs, *layers):
        path = {} if start in seen else {start: iter(readers[start])}
        while path:
            seen.add(last := next(reversed(path)))
            if (edge := next(path[last], None)) is None:
                del path[last]
            elif edge[0] in path:
                closing.add(edge)
            elif edge[0] not in seen:
                path[edge[0]] = iter(readers[edge[0]])
    return closing
