"""A graph as layers of neurons, and how many ticks each runs behind the framework.

A spike takes a tick to arrive, where a framework passes it on within the step. So each layer
lags its sources by a tick, and whatever reaches it by a shorter way is held back to match.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from math import prod

import numpy as np

from pulsefab.errors import InputError, located
from pulsefab.io.files import PathLike
from pulsefab.values import Floats

from ..connections import Shape
from .conventions import Conventions, conventions_for
from .dynamics import Dynamics, dynamics_of, in_series
from .graph import BIAS, Graph, Origin, Signal, add_to
from .maps import Map, after, as_array
from .reading import NEURONS, READ_OUTS, read_nodes


@dataclass
class Layer:
    """A neuron node with its inputs. Step n of the framework is its tick n + `lag`."""

    kind: str
    shape: Shape
    dynamics: Dynamics
    entering: Signal
    lag: int = 0

    @property
    def size(self) -> int:
        return prod(self.shape)


class Layers:
    """A NIR file's neuron nodes, with the linear nodes between them multiplied out.

    Attributes:
        inputs: The shape of each Input node.
        outputs: What reaches each Output node.
        left_out: The weighted nodes that feed no neuron.
        plain: Whether built-in neurons and synapses can stand for all its nodes.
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
        self.plain = all(each.kind in ("IF", "LIF") for each in self.layers.values())
        self.plain &= not graph.named("Delay", "Conv1d", "Conv2d", "SumPool2d", "AvgPool2d")
        self._join_read_outs()
        self._find_lags()
        if self.conventions.exporter.bursts:
            notes.append(
                f"a neuron of {self.conventions.exporter.name} can send several spikes in a step; "
                "here it sends one, and the rest of its potential waits"
            )

    @property
    def output_lag(self) -> int:
        """The lag of the slowest layer that feeds an Output node."""
        origins = (origin for signal in self.outputs.values() for origin in signal)
        lags = [self.layers[n].lag - delay for n, delay in origins if n in self.layers]
        return max(lags or [each.lag for each in self.layers.values()])

    def synapses(self, name: str, *, inputs: bool) -> Iterator[tuple[str, Map, int]]:
        """Yield each source of a layer, its weights and delay in ticks. An Input's lag is -1."""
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
            dynamics = dynamics_of(name, node, shape, self.conventions)
        return Layer(node.kind, shape, dynamics, entering)

    def _join_read_outs(self) -> None:
        """Merge each read-out into the neuron that it feeds, since only spikes travel."""
        read_outs = {name for name, layer in self.layers.items() if layer.kind in READ_OUTS}
        feeding = {
            name: [origin.source for origin in layer.entering if origin.source in read_outs]
            for name, layer in self.layers.items()
        }
        try:
            order = list(TopologicalSorter(feeding).static_order())
        except CycleError as error:
            raise InputError(f"node {error.args[1][0]!r} lies on a loop with no spike") from None
        exact = self.conventions.exporter.name == "nir"
        for name in filter(feeding.get, order):
            source = feeding[name][0]
            with located(
                f"node {name!r} takes the potential of {source!r}, but only spikes travel between "
                "neurons, and the two are not one current-based neuron"
            ):
                _join(self.layers[name], self.layers[source], exact)

    def _find_lags(self) -> None:
        """Set each layer's lag. An edge that closes a loop is a step late in frameworks too."""
        closing = _back_edges(self.layers, self.inputs)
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
    """A layer's biases and input weights, which no synapse brings. Each comes with its delay."""

    size: int
    biases: list[tuple[int, Floats]]
    weights: list[tuple[int, Map]]

    def rows(self, input: Floats | None) -> Floats:
        """Return the current in each step, from steps x channels of `input`. The last row holds."""
        ends = [delay for delay, _ in self.biases]
        ends += [delay + len(input) for delay, _ in self.weights] if input is not None else []
        rows = np.zeros((1 + max(ends, default=0), self.size))
        for delay, bias in self.biases:
            rows[delay:] += bias
        for delay, each in self.weights if input is not None else ():
            assert input is not None
            rows[delay : delay + len(input)] += input * each if each.ndim == 1 else input @ each.T
        return rows


def _join(layer: Layer, read_out: Layer, exact: bool) -> None:
    """Give `layer` the input of the `read_out` that feeds it, and that node's step too."""
    entering, first, second = dict(layer.entering), read_out.dynamics, layer.dynamics
    bias = np.ravel(entering.pop(Origin(BIAS, 0), 0.0))
    (origin, weights), *others = entering.items()
    if others:
        raise InputError("it has another input too")
    diagonal = isinstance(weights, np.ndarray) and weights.ndim == 1
    direct = diagonal and (weights == 1).all() and not (origin.delay or bias.any())
    if layer.kind == "Threshold" and direct:
        layer.dynamics = replace(first, threshold=second.threshold)
        layer.entering = read_out.entering
        return
    if read_out.kind != "LI" or first.keep_i is not None or second.keep_i is not None:
        raise InputError("the first is no LI, or one of them has a current already")
    if (first.start != first.rest).any() or (origin.delay and first.rest.any()):
        raise InputError("v_leak is not 0")
    if not diagonal and np.ptp(first.keep):
        raise InputError("weights mix potentials of different time constants")
    # What stays the same in every step only moves the level to which the potential decays.
    steady = second.gain * (bias + np.ravel(after(weights, first.rest[:, None])))
    if (steady * (second.keep == 1)).any():
        raise InputError("it has a bias and no leak")
    rest = second.rest + steady / np.where(steady, 1 - second.keep, 1)
    # The read-out's leak is linear, so the weights may as well come before it.
    if diagonal:
        first, weights = replace(first, gain=first.gain * weights), np.ones(layer.size)
    else:
        weights, ones = after(weights, first.gain), np.ones(layer.size)
        first = replace(first, keep=first.keep[0] * ones, gain=ones)
    layer.dynamics = in_series(first, replace(second, rest=rest), exact=exact)
    layer.entering = {
        each._replace(delay=each.delay + origin.delay): after(weights, own)
        for each, own in read_out.entering.items()
    }


def _back_edges(
    layers: Mapping[str, Layer], inputs: Mapping[str, Shape]
) -> set[tuple[str, Origin]]:
    """Find the edges that close a loop, by a depth-first walk from the inputs."""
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
