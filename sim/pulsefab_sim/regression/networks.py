"""Random networks that fit a given array, often exactly.

`random_network` supplies the constants. Most networks are then rewired to suit the array.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from math import prod

import numpy as np
from numpy.random import Generator

from pulsefab.array.config import ArrayConfig
from pulsefab.array.needs import needs_of
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.connections import Lattice, Listed, Neighbours, OneToOne
from pulsefab.network.network import Projection
from pulsefab.network.random_integer_networks import random_integer_network
from pulsefab.network.random_networks import random_network
from pulsefab.rules.equations.definition import INITIAL, TARGET, Equations
from pulsefab.rules.formats import signed_range
from pulsefab.studies.draft import Draft
from pulsefab.values import Ints

from .editing import Picker, resized, rewired, with_populations, with_projections

# These and the initial values cost no type, so they may differ however small the array.
_STATE = {"input", "input_weight", "input_decay", "weight"}
_STYLES = {"drawn": 0.35, "ragged": 0.3, "lattice": 0.1, "full": 0.15, "funnel": 0.1}
_ATTEMPTS = 400
_PLAIN_ATTEMPTS = 100  # the last ones use no rule, as a user's may refuse every random constant
_LARGE = 8192  # neurons and slots, beyond which a network that fills them takes many seconds


def fits(network: Network, config: ArrayConfig) -> bool:
    with suppress(InputError):
        Draft(network).build()  # through the checks of the public API, which editing passes by
        config.admit(needs_of(network))
        return True
    return False


def draw_network(rng: Generator, config: ArrayConfig, *, large: bool = False) -> Network:
    """Draw a network that fits. Of a large array it fills all if `large`, and else only a part."""
    style = rng.choice(list(_STYLES), p=list(_STYLES.values()))
    if config.neurons + config.synapses > _LARGE:
        config, style = (config, "full") if large else (_part_of(config), style)
    rules, whole = _draw_rules(rng, config)
    for attempt in range(_ATTEMPTS):
        if attempt == _ATTEMPTS - _PLAIN_ATTEMPTS:
            rules, whole = [], []
        with suppress(InputError):
            seed = int(rng.integers(2**62))
            network = random_network(
                seed,
                config.formats,
                features=config.features,
                rules=rules,
            )
            if whole:
                network = random_integer_network(
                    seed,
                    whole[0],
                    whole[1:],
                    beside=network,
                    features=config.features,
                    weight_bits=config.formats.weight_bits,
                )
            if not network.projections and rng.random() < 0.8:
                continue
            # Each miss asks for less variety, until even the smallest array is served.
            if style != "drawn" or attempt >= 4:
                network = _Resizer(rng, config, style, variety=8 >> attempt // 2).fit(network)
            if rng.random() < 0.4:
                _aim_at_thresholds(network, rng)
            if fits(network, config):
                return network
    raise InputError(f"found no random network that fits {config}")


def _part_of(config: ArrayConfig) -> ArrayConfig:
    """An array that is quick to fill, all of whose networks also fit `config`."""
    neurons, synapses = min(config.neurons, _LARGE // 16), min(config.synapses, _LARGE // 4)
    return replace(config, neurons=neurons, synapses=synapses)


def _draw_rules(rng: Generator, config: ArrayConfig) -> tuple[list[Equations], list[Equations]]:
    """The rules for `random_network`, and perhaps an integer neuron followed by its synapses."""
    every = [rule.equations for rule in config.rules]
    neurons = [rule for rule in every if rule.integer and rule.kind == "neuron"]
    rules = [rule for rule in every if not rule.integer]
    if not neurons or rng.random() >= 0.5:
        return rules, []
    neuron = neurons[rng.integers(len(neurons))]
    readable = {TARGET + name for name in neuron.state}
    synapses = [rule for rule in every if rule.integer and rule.kind == "synapse"]
    return rules, [neuron, *(rule for rule in synapses if readable.issuperset(rule.targets))]


def _aim_at_thresholds(network: Network, rng: Generator) -> None:
    """Start neurons so that their drive takes them exactly to the threshold, or one step short.

    With long words, chance alone would never do so.
    """
    program = quantise(network)
    for table, population in zip(program.neurons, program.topology.populations, strict=True):
        if table.rule or table.source:
            continue
        ticks, short = rng.integers(1, 4, population.size), rng.integers(2, size=population.size)
        start = table.threshold - ticks * table.drive - short
        start = np.clip(start, *signed_range(network.formats.potential_bits))
        network.populations[population.name] = replace(
            network.populations[population.name], initial_potential=start * program.potential_step
        )


class _Resizer:
    """Gives a network new sizes and connections.

    A "full" one takes every neuron and slot, and a "funnel" gives one row all the slots.
    `variety` bounds the sets of constants in each population and projection.
    """

    def __init__(self, rng: Generator, config: ArrayConfig, style: str, variety: int) -> None:
        self.rng, self.config, self.style = rng, config, style
        self.regular = style == "lattice" or (config.addressing == "offset" and config.lanes > 1)
        self.variety = 1 if self.regular else max(1, variety)
        self.neurons, self.slots = config.neurons, config.depth
        if style != "full":
            self.neurons = int(np.ceil(config.neurons * rng.random() ** 2))
        if style not in ("full", "funnel"):
            self.slots = int(np.ceil(config.depth * rng.random()))

    def fit(self, donor: Network) -> Network:
        return self._lattices(donor) if self.regular else self._lists(donor)

    def _picker(self, count: int) -> Picker:
        rng = self.rng
        free = rng.integers(2**30, size=count)
        few = rng.choice(rng.integers(2**30, size=self.variety), count)
        return lambda name, length: (
            (free if name in _STATE or name.startswith(INITIAL) else few) % length
        )

    def _split(self, total: int, parts: int) -> Ints:
        return self.rng.multinomial(total, self.rng.dirichlet(np.full(parts, 0.7)))

    def _lists(self, donor: Network) -> Network:
        rng, lanes = self.rng, self.config.lanes
        network = with_populations(donor, list(donor.populations)[: self.neurons])
        names = list(network.populations)
        sizes = (1 + self._split(self.neurons - len(names), len(names))).tolist()
        for name, size in zip(names, sizes, strict=True):
            network = resized(network, name, (size,), self._picker(size))
        projections = list(network.projections.values())
        owner = np.repeat(names, sizes)
        index = np.concatenate([np.arange(size) for size in sizes])
        served = np.flatnonzero(np.isin(owner, [each.target for each in projections]))
        rows = rng.permutation(np.unique(served // lanes))[: 1 if self.style == "funnel" else None]
        if not len(rows):
            return network
        targets: list[list[int]] = [[] for _ in projections]
        width = self.config.lane_width
        longests = self._split(-(-self.slots // width), len(rows)) * width
        if self.style not in ("full", "funnel") and width > 1:
            longests = np.maximum(0, longests - rng.integers(width, size=len(rows)))
        for row, longest in zip(rows, longests, strict=True):
            for place, neuron in enumerate(rng.permutation(served[served // lanes == row])):
                length = longest if place == 0 or rng.random() < 0.4 else rng.integers(longest + 1)
                onto = [n for n, each in enumerate(projections) if each.target == owner[neuron]]
                for n, count in zip(onto, self._split(length, len(onto)), strict=True):
                    targets[n] += [index[neuron]] * count

        def listed(each: Projection, onto: list[int]) -> Projection:
            sources = rng.integers(sizes[names.index(each.source)], size=len(onto))
            connection = Listed(np.column_stack([sources, np.array(onto, int)]))
            return rewired(each, connection, len(onto), self._picker(len(onto)))

        return with_projections(network, map(listed, projections, targets))

    def _lattices(self, donor: Network) -> Network:
        """Populations of one shape, which are whole rows unless there is only one."""
        rng, lanes = self.rng, self.config.lanes
        neurons = min(self.neurons, lanes) if self.style == "funnel" else self.neurons
        names, size = list(donor.populations), neurons // lanes // len(donor.populations) * lanes
        if not size or (self.style == "full" and size * len(names) < neurons):
            names, size = names[:1], neurons
        height = int(rng.choice([n for n in range(1, size + 1) if size % n == 0]))
        shape = height, size // height
        network = with_populations(donor, names)
        for name in names:
            network = resized(network, name, shape, self._picker(size))
        rules = list(network.projections.values())
        if len(names) == 1:
            (only,) = names
            rules = [replace(p, source=only, target=only) for p in donor.projections.values()]
        projections: list[Projection] = []
        room = self.slots // -(-size // lanes)
        for each in cycle(rules):
            if not room:
                break
            connection = self._lattice(shape, room)
            room -= len(connection.offsets)
            count = connection.count(shape, shape)
            each = rewired(each, connection, count, self._picker(count))
            projections.append(replace(each, name=f"lattice{len(projections)}"))
        return with_projections(network, projections)

    def _lattice(self, shape: tuple[int, int], room: int) -> Lattice:
        neighbours = int(self.rng.choice([4, 8]))
        if neighbours <= room and prod(shape) > 1 and self.rng.random() < 0.3:
            return Neighbours(neighbours)
        reach = self.rng.random() ** 2
        down, across = (round(self.rng.uniform(-1, 1) * reach * (side - 1)) for side in shape)
        return OneToOne((down, across))
