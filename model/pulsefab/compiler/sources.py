"""The pulses of sources, by tick.

As everywhere, a pulse's tick is the first in which it is sent: its neuron fires in the one before.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pulsefab import limits
from pulsefab.network.chance import stream_of, successes
from pulsefab.network.network import Network
from pulsefab.network.populations import Source
from pulsefab.network.pulses import Pulses, nearest_tick
from pulsefab.network.topology import PlacedPopulation, Topology
from pulsefab.values import Floats, Ints

_AT_ONCE = 2**18  # pulses, roughly
_BLOCK = 256  # ticks of one Poisson source that are drawn together. It defines the bits.


class Window(NamedTuple):
    """A source's pulses from some tick up to `stop`, in order of tick and neuron."""

    stop: int
    ticks: Ints
    neurons: Ints  # within the population


class Train(Protocol):
    @property
    def population(self) -> PlacedPopulation: ...

    def window(self, first: int) -> Window: ...


@dataclass(frozen=True, eq=False)
class ListedTrain:
    population: PlacedPopulation
    ticks: Ints
    neurons: Ints

    def window(self, first: int) -> Window:
        start = int(np.searchsorted(self.ticks, np.int32(first)))
        stop = limits.TICKS + 1
        if start + _AT_ONCE < len(self.ticks):
            stop = int(self.ticks[start + _AT_ONCE]) + 1
        own = slice(start, np.searchsorted(self.ticks, np.int32(stop)))
        return Window(stop, self.ticks[own], self.neurons[own])


@dataclass(frozen=True, eq=False)
class PoissonTrain:
    population: PlacedPopulation
    chance: Floats  # of a pulse in a tick
    stream: int

    def window(self, first: int) -> Window:
        size, block = self.population.size, max(first - 1, 0) // _BLOCK
        blocks = int(np.clip(_AT_ONCE / 8 / size / (1 + _BLOCK * self.chance.mean()), 1, 64))
        rows = np.arange(block * size, (block + blocks) * size)
        chance = np.tile(np.broadcast_to(self.chance, size), blocks)
        row, trial = successes(self.stream, rows, chance, _BLOCK)
        keys = np.sort((rows[row] // size * _BLOCK + 1 + trial) * size + row % size)
        return Window((block + blocks) * _BLOCK + 1, *np.divmod(keys[keys >= first * size], size))


def listed_train(population: PlacedPopulation, pulses: Pulses, tick_ms: float) -> ListedTrain:
    ticks = nearest_tick(pulses.times_ms, tick_ms).astype(np.int32)
    return ListedTrain(population, ticks, pulses.neurons)


def trains_of(network: Network, topology: Topology) -> tuple[Train, ...]:
    trains: list[Train] = []
    for placed in topology.populations:
        source = network.populations[placed.name]
        if isinstance(source, Source) and source.pulses is not None:
            trains.append(listed_train(placed, source.pulses, network.tick_ms))
        elif isinstance(source, Source) and source.poisson_rate is not None:
            chance = np.minimum(source.poisson_rate * network.tick_ms / 1000, 1)
            trains.append(PoissonTrain(placed, chance, stream_of(network.seed, placed.name)))
    return tuple(trains)
