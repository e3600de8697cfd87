"""Random words that favour the values at which hardware goes wrong."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from pulsefab.rules.formats import signed_range, unsigned_range
from pulsefab.rules.graph import Node
from pulsefab.values import Ints

_SHORT = 7  # bits of a word such as a shift, each of whose values matters


def corner_words(rng: Generator, bits: int, signed: bool, shape: tuple[int, ...] = ()) -> Ints:
    """Words of `bits`: uniform, of any magnitude, beside a power of two, or at an end."""
    low, high = (signed_range if signed else unsigned_range)(bits)
    uniform = rng.integers(low, high + 1, shape)
    sign = rng.choice([-1, 1], shape) if signed else 1
    choices = [
        uniform,
        uniform >> rng.integers(bits, size=shape),
        sign * (1 << rng.integers(bits, size=shape)) + rng.integers(-1, 2, shape),
        rng.choice([low, low + 1, 0, high - 1, high, high], shape),
    ]
    return np.asarray(np.clip(np.choose(rng.integers(4, size=shape), choices), low, high))


def corner_columns(rng: Generator, inputs: Mapping[str, Node], rows: int) -> dict[str, Ints]:
    """A column of corner words for each input, within its span.

    Some rows are mostly zeros, since a term that is off lets the faults of the others show. Some
    are powers of two, whose products have one bit alone.
    """
    zeros, powers = rng.choice([0, 0.15, 0.5], rows), rng.choice([0, 0, 0.9], rows)
    columns = {}
    for name, node in inputs.items():
        words = corner_words(rng, node.bits, node.signed, (rows,))
        if node.bits > _SHORT:
            sign = rng.choice([-1, 1] if node.signed else [1], rows)
            words = np.where(
                rng.random(rows) < powers, sign << rng.integers(node.bits, size=rows), words
            )
        else:
            words = np.where(
                rng.random(rows) < 0.5, rng.integers(node.low, node.high + 1, rows), words
            )
        columns[name] = np.clip(words * (rng.random(rows) >= zeros), node.low, node.high)
    return columns


def with_kin(
    rng: Generator, inputs: Mapping[str, Node], columns: Mapping[str, Ints], parents: Ints
) -> dict[str, Ints]:
    """Make half of the rows like one of the rows of `parents`, but for a word or two.

    A row that has caught a fault is often one small step from catching the next bit's.
    """
    rows, kin = len(next(iter(columns.values()))), {}
    related, chosen = rng.random(rows) < 0.5, parents[rng.integers(len(parents), size=rows)].T
    for (name, node), old in zip(inputs.items(), chosen, strict=True):
        near = [old - 1, old + 1, old << 1, old >> 1, ~old, -old, columns[name], columns[name]]
        changed = np.choose(rng.integers(len(near), size=rows), near)
        like = np.where(rng.random(rows) < 2 / len(inputs), changed, old)
        kin[name] = np.clip(np.where(related, like, columns[name]), node.low, node.high)
    return kin


def with_usual_values(
    rng: Generator, columns: Mapping[str, Ints], usual: Mapping[str, int]
) -> dict[str, Ints]:
    """Give most words of a third of the rows their `usual` value.

    Random constants mostly saturate a long chain of steps, which hides the faults within it.
    """
    rows, made = len(next(iter(columns.values()), ())), dict(columns)
    chance = rng.choice([0, 0, 0, 0, 0.8, 0.95], rows) if usual else 0
    for name, value in usual.items():
        made[name] = np.where(rng.random(rows) < chance, value, columns[name])
    return made
