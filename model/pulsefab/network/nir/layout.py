"""A network as NIR sees it: linear neurons, the wires between them, their lags and their shapes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pulsefab.errors import InputError, located
from pulsefab.rules.synapses import jumps
from pulsefab.values import Floats

from ..connections import Shape
from ..convolution import Convolution
from ..network import Network, Projection, input_number, last_populations
from ..populations import Population, Source, input_current
from .linear import ONE, ZERO, LinearNeuron, added, linear_neuron
from .stages import OWN_PULSES, Stage, stages_of


class Wire(NamedTuple):
    """What reaches a stage from a population: by a projection, or else each neuron's own pulse."""

    source: str
    projection: Projection | None
    gain: Floats
    late: int


class Layout:
    """A network's parts for an export. Raises InputError with each that NIR has no node for.

    Attributes:
        lost: What the network does and the nodes will not.
        lags: For each population of neurons, the tick in which the graph's step 0 lies.
        outputs: The populations that get an Output node.
        convolved: Channels, rows and columns, of the populations that are not flat.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.topology = network, network.topology()
        self.neurons: dict[str, LinearNeuron] = {}
        self.stages: dict[str, list[Stage]] = {}
        self.lost: list[str] = []
        self._read_parts()
        self.lags, self.convolved = self._lags(), self._convolved()
        self.outputs = last_populations(network) or [*self.neurons][-1:]

    def shape(self, name: str) -> Shape:
        return self.convolved.get(name, (self.topology.population(name).size,))

    def wires(self, name: str, stage: Stage) -> Iterator[Wire]:
        network = self.network
        for feed in stage.feeds:
            if feed.input == OWN_PULSES:
                yield Wire(name, None, feed.gain, feed.late)
            for each in network.projections.values():
                if each.target == name and self._input(each) == feed.input:
                    at_once = jumps(each.synapse) and not network.populations[name].integer
                    gain = feed.gain / network.tick_ms if at_once else feed.gain
                    yield Wire(each.source, each, gain, feed.late)

    def needs_bias(self, name: str, stage: Stage) -> bool:
        """Whether it has one, or has no input at all, for which NIR's library would make one up."""
        return bool(stage.bias.any()) or (not stage.feeds and stage is self.stages[name][-1])

    def _read_parts(self) -> None:
        network, refused = self.network, []
        for name, population in network.populations.items():
            try:
                with located(f"population {name!r}"):
                    lost = [*_extras(network, population), *self._read_population(population)]
                self.lost += [f"population {name!r}: {each}" for each in lost]
            except InputError as error:
                refused.append(str(error))
        for name, each in network.projections.items():
            if each.synapse.kind:
                cause = f"NIR has only fixed weights, and no {each.synapse.name!r} synapse"
                refused.append(f"projection {name!r}: {cause}")
            elif each.source in self.neurons and self.neurons[each.source].threshold is None:
                cause = f"{each.source!r} never fires, and in NIR would send its potential"
                refused.append(f"projection {name!r}: {cause}")
        if refused or not self.neurons:
            raise InputError("\n".join(refused) or "the network has no neuron, only sources")

    def _read_population(self, population: Population) -> list[str]:
        name, network = population.name, self.network
        if "/" in name or name == ".":
            raise InputError("a node of NIR cannot have that name, as HDF5 takes it for a path")
        if any(each.population == name for each in network.frames):
            raise InputError("NIR cannot express frames; feed it from a source")
        if isinstance(population, Source):
            return []
        neuron = self.neurons[name] = linear_neuron(population, network.tick_ms)
        drive = {ONE: input_current(population, population.input)}
        neuron.step = {n: added(f, drive, f.get("current", ZERO)) for n, f in neuron.step.items()}
        onto = (each for each in network.projections.values() if each.target == name)
        self.stages[name] = stages_of(neuron, dict.fromkeys(map(self._input, onto)))
        return neuron.lost

    def _input(self, projection: Projection) -> str:
        return str(projection.branch) if input_number(self.network, projection) else "current"

    def _lags(self) -> dict[str, int]:
        """Each layer's distance from the input, since a graph passes a spike on within the step.

        Where a neuron moves with no input, all start together, and the graph gets those delays.
        """
        stages = (stage for own in self.stages.values() for stage in own)
        restless = any(each.bias.any() or each.rest.any() for each in stages)
        lags = dict.fromkeys(self.network.populations.keys() - self.neurons.keys(), -1)
        for depth in range(0 if restless else len(self.neurons)):
            own = (each for each in self.network.projections.values() if each.source in lags)
            lags = dict.fromkeys([each.target for each in own], depth) | lags
        if self.neurons.keys() - lags.keys():
            return dict.fromkeys(self.neurons, 0)
        return {name: lags[name] for name in self.neurons}

    def _convolved(self) -> dict[str, Shape]:
        """NIR cannot reshape, so if one end of a convolution must be flat, all become matrices."""
        shapes: dict[str, set[Shape]] = {}
        for each in self.network.projections.values():
            if isinstance(own := each.connection, Convolution):
                given, made = own.sides(self.network.populations[each.source].shape)
                shapes.setdefault(each.source, set()).add((own.kernel.shape[1], *given.tolist()))
                shapes.setdefault(each.target, set()).add((own.kernel.shape[0], *made.tolist()))
        stages = [(name, stage) for name in shapes for stage in self.stages.get(name, ())]
        possible = (
            all(len(each) == 1 for each in shapes.values())
            and not any(self.needs_bias(*each) for each in stages)
            and all(_is_conv2d(wire) for each in stages for wire in self.wires(*each))
        )
        return {name: each.pop() for name, each in shapes.items()} if possible else {}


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
        "noise": population.noise.any(),
        "input_decay": population.input_decay.any(),
        "global_inhibition": population.global_inhibition.any(),
    }
    return [name for name, has in found.items() if has]
