"""A network as a NIR graph, whose Euler steps of one tick are the network's ticks."""

from collections.abc import Iterator, Sequence
from math import prod

import nir
import numpy as np

from pulsefab import limits
from pulsefab.errors import located
from pulsefab.values import Floats, Ints

from ..convolution import Convolution
from ..suiting import static_weights
from .conventions import EULER
from .layout import Layout, Wire
from .linear import LinearNeuron
from .stages import Stage, is_current_based


def graph_of(layout: Layout) -> nir.NIRGraph:
    """Each population is a node of the same name."""
    writer = _Writer(layout)
    for name in layout.neurons:
        with located(f"population {name!r}"):
            writer.add_population(name)
    for name in layout.outputs:
        writer.chain(name, "output", nir.Output(np.array(layout.shape(name))))
    return nir.NIRGraph(writer.nodes, writer.edges)


class _Writer:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._seconds = layout, layout.network.tick_ms / 1000
        self._sources = [name for name in layout.network.populations if name not in layout.neurons]
        self.nodes = {name: nir.Input(np.array(layout.shape(name))) for name in self._sources}
        self.edges: list[tuple[str, str]] = []

    def add_population(self, name: str) -> None:
        neuron, stages = self._layout.neurons[name], self._layout.stages[name]
        if is_current_based(stages):
            self.nodes[name] = self._node(name, stages, self._feed(name, name, stages[1]), neuron)
            return
        gain = self._feed(name, name, stages[0])
        self.nodes[name] = self._node(name, stages[:1], gain, neuron)
        for stage in stages[1:]:
            own = self._free_name(f"{name}.{stage.name}")
            self.nodes[own] = self._node(name, [stage], self._feed(name, own, stage) / gain, None)
            self.edges.append((own, name))

    def chain(self, source: str, name: str, node: nir.NIRNode) -> str:
        """Add a node that `source` feeds, and return its name."""
        self.nodes[name := self._free_name(name)] = node
        self.edges.append((source, name))
        return name

    def _node(
        self, name: str, stages: Sequence[Stage], gain: Floats, neuron: LinearNeuron | None
    ) -> nir.NIRNode:
        """The node for one stage, or for a potential and its only current.

        An input adds `gain` times itself in a step. Without a `neuron` the node does not fire.
        """
        shares, seconds = [1 - stage.keep for stage in stages], self._seconds
        if not shares[0].any():
            kinds, fields = ("I", "IF"), {"r": gain / seconds}
        elif len(stages) == 1:
            kinds, fields = ("LI", "LIF"), {"r": gain / shares[0], "tau": seconds / shares[0]}
        else:
            kinds, fields = ("CubaLI", "CubaLIF"), {"r": 1 / shares[0], "w_in": gain / shares[1]}
            fields |= {"tau_mem": seconds / shares[0], "tau_syn": seconds / shares[1]}
        fields |= {"v_leak": stages[0].rest} if shares[0].any() else {}
        metadata = {"exporter": EULER}
        if neuron and neuron.threshold is not None:
            fields |= {"v_threshold": neuron.threshold, "v_reset": neuron.reset_to}
            metadata["reset"] = neuron.reset
        shape = self._layout.shape(name)
        arrays = {key: np.resize(np.asarray(each, float), shape) for key, each in fields.items()}
        return getattr(nir, kinds["v_threshold" in fields])(**arrays, metadata=metadata)

    def _feed(self, name: str, node: str, stage: Stage) -> Floats:
        """Wire a stage's input to `node`. Return the gain that keeps its first weights as given."""
        layout, wires = self._layout, list(self._layout.wires(name, stage))
        gain = np.where(wires[0].gain == 0, 1, wires[0].gain) if wires else np.ones(())
        biases = [np.resize(stage.bias / gain, layout.shape(name))] * layout.needs_bias(name, stage)
        for wire in wires:
            label = wire.projection.name.replace("/", "-") if wire.projection else f"{node}.jump"
            for steps, weights in self._weights(name, wire, wire.gain / gain):
                last, shape = wire.source, layout.shape(wire.source)
                # The edge from a neuron to itself takes one step in every framework.
                if steps != (wire.source == name):
                    delay = nir.Delay(np.full(shape, steps * self._seconds))
                    last = self.chain(last, f"{label}.delay", delay)
                if isinstance(weights, nir.Linear) and len(shape) > 1:
                    flatten = nir.Flatten({"input": np.array(shape)}, start_dim=0)
                    last = self.chain(last, f"{label}.flat", flatten)
                if isinstance(weights, nir.Linear) and biases:
                    weights = nir.Affine(weights.weight, biases.pop())
                self.edges.append((self.chain(last, label, weights), node))
        self.edges += [(self._bias_alone(node, bias), node) for bias in biases]
        return gain

    def _weights(self, name: str, wire: Wire, factor: Floats) -> Iterator[tuple[int, nir.NIRNode]]:
        """Yield a node of weights for each delay, in the graph's steps."""
        layout = self._layout
        late = 1 + layout.lags.get(wire.source, -1) - layout.lags[name] + wire.late
        if (projection := wire.projection) is None:
            yield late, nir.Scale(np.resize(factor, layout.shape(name)))
            return
        placed, own = layout.topology.projection(projection.name), projection.connection
        ticks: Ints = np.rint(np.divide(projection.delay_ms, layout.network.tick_ms)).astype(int)
        weights = static_weights(projection.synapse, own)
        if name in layout.convolved and isinstance(own, Convolution):
            kernel, sides = np.zeros_like(own.kernel), layout.shape(wire.source)[1:]
            kernel[own.kernel != 0] = weights * factor
            steps = tuple(own.stride), tuple(own.padding[:, 0])
            yield late + int(ticks), nir.Conv2d(sides, kernel, *steps, 1, 1, np.zeros(len(kernel)))
            return
        shape, delays = (placed.target.size, placed.source.size), np.unique(ticks).tolist()
        limits.enforce(prod(shape) * len(delays), limits.TRACE_VALUES, "weights in full matrices")
        (sources, targets), weights = placed.pairs(), placed.spread(weights)
        for delay in delays:
            matrix = np.zeros(shape)
            np.add.at(matrix, (targets, sources), weights * (ticks == delay))
            yield late + delay, nir.Linear(matrix * np.reshape(factor, (-1, 1)))

    def _bias_alone(self, node: str, bias: Floats) -> str:
        """Add an Affine node whose weights, from any Input, are 0."""
        flat = (name for name in self._sources if name not in self._layout.convolved)
        if (source := next(flat, None)) is None:
            self._sources.append(source := self._free_name("unused"))
            self.nodes[source] = nir.Input(np.array([1]))
        weights = np.zeros((len(bias), *self.nodes[source].output_type["output"]))
        return self.chain(source, f"{node}.bias", nir.Affine(weights, bias))

    def _free_name(self, name: str) -> str:
        while name in self.nodes or name in self._layout.network.populations:
            name += "'"
        return name
