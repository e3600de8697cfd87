"""The array that a seed runs on. Neighbouring seeds share one, since a build takes seconds."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pulsefab.array.config import ArrayConfig
from pulsefab.array.event_core.config import EventConfig
from pulsefab.network.random_networks import random_formats
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.equations.random_integer_rules import (
    random_integer_neuron,
    random_integer_synapse,
)
from pulsefab.rules.equations.random_rules import random_rule
from pulsefab.rules.formats import Formats
from pulsefab.rules.options import CORE_FEATURES, FEATURES, SOURCE, VIDEO

SEEDS_PER_ARRAY = 50

SHORTEST = Formats(
    weight_bits=4,
    weight_fraction=2,
    potential_bits=6,
    timer_bits=1,
    coefficient_bits=4,
    sense_bits=4,
    count_bits=1,
)
LONGEST = Formats(
    weight_bits=24,
    weight_fraction=20,
    potential_bits=32,
    timer_bits=16,
    coefficient_bits=24,
    sense_bits=24,
    count_bits=24,
)

# Lanes, addressing, features and word lengths, where None is drawn. The rota makes sure that
# 1,200 seeds meet every corner, and its first rows are the ones most worth a short run.
_ROTA: tuple[tuple[int, str, frozenset[str] | None, Formats | None], ...] = (
    (2, "listed", frozenset(FEATURES), None),
    (4, "offset", CORE_FEATURES, None),
    (1, "listed", CORE_FEATURES, Formats()),
    (2, "listed", CORE_FEATURES, SHORTEST),
    (1, "listed", None, None),
    (2, "offset", None, None),
    (4, "listed", CORE_FEATURES, LONGEST),
    (1, "offset", frozenset({"current"}), None),
    (8, "listed", frozenset({"potential"}), None),
    (1, "listed", frozenset(FEATURES), Formats()),
    (16, "offset", CORE_FEATURES, None),
    (2, "listed", None, None),
    (4, "listed", None, None),
    (1, "listed", frozenset(FEATURES), LONGEST),
    (32, "listed", frozenset(), None),
    (2, "offset", frozenset(FEATURES), None),
    (1, "listed", CORE_FEATURES, None),
    (1, "listed", frozenset(FEATURES), SHORTEST),
    (8, "listed", CORE_FEATURES, None),
    (64, "offset", frozenset(), SHORTEST),
    (8, "offset", frozenset({"potential"}), Formats()),
    (2, "offset", frozenset(FEATURES), None),
    (1, "offset", frozenset({"potential"}), None),
    (16, "offset", frozenset({"potential"}), None),
)
# The rows that also get random rules, with how many for neurons and for synapses.
_RULES = {0: (1, 1), 4: (2, 0), 9: (1, 1), 11: (0, 3), 12: (2, 2), 13: (1, 1), 18: (1, 1)}
_TARGETS = {9, 12}  # the rows whose last synapse reads variables of their first neuron
_INTEGERS = {0, 11, 13}  # the rows that also get an integer neuron and synapse
_EXTENDED = {4, 12, 18}  # and those that get two rules with functions, draws and the like
_SOURCES = {4, 5, 8, 9, 11, 12, 15, 17, 21}  # the rows that also take pulses from the host
_VIDEO = {1, 3, 6, 9, 10, 15, 16, 20, 21, 23}  # and those that take packed inputs
_WIDTHS = {20: 4, 21: 2, 22: 4, 23: 4}  # the rows with wide lanes
_SMALLEST = 16  # the row that gets the least capacity that an array can have


def array_for(seed: int) -> ArrayConfig:
    number = seed // SEEDS_PER_ARRAY
    rng = np.random.default_rng([number, 0])
    row = number % len(_ROTA)
    lanes, addressing, features, formats = _ROTA[row]
    if features is None:
        features = frozenset(name for name in FEATURES if rng.random() < 0.6)
    if addressing == "offset":
        features -= {"delay", "timing", "graded"}
    if "timing" in features:
        features |= {"signed"}
    if row in _SOURCES:
        features |= {SOURCE}
    if row in _VIDEO:
        features |= {VIDEO}
    if (width := _WIDTHS.get(row, 1)) > 1:
        features -= {"current"}
    words = formats or random_formats(rng)
    if "graded" in features:
        words = replace(words, timer_bits=max(5, words.timer_bits))
    units = lanes * width
    config = ArrayConfig(
        rules=_rules(row, 10 * number),
        formats=words,
        lanes=lanes,
        lane_width=width,
        neurons=lanes * _size(rng, max(2, 24 // lanes), max(3, 80 // lanes)),
        synapses=units * _size(rng, max(6, 100 // units), max(12, 400 // units)),
        neuron_types=_size(rng, 3, 40),
        synapse_types=_size(rng, 6, 100),
        features=features,
        addressing=addressing,
        history=int(rng.choice([4, 8, 8, 16])),
        window=int(rng.choice([4, 8, 8, 16])),
    )
    if row == _SMALLEST:
        return replace(config, neurons=2, synapses=2, neuron_types=2, synapse_types=2)
    return config


def _rules(row: int, seed: int) -> list[Equations]:
    counts = zip(("neuron", "synapse"), _RULES.get(row, (0, 0)), strict=True)
    rules = [random_rule(seed + n, kind) for kind, count in counts for n in range(count)]
    if row in _TARGETS:
        rules[-1] = random_rule(seed + 9, "synapse", rules[0])
    if row in _INTEGERS:
        neuron = random_integer_neuron(seed, for_cores=True)
        rules += neuron, random_integer_synapse(seed, neuron)
    if row in _EXTENDED:
        rules += (random_rule(seed, kind, extended=True) for kind in ("neuron", "synapse"))
    return rules


def _size(rng: Generator, low: int, high: int) -> int:
    """Draw a size, often a power of two or one more, where an index needs another bit."""
    size = int(rng.integers(low, high + 1))
    power = 1 << size.bit_length() - 1
    return (size, size, power, power + 1)[rng.integers(4)]


def describe(config: ArrayConfig | EventConfig, origin: str = "random ") -> str:
    lanes = f"{config.lanes} lane{'s' * (config.lanes > 1)}"
    if isinstance(config, EventConfig):
        features, count = ", ".join(sorted(config.features)), len(config.rules + config.units)
        return f"event core, {lanes}, {config.width} banks, features: {features}, {count} rule(s)"
    wide = f" {config.lane_width} wide" if config.lane_width > 1 else ""
    rules = f", {len(config.rules)} {origin}rule(s)" if config.rules else ""
    return (
        f"{lanes}{wide}, {config.addressing}, {config.neurons} neurons, {config.synapses} slots, "
        f"{config.formats.weight_bits}-bit weights, "
        f"features: {', '.join(sorted(config.features)) or 'none'}{rules}"
    )
