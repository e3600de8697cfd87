"""Random waves and features, for comparing the engines and the RTL."""

import numpy as np
from numpy.random import Generator

from .features import Features, Rule
from .waves import Wave


def random_wave(rng: Generator, field: int, *, scales: int = 3, slack: int = 5) -> Wave:
    """Draw maps a little larger than the field, with silent places and maybe few orientations."""
    shapes = field + rng.integers(0, slack + 1, (rng.integers(1, scales + 1), 2))
    orientations = rng.integers(1, 5)
    spikes = [
        (scale, rng.integers(orientations), *place)
        for scale, shape in enumerate(shapes)
        for place in np.ndindex(*shape)
    ]
    kept = len(spikes) if rng.random() < 0.5 else rng.integers(len(spikes))
    return Wave(shapes, rng.permutation(np.array(spikes))[:kept])


def random_features(rng: Generator, field: int, weight_bits: int, *, most: int = 4) -> Features:
    """Draw weights from very few values, both bounds among them, so that potentials often tie."""
    one, count = 1 << weight_bits, int(rng.integers(1, most + 1))
    values = rng.choice(
        [1, 2, one // 2, one - 2, one - 1, int(rng.integers(1, one))], rng.integers(1, 4)
    )
    weights = rng.choice(values, (count, field, field, 4))
    if rng.random() < 0.3:
        weights[:] = weights[0]
    first = rng.choice([0, 2, 6, 15])
    rule = Rule(
        weight_bits=weight_bits,
        field=field,
        threshold=int(values.max() * rng.integers(1, field * field // 3)),
        winners_per_scale=int(rng.integers(1, 3)),
        reach=rng.choice([0, 1, 2, 255]),
        first_shift=first,
        last_shift=int(rng.integers(min(first, 3) + 1)),
        doubling=rng.choice([1, 2, 400]),
    )
    return Features(rule, weights, rng.choice([0, 0, 1, 399, 2**16 - 1, 2**24 - 2], count))


def random_presentations(
    rng: Generator, field: int, count: int, **sizes: int
) -> list[tuple[Wave, bool]]:
    return [(random_wave(rng, field, **sizes), rng.random() < 0.75) for _ in range(count)]
