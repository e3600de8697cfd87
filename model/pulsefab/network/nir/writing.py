"""A network as a NIR graph, whose Euler steps of one tick are the network's ticks."""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import nir
import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located
from pulsefab.rules.synapses import jumps
from pulsefab.values import Floats, Ints

from ..connections import Shape
from ..convolution import Convolution
from ..network import Network, Projection, input_number
from ..populations import Population, Source, input_current
from ..suiting import static_weights
from .linear import ONE, ZERO, LinearNeuron, added, linear_neuron
from .stages import OWN_PULSES, Stage, neuron_node, stages_of


class Wire(NamedTuple):
    """What reaches a stage from a population: by a projection, or else each neuron's own pulse."""

    source: str
    projection: Projection | None
    gain: Floats
    late: int


class Export:
    """Raises InputError with every part that NIR has no node for.

    Attributes:
        graph: The NIR graph.
        lost: What the network does and the graph's nodes do not.
        lags: For each population of neurons, the tick in which the graph's step 0 lies.
        outputs: The populations that have an Output node.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._seconds, self._topology = (
            network,
            network.tick_ms / 1000,
            network.topology(),
        )
        self._nodes: dict[str, nir.NIRNode] = {}
        self._edges: list[tuple[str, str]] = []
        self._neurons: dict[str, tuple[LinearNeuron, list[Stage]]] = {}
        self.lost: list[str] = []
        self._read_parts()
        self.lags, self._shapes = self._lags(), self._convolved_shapes()
        for name, population in network.populations.items():
            if isinstance(population, Source):
                self._nodes[name] = nir.Input(np.array(self._shape(name)))
        for name in self._neurons:
            with located(f"population {name!r}"):
                self._add_population(name)
        feeding = {
            each.source for each in network.projections.values() if each.source != each.target
        }
        self.outputs = [name for name in self._neurons if name not in feeding] or [*self._neurons][
            -1:
        ]
        for name in self.outputs:
            self._chain(name, "output", nir.Output(np.array(self._shape(name))))
        self.graph = nir.NIRGraph(self._nodes, self._edges)

    def _read_parts(self) -> None:
        network, refused = self._network, []
        for name, population in network.populations.items():
            try:
                with located(f"population {name!r}"):
                    lost = [*_extras(network, population), *self._read_population(population)]
                self.lost += [f"population {name!r}: {each}" for each in lost]
            except InputError as error:
                refused.append(str(error))
        for name, each in network.projections.items():
            if each.synapse.kind:
                kind = each.synapse.name
                refused.append(
                    f"projection {name!r}: NIR has only fixed weights, and no {kind!r} synapse"
                )
        if refused or not self._neurons:
            raise InputError("\n".join(refused) or "the network has no neuron, only sources")

    def _read_population(self, population: Population) -> list[str]:
        name, network = population.name, self._network
        if "/" in name or name == ".":
            raise InputError("a node of NIR cannot have that name, as HDF5 takes it for a path")
        if any(each.population == name for each in network.frames):
            raise InputError("NIR cannot express frames; feed it from a source")
        if isinstance(population, Source):
            return []
        neuron = linear_neuron(population, network.tick_ms)
        drive = {ONE: input_current(population, population.input)}
        neuron.step = {n: added(f, drive, f.get("current", ZERO)) for n, f in neuron.step.items()}
        inputs = dict.fromkeys(
            self._input(p) for p in network.projections.values() if p.target == name
        )
        self._neurons[name] = neuron, stages_of(neuron, inputs)
        return neuron.lost

    def _input(self, projection: Projection) -> str:
        return str(projection.branch) if input_number(self._network, projection) else "current"

    def _lags(self) -> dict[str, int]:
        """Each layer's distance from the input, since a graph passes a spike on within the step.

        Where a neuron moves with no input, all start together, and the graph gets those delays.
        """
        restless = any(
            neuron.start[neuron.potential].any() or any(stage.bias.any() for stage in stages)
            for neuron, stages in self._neurons.values()
        )
        lags = dict.fromkeys(self._network.populations.keys() - self._neurons.keys(), -1)
        for depth in range(len(self._neurons) * (not restless)):
            own = (each for each in self._network.projections.values() if each.source in lags)
            lags = dict.fromkeys([each.target for each in own], depth) | lags
        if self._neurons.keys() - lags.keys():
            return dict.fromkeys(self._neurons, 0)
        return {name: lags[name] for name in self._neurons}

    def _wires(self, name: str, stage: Stage) -> Iterator[Wire]:
        network = self._network
        for feed in stage.feeds:
            if feed.input == OWN_PULSES:
                yield Wire(name, None, feed.gain, feed.late)
            for each in network.projections.values():
                if each.target == name and self._input(each) == feed.input:
                    at_once = jumps(each.synapse) and not network.populations[name].integer
                    yield Wire(
                        each.source,
                        each,
                        feed.gain / (network.tick_ms if at_once else 1),
                        feed.late,
                    )

    def _convolved_shapes(self) -> dict[str, Shape]:
        """Channels, rows and columns at both ends of each convolution.

        NIR cannot reshape, so if anything else needs those ends flat, all become matrices.
        """
        shapes: dict[str, set[Shape]] = {}
        for each in self._network.projections.values():
            if isinstance(own := each.connection, Convolution):
                sides = own.sides(self._network.populations[each.source].shape)
                for end, channels, side in zip(
                    (each.source, each.target), own.kernel.shape[1::-1], sides, strict=True
                ):
                    shapes.setdefault(end, set()).add((channels, *side.tolist()))
        for name in shapes.keys() & self._neurons.keys():
            for stage in self._neurons[name][1]:
                if (
                    stage.bias.any()
                    or self._is_unfed(name, stage)
                    or not all(map(_is_conv2d, self._wires(name, stage)))
                ):
                    return {}
        if any(len(each) > 1 for each in shapes.values()):
            return {}
        return {name: each.pop() for name, each in shapes.items()}

    def _shape(self, name: str) -> Shape:
        return self._shapes.get(name, (self._topology.population(name).size,))

    def _add_population(self, name: str) -> None:
        neuron, (potential, *currents) = self._neurons[name]
        start, rest, shape = neuron.start[neuron.potential], ZERO, self._shape(name)
        leaks = [bool((each.keep < 1).all()) for each in (potential, *currents)]
        is_cuba = leaks == [True, True] and not potential.feeds
        # A node starts at its v_leak, so a bias is better where the neuron starts at 0.
        if leaks[0] and (is_cuba or start.any()):
            rest, potential.bias = potential.bias / (1 - potential.keep), ZERO
        if not np.allclose(start, rest, 1e-9, 0):
            self.lost.append(f"population {name!r}: where {potential.name} starts")
        if is_cuba:
            gain = self._feed(name, name, currents[0])
            self._nodes[name] = neuron_node(
                neuron, [potential, *currents], gain, rest, shape, self._seconds
            )
            return
        gain = self._feed(name, name, potential)
        self._nodes[name] = neuron_node(neuron, [potential], gain, rest, shape, self._seconds)
        for stage in currents:
            own = self._free_name(f"{name}.{stage.name}")
            self._nodes[own] = neuron_node(
                None, [stage], self._feed(name, own, stage) / gain, ZERO, shape, self._seconds
            )
            self._edges.append((own, name))

    def _feed(self, name: str, node: str, stage: Stage) -> Floats:
        """Wire a stage's input to `node`. Return the gain that keeps its first weights as given."""
        wires, size = list(self._wires(name, stage)), prod(self._shape(name))
        gain = np.where(wires[0].gain == 0, 1, wires[0].gain) if wires else np.ones(())
        bias = np.resize(stage.bias / gain, size)
        for wire in wires:
            label = wire.projection.name.replace("/", "-") if wire.projection else f"{node}.jump"
            for steps, weights in self._weights(name, wire, wire.gain / gain):
                last = wire.source
                # The edge from a neuron to itself takes one step in every framework.
                if steps != (wire.source == name):
                    delay = np.full(self._shape(last), steps * self._seconds)
                    last = self._chain(last, f"{label}.delay", nir.Delay(delay))
                if isinstance(weights, nir.Linear) and wire.source in self._shapes:
                    last = self._chain(
                        last,
                        f"{label}.flat",
                        nir.Flatten({"input": np.array(self._shape(wire.source))}, 0),
                    )
                if isinstance(weights, nir.Linear) and bias.any():
                    weights, bias = nir.Affine(weights.weight, bias), 0 * bias
                self._edges.append((self._chain(last, label, weights), node))
        if bias.any() or self._is_unfed(name, stage):
            self._edges.append((self._constant_input(node, bias), node))
        return gain

    def _weights(self, name: str, wire: Wire, factor: Floats) -> Iterator[tuple[int, nir.NIRNode]]:
        """Yield a node of weights for each delay, in the graph's steps."""
        late = 1 + self.lags.get(wire.source, -1) - self.lags[name] + wire.late
        if (projection := wire.projection) is None:
            yield late, nir.Scale(np.resize(factor, self._shape(name)))
            return
        placed, connection = self._topology.projection(projection.name), projection.connection
        ticks: Ints = np.rint(np.divide(projection.delay_ms, self._network.tick_ms)).astype(int)
        weights = static_weights(projection.synapse, connection)
        if name in self._shapes:
            assert isinstance(connection, Convolution)
            kernel = np.zeros_like(connection.kernel)
            kernel[connection.kernel != 0] = weights * factor
            sides, stride, padding = (
                self._shape(wire.source)[1:],
                connection.stride,
                connection.padding[:, 0],
            )
            yield (
                late + int(ticks),
                nir.Conv2d(
                    sides, kernel, tuple(stride), tuple(padding), 1, 1, np.zeros(len(kernel))
                ),
            )
            return
        shape, delays = (placed.target.size, placed.source.size), np.unique(ticks).tolist()
        limits.enforce(
            prod(shape) * len(delays), limits.TRACE_VALUES, "weights in NIR's full matrices"
        )
        (sources, targets), weights = placed.pairs(), placed.spread(weights)
        for delay in delays:
            matrix = np.zeros(shape)
            np.add.at(matrix, (targets, sources), weights * (ticks == delay))
            yield late + delay, nir.Linear(matrix * np.reshape(factor, (-1, 1)))

    def _is_unfed(self, name: str, stage: Stage) -> bool:
        """Whether nothing feeds a stage, so that NIR's library would make up an Input for it."""
        return not stage.feeds and stage is self._neurons[name][1][-1]  # else its currents do

    def _constant_input(self, node: str, bias: Floats) -> str:
        """A bias alone, as an Affine node whose weights, from any Input, are 0."""
        flat = (
            n
            for n, each in self._nodes.items()
            if isinstance(each, nir.Input) and n not in self._shapes
        )
        if (source := next(flat, None)) is None:
            self._nodes[source := self._free_name("unused")] = nir.Input(np.array([1]))
        weights = np.zeros((len(bias), *self._nodes[source].output_type["output"]))
        return self._chain(source, f"{node}.bias", nir.Affine(weights, bias))

    def _chain(self, source: str, name: str, node: nir.NIRNode) -> str:
        """Add a node that `source` feeds, and return its name."""
        self._nodes[name := self._free_name(name)] = node
        self._edges.append((source, name))
        return name

    def _free_name(self, name: str) -> str:
        while name in self._nodes or name in self._network.populations:
            name += "'"
        return name


def _is_conv2d(wire: Wire) -> bool:
    own = wire.projection and wire.projection.connection
    if not isinstance(own, Convolution) or wire.gain.ndim:
        return False
    return not np.ptp(own.padding, axis=1).any() and own.padding.min() >= 0


def _extras(network: Network, population: Population) -> list[str]:
    """What a population has beside its neuron, and NIR has not."""
    is_source, resting = isinstance(population, Source), population.refractory_ms
    found = {
        "pulses of more than one tick": (population.pulse_ms > 1.5 * network.tick_ms).any(),
        "its refractory time": not is_source and (resting is None or resting.any()),
        "changes of its input": any(each.population == population.name for each in network.changes),
        **{
            key: getattr(population, key).any()
            for key in ("noise", "input_decay", "global_inhibition")
        },
    }
    return [name for name, has in found.items() if has]
