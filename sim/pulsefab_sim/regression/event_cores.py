"""The event core that a seed runs on, and random networks that fit it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from math import prod

import numpy as np
from numpy.random import Generator

from pulsefab.array.event_core.config import DRIVE, NEURON_FEATURES, PLAIN, VARIED, EventConfig
from pulsefab.array.event_core.image import EventImage
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.connections import AllToAll, Connection, Listed
from pulsefab.network.network import Projection
from pulsefab.network.populations import Source
from pulsefab.network.random_integer_networks import random_integer_network
from pulsefab.network.random_networks import random_formats, random_network
from pulsefab.rules.equations.definition import INITIAL, Equations
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.equations.random_integer_rules import random_integer_neuron, random_words
from pulsefab.rules.equations.random_rules import random_rule
from pulsefab.rules.formats import Formats
from pulsefab.rules.options import SOURCE
from pulsefab.rules.static import StaticSynapse
from pulsefab.rules.synapses import Synapse

from .arrays import LONGEST, SHORTEST
from .editing import with_projections
from .event_rules import COUNTER, PAIRING, SHUNTING, WATCHING, SynapseUse, library_synapses

SEEDS_PER_CORE = 100
_ATTEMPTS = 400
_SPARSE, _ALL = ("gaps", "weighted"), ("dense", "gaps", "weighted")
_INTEGER_SYNAPSES = (
    SynapseUse(PAIRING, ("offset", INITIAL + "w")),
    SynapseUse(WATCHING, (INITIAL + "uses",)),
)


@dataclass(frozen=True, eq=False)
class CoreWithRules:
    """A core, with the rules from which its networks are drawn."""

    config: EventConfig
    neurons: Sequence[Equations] = ()
    synapses: Sequence[SynapseUse] = ()

    @classmethod
    def of(
        cls, base: EventConfig, neurons: Sequence[Equations], synapses: Sequence[SynapseUse]
    ) -> "CoreWithRules":
        """`base` with units for these rules."""
        f = base.formats
        rules = tuple(lowered(each, f) for each in neurons)
        units = tuple(each.unit(f) for each in synapses)
        features = set(base.features) | ({"refractory"} if rules or units else set())
        features |= {"aligned" if each.learns(f) else "gaps" for each in units}
        config = replace(base, rules=rules, units=units, features=frozenset(features))
        return cls(config, neurons, synapses)


def _synapses(row: int) -> Sequence[SynapseUse]:
    return {
        0: _INTEGER_SYNAPSES,
        2: library_synapses(),
        5: [SynapseUse(PAIRING)],
        7: [SynapseUse(SHUNTING, ("weight",)), SynapseUse(WATCHING)],
        9: [SynapseUse(each.rule) for each in library_synapses()],
    }.get(row, ())


# Lanes, width, the formats of rows, and word lengths, where None is drawn.
_ROTA: tuple[tuple[int, int, tuple[str, ...], Formats | None], ...] = (
    (2, 8, _ALL, None),
    (4, 16, ("dense",), None),
    (1, 1, _ALL, Formats()),
    (8, 64, ("dense", "weighted"), None),
    (4, 4, _SPARSE, LONGEST),
    (1, 4, _ALL, SHORTEST),
    (32, 32, _ALL, SHORTEST),
    (2, 2, _SPARSE, Formats()),
    (4, 8, ("weighted",), None),
    (2, 4, ("gaps",), Formats()),
)


@cache
def core_for(number: int) -> CoreWithRules:
    """The core of one block of seeds."""
    rng, row = np.random.default_rng([number, 1]), number % len(_ROTA)
    lanes, width, row_formats, formats = _ROTA[row]
    f, synapses = formats or random_formats(rng), _synapses(row)
    neurons: list[Equations] = [COUNTER] * any(each.rule.integer for each in synapses)
    neurons += [random_rule(number, "neuron")] * (row in (1, 4, 7))
    neurons += [random_integer_neuron(number, for_cores=True)] * (row in (8, 9))
    features = {name for name in NEURON_FEATURES if rng.random() < 0.6}
    gap_bits, bits = int(rng.integers(2, 7)), f.weight_bits + 1
    least = max(width * bits * ("dense" in row_formats), gap_bits + bits)
    rows = int(rng.choice([4096, 4097, 5000]))
    base = EventConfig(
        formats=f,
        lanes=lanes,
        width=width,
        neurons=int(rng.choice([64, 65, 97, 128, 150])),
        neuron_types=int(rng.choice([64, 65, 130])),
        bundles=int(rng.choice([15, 16, 17, 40])),
        history=int(rng.choice([1, 7, 8, 9])) if row else 7,
        pointers=int(rng.choice([512, 513, 1100])),
        rows=rows,
        row_bits=least + int(rng.integers(40)) * ("dense" not in row_formats),
        block_words=int(rng.choice([64, 256, 8192])),
        gap_bits=gap_bits,
        weight_bits=bits,
        synapses=2000 * bool(synapses),
        source_traces=300 * bool(synapses),
        target_traces=256 * bool(synapses),
        sum_bits=(max(bits, 24 * bool(synapses)) + 8,) * (3 if neurons else 1),
        features=frozenset({PLAIN, DRIVE, VARIED, *features, *row_formats}),
    )
    return CoreWithRules.of(base, neurons, synapses)


def fits(network: Network, config: EventConfig) -> bool:
    with suppress(InputError):
        EventImage(config, quantise(network))
        return True
    return False


def draw_network(rng: Generator, core: CoreWithRules) -> Network:
    config = core.config
    features = config.features & {SOURCE, *NEURON_FEATURES} | {"signed"}
    features |= {"delay"} if config.history > 1 else set()
    whole = [each for each in core.neurons if each.integer]
    for attempt in range(_ATTEMPTS):
        with suppress(InputError):
            seed, side = int(rng.integers(2**62)), int(rng.integers(2, 9 - min(attempt // 20, 6)))
            rules = [each for each in core.neurons if not each.integer and attempt < _ATTEMPTS / 2]
            network = random_network(
                seed, config.formats, side=side, features=features, rules=rules
            )
            if whole and rng.random() < 0.8:
                bits = config.formats.weight_bits
                network = random_integer_network(
                    seed, whole[0], beside=network, features=features, weight_bits=bits
                )
            for use in [None, *core.synapses] * 2:
                with suppress(InputError):
                    if rng.random() < 0.6:
                        _connect(rng, network, config, use)
            if (fitting := _fitting_part(network, config)).projections or attempt > 20:
                return fitting
    raise InputError(f"found no random network that fits {config}")


def _connect(rng: Generator, network: Network, config: EventConfig, use: SynapseUse | None) -> None:
    """Add a projection that follows a rule, or a static one that is dense or has one weight."""
    populations = network.populations
    targets = [
        name
        for name, each in populations.items()
        if not isinstance(each, Source) and (not use or each.integer == use.rule.integer)
    ]
    if not targets:
        return
    source, target = str(rng.choice(list(populations))), str(rng.choice(targets))
    sizes = prod(populations[source].shape), prod(populations[target].shape)
    chosen = rng.random(sizes) < min(rng.choice([0.05, 0.3, 0.7, 1]), 600 / prod(sizes))
    pairs = np.argwhere(chosen)
    pairs = np.vstack([pairs, pairs[: 2 * (rng.random() < 0.2)]])  # some twice
    connection: Connection = (
        AllToAll() if len(pairs) == chosen.size else Listed(rng.permutation(pairs))
    )
    count = connection.count(populations[source].shape, populations[target].shape)
    synapse: Synapse
    if use:
        synapse = use.drawn(rng, count)
    else:
        top = 2 ** (config.formats.weight_bits - 1)
        weights = random_words(rng, (-top, top - 1), (count,) * (rng.random() < 0.7))
        step = 1 if populations[target].integer else 2.0**-config.formats.weight_fraction
        synapse = StaticSynapse(weights * step)
    delays = rng.choice(
        [0, config.history - 1, config.history // 2], (count,) * (rng.random() < 0.2)
    )
    branch = (None, "a")[rng.integers(2)]
    network.connect(
        source, target, connection, synapse, branch=branch, delay_ms=delays * network.tick_ms
    )


def _fitting_part(network: Network, config: EventConfig) -> Network:
    """The network with those of its projections that fit, the last ones first."""
    if fits(network, config):
        return network
    EventImage(config, quantise(with_projections(network, [])))
    kept: list[Projection] = []
    for each in reversed(network.projections.values()):
        if fits(with_projections(network, [each, *kept]), config):
            kept.insert(0, each)
    return with_projections(network, kept)
