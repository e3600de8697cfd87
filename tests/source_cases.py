"""Random networks with every feature, sources and frames, and some with rules."""

from contextlib import suppress

import numpy as np

import pulsefab as pf
from pulsefab.compiler.tables import quantise
from pulsefab.network.populations import Source
from pulsefab.network.random_networks import random_network
from pulsefab.rules.options import FEATURE_BITS
from rule_cases import rule_of


def fed_network(seed, formats=None, *, rules=True):
    rules = [rule_of(2 * seed), rule_of(2 * seed + 1)] if rules and seed % 3 == 0 else []
    for attempt in range(200):
        with suppress(pf.InputError):
            network = random_network(
                1000 * seed + attempt, formats, features=FEATURE_BITS, rules=rules
            )
            sources = {n for n, each in network.populations.items() if isinstance(each, Source)}
            if not any(
                each.size and each.source in sources for each in network.projections.values()
            ):
                continue
            name = min(network.populations)
            input = network.populations[name].input
            frames = [input * share for share in (0, 1, 0, 1)]
            network.set_frames(name, np.array(frames), frame_ms=11.5 * network.tick_ms)
            quantise(network)
            return network
    raise AssertionError(f"no network compiles for seed {seed}")


def camera_file(path, events, size=(8, 4)):
    """From rows of microseconds, x, y and polarity."""
    import faery

    table = np.array([tuple(each) for each in events], faery.EVENTS_DTYPE)
    faery.events_stream_from_array(table, size).to_file(path, zero_t0=False)
