"""The STDP core on which coverage and mutation are measured, and its scenarios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pulsefab.array.fields import payload_words
from pulsefab.array.protocol import Fault, Record
from pulsefab.faults.chance import corner_words
from pulsefab.golden.stdp_core import expected_from
from pulsefab.s2 import protocol
from pulsefab.s2.config import StdpConfig
from pulsefab.s2.features import (
    COUNT_BITS,
    DITHER_BITS,
    DITHER_PER_FIRING,
    DITHER_PER_SYNAPSE,
    Features,
    Rule,
)
from pulsefab.s2.protocol import StdpCommand, StdpReply
from pulsefab.s2.random_cases import random_features, random_presentations
from pulsefab.s2.waves import LONGEST_SIDE, MOST_SCALES, ORIENTATIONS, Wave
from pulsefab_sim.benches.player import Exchange, Pauses, Scenario

# A small field keeps the runs short, and there is room for the longest side.
CONFIG = StdpConfig(weight_bits=10, field=4, features=5, cells=2000, places=3500)


def scenarios(config: StdpConfig, seeds: int) -> Iterator[Scenario]:
    yield from (_case(config, seed) for seed in range(min(seeds, 6)))
    yield Scenario("directed: refusals", 0, tuple(_refusals(config)))
    yield Scenario("directed: rounding", 0, (_rounding(config),))
    yield from (_case(config, seed) for seed in range(6, seeds))


def _case(config: StdpConfig, seed: int) -> Scenario:
    """A case with two sets of features in turn. In every other, values span their ranges."""
    rng, exchanges = np.random.default_rng([seed, 2]), []
    identify, identity = bytes(Record(StdpCommand.IDENTIFY)), bytes(config.identity())
    for _ in range(2):
        features = random_features(rng, config.field, config.weight_bits, most=config.features)
        shown = random_presentations(rng, config.field, 4, scales=MOST_SCALES)
        if seed % 2:
            features = _over_whole_ranges(features, rng)
            shown += [(_far_wave(config, rng), learn) for learn in (True, True, False)]
        stimulus = protocol.stimulus_for(features, shown) + identify
        replies = b"".join([*expected_from(features, shown, "reference"), identity, protocol.DONE])
        idle, stall = rng.choice([0, 32, 208], 2).tolist()
        pauses = Pauses(idle, stall, int(rng.choice([1, 7])))
        exchanges.append(Exchange(stimulus, replies, pauses, running=False, fault=False))
        if rng.random() < 0.4:
            first = protocol.load_commands(features) + protocol.present_commands(*shown[0])
            cut = first[: len(first) - int(rng.integers(40))]
            exchanges.append(Exchange(cut, b"", linger=int(rng.integers(40)), reset=True))
    return Scenario(f"seed {seed}", seed, tuple(exchanges))


def _over_whole_ranges(features: Features, rng: Generator) -> Features:
    rule = features.rule
    weights = rng.integers(rng.choice([1, rule.one // 2]), rule.one, features.weights.shape)
    first, doubling = int(rng.integers(16)), int(2 ** rng.uniform(0, COUNT_BITS))
    rule = replace(
        rule,
        threshold=int(rule.one * rule.field**2 * rng.uniform(0.05, 0.75)),
        reach=int(2 ** rng.uniform(0, 8)),
        first_shift=first,
        last_shift=int(rng.integers(first + 1) * rng.random()),
        doubling=doubling,
    )
    # Most are at a change of the rate, or one firing short of it.
    count = len(features)
    near = doubling * rng.integers(first + 2, size=count) - rng.integers(2, size=count)
    firings = np.where(
        rng.random(count) < 0.7, near, corner_words(rng, COUNT_BITS, False, (count,))
    )
    return Features(rule, weights, np.clip(firings, 0, 2**COUNT_BITS - 1))


def _far_wave(config: StdpConfig, rng: Generator) -> Wave:
    """Maps as large as fit. Their spikes are everywhere, or in a few patches."""
    shapes: list[tuple[int, int]] = []
    for _ in range(MOST_SCALES):
        side = int(rng.choice([LONGEST_SIDE, int(rng.integers(config.field, LONGEST_SIDE)), 45]))
        shape = side, int(rng.integers(config.field, min(LONGEST_SIDE, config.places // side) + 1))
        wave = Wave([*shapes, shape[:: rng.choice([1, -1])]], [])
        if wave.places() <= config.places and wave.cells(config.field) <= config.cells:
            shapes = wave.shapes.tolist()
    shapes, spikes, patches = shapes or [(config.field, LONGEST_SIDE)], [], rng.random() < 0.7
    for scale, shape in enumerate(shapes):
        places = np.array(list(np.ndindex(*shape)))
        if patches:
            apart = abs(places[:, None] - rng.choice(places, 3)).max(axis=2).min(axis=1)
            places = places[apart < config.field]
        spikes += [(scale, rng.integers(ORIENTATIONS), *place) for place in places]
    return Wave(shapes, rng.permutation(np.array(spikes)))


def _rounding(config: StdpConfig) -> Exchange:
    """Updates in which the dither takes a step just to a whole number, or just short of it."""
    rng, commands, replies, turn = np.random.default_rng(3), b"", b"", 2**DITHER_BITS
    shown = [(Wave([(config.field,) * 2], [(0, 0, 0, 0)]), True)]  # only synapse 0 gains
    for _ in range(200):
        shift = int(rng.integers(16))
        synapse = int(rng.choice([0, int(rng.integers(config.synapses))]))
        rule = Rule(
            weight_bits=config.weight_bits,
            field=config.field,
            threshold=1,
            first_shift=shift,
            last_shift=shift,
        )
        weights = rng.integers(1, rule.one, (1, config.field, config.field, ORIENTATIONS))
        weight = int(weights.flat[synapse])
        step = (3 + (synapse == 0)) * weight * (rule.one - weight) * turn // (4 * rule.one) >> shift
        dither = -step - int(rng.integers(2)) - synapse * DITHER_PER_SYNAPSE
        firings = dither * pow(DITHER_PER_FIRING, -1, turn) % turn
        features = Features(rule, weights, np.array([firings]))
        commands += protocol.stimulus_for(features, shown)
        replies += b"".join(expected_from(features, shown, "reference"))
    return Exchange(commands, replies)


def _refusals(config: StdpConfig) -> Iterator[Exchange]:
    """Refused commands. After each, nothing is loaded or learned, and its fault stays."""
    rng = np.random.default_rng(0)
    features = random_features(rng, config.field, config.weight_bits, most=1)
    features = replace(features, rule=replace(features.rule, threshold=1))
    load, state = protocol.load_commands(features), protocol.state_replies(features)[:-4]
    wave = Wave([(config.field,) * 2], [(0, 0, 0, 0)])
    ignored = bytes(Record(0)) + load[20:] + protocol.present_commands(wave, True)
    for commands, fault, count in _refused(config, load):
        done = bytes(Record(StdpReply.DONE, fault))
        # The fault is read first, since what follows would set one of its own.
        commands += bytes(Record(StdpCommand.IDENTIFY)) + ignored + protocol.READ_STATE
        replies = bytes(config.identity()) + 2 * done + state * count + done
        yield Exchange(commands, replies, fault=True)
    yield Exchange(load + bytes(Record(StdpCommand.START)), b"", running=True, fault=False)
    yield Exchange(load, b"", running=False, reset=True)
    unready = bytes(Record(StdpCommand.FEATURE)) + protocol.READ_STATE  # no CLEAR since the reset
    yield Exchange(unready, bytes(Record(StdpReply.DONE, Fault.COMMAND)), fault=True)
    most = config.cells // (LONGEST_SIDE - config.field + 1)
    largest = _commands((StdpCommand.START, 0), _map(LONGEST_SIDE, config.field - 1 + most))
    yield Exchange(load + largest, b"", linger=config.places, running=True, fault=False)


def _commands(*records: tuple[int, ...]) -> bytes:
    return b"".join(
        bytes(Record(tag, argument, (0,) * payload_words(tag))) for tag, argument in records
    )


def _map(rows: int, columns: int) -> tuple[int, int]:
    return StdpCommand.MAP, rows << 12 | columns


def _refused(config: StdpConfig, load: bytes) -> Iterator[tuple[bytes, Fault, int]]:
    """Commands that end in a refusal, its fault, and how many copies of the feature they load."""
    c, side, clear = StdpCommand, config.field, load[:20]
    started = load + _commands((c.START, 0))
    for tag in [*sorted(set(range(256)) - set(c)), c.WEIGHT, c.MAP, c.SPIKE]:
        yield load + _commands((tag, _map(side, side)[1])), Fault.COMMAND, 1
    for tag in (c.FEATURE, c.START):
        yield clear + _commands((c.FEATURE, 0), (tag, 0)), Fault.COMMAND, 0
    for tag in (c.FEATURE, c.START, c.WEIGHT, c.SPIKE):
        yield started + _commands((tag, 0)), Fault.COMMAND, 1
    for bit in range(56):
        yield (int.from_bytes(clear) ^ 1 << 96 + bit).to_bytes(20), Fault.FORMATS, 0
    yield clear + load[20:] * (config.features + 1), Fault.CAPACITY, config.features
    for wrong in (0, side - 1, LONGEST_SIDE + 1, *(side | 1 << bit for bit in range(8, 12))):
        for sides in ((wrong, side), (side, wrong)):
            yield started + _commands(_map(*sides)), Fault.COMMAND, 1
    yield started + _commands(*[_map(side, side)] * (MOST_SCALES + 1)), Fault.CAPACITY, 1
    thin = [_map(side, LONGEST_SIDE)] * (config.places // side // LONGEST_SIDE)
    overflow = _map(config.places // side % LONGEST_SIDE + 1, side)
    yield started + _commands(*thin, overflow), Fault.CAPACITY, 1
    for cells in (config.cells + 1, *(2**bit for bit in range(config.cells.bit_length(), 16))):
        rows = int(np.ceil(cells**0.5))
        for extra in (0, side - 1):
            if (rows + extra) ** 2 > config.places or (rows + extra - side + 1) ** 2 > config.cells:
                yield started + _commands(_map(rows + extra, rows + extra)), Fault.CAPACITY, 1
    mapped = started + _commands(_map(side, side + 1))
    beyond = [1 << bit for bit in range(24) if bit not in (0, 1, 2, 8, 9, 16, 17)]
    for spike in (side << 8, side + 1, *beyond):
        yield mapped + _commands((c.SPIKE, spike)), Fault.COMMAND, 1
    yield mapped + _commands((c.SPIKE, 0x000102), (c.SPIKE, 0x010102)), Fault.COMMAND, 1
