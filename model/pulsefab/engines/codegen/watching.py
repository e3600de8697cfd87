"""The kernels that record probes and signatures after each tick."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pulsefab.network.topology import Topology
from pulsefab.rules.signature import FOLD, MIX, MODULUS

from .cells import Place
from .kernels import I32, Kernel, Stage, Value, Variable


def addresses(place: Place) -> NDArray[np.int64]:
    return place.array.ctypes.data + place.array.itemsize * place.indices.astype(np.int64)


def probe_stage(places: Sequence[Place], rows: NDArray[np.generic]) -> Stage:
    """The stage that copies those words into the tick's row."""
    k, every = Kernel(), np.concatenate([addresses(each) for each in places])
    types = np.concatenate([np.full(len(p.indices), p.array.dtype.char) for p in places])
    out = k.array(rows) + k.row * k.number(len(every))
    for like in {each.array.dtype: each.array for each in places}.values():
        (columns,) = np.nonzero(types == like.dtype.char)
        address, column = k.array(every[columns]), k.array(columns)
        for n in k.range(0, k.number(len(columns))):
            out[column[n]] = k.at(address[n], k.array(like).type)[0]
    stage = k.stage()
    stage.arrays.extend(each.array for each in places)
    return stage


def signature_stage(
    topology: Topology,
    synapses: Sequence[Sequence[Place]],
    timers: Sequence[Place],
    neurons: Sequence[Sequence[Place]],
    out: NDArray[np.uint32],
) -> Stage:
    """The stage that signs the state. `synapses` and `neurons` have the words of each part."""
    flat, entries = topology.dendrites, []
    place_of = np.argsort(flat.synapse)
    # Each word of the signature has a key that gives its order, and 1 or 2 if it ends a neuron.
    keys = [
        place_of[each.span] + 2 * flat.target[place_of[each.span]] for each in topology.projections
    ]
    context = flat.bounds[1:] + 2 * np.arange(topology.neurons)
    keys += [context[each.span] + late for late in (0, 1) for each in topology.populations]
    groups = [*synapses, *([each] for each in timers), *neurons]
    for number, (key, words) in enumerate(zip(keys, groups, strict=True)):
        for n, each in enumerate(words, 1):
            closes = (n == len(words)) * (1 + (number >= len(groups) - len(neurons)))
            entries.append(np.stack([key, addresses(each), np.full(len(key), closes)]))
    table = np.hstack(entries)
    _, address, closing = table[:, np.argsort(table[0], kind="stable")]

    k = Kernel()
    word_at, closes_at = k.array(address.copy()), k.array(closing.astype(np.int8))
    word, digest, signature = (Variable(k, k.value(0)) for _ in range(3))
    for at in k.range(0, k.number(len(address))):
        loaded = k.at(word_at[at], I32)[0].to(k.tick.type) & 2**32 - 1
        word.value = _times_x(word.value, FOLD) ^ loaded
        with k.when(closes_at[at] > 0):
            digest.value = _times_x(digest.value, MIX) ^ digest.value ^ word.value
            word.value = k.value(0)
        with k.when(closes_at[at] > 1):
            signature.value = _times_x(signature.value, 1) ^ digest.value
            digest.value = k.value(0)
    k.array(out)[k.row] = signature.value
    stage = k.stage()
    stage.arrays.extend(each.array for words in groups for each in words)
    return stage


def _times_x(word: Value, power: int) -> Value:
    product, high = word << power, word >> 32 - power
    for tap in MODULUS:
        product ^= high << tap
    return product & 2**32 - 1
