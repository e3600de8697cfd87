"""The specification: one tick in plain Python integers.

Read it beside docs/reference/arithmetic.md.
Equation numbers are Heittmann and Ramacher's. `>>` rounds toward minus infinity.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any

import numpy as np

from pulsefab.compiler.program import DriveChange, Program
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.formats import Formats, signed_range, unsigned_range
from pulsefab.rules.kinds import Kind
from pulsefab.rules.ports import SATURATIONS
from pulsefab.values import Ints

from ..base import State, Stretch, Watch


@dataclass
class ByRule:
    """A device that follows a user's rule, whose graph is its specification."""

    rule: FixedRule
    constants: dict[str, int]
    state: dict[str, int]
    delivered: int = 0  # by a synapse, in this tick


@dataclass
class Synapse:
    kind: int
    weight: int
    rest: int
    decay: int
    level: int
    gain: int
    shift: int
    by_rule: ByRule | None = field(default=None, init=False)


@dataclass
class Neuron:
    threshold: int
    pulse_ticks: int
    potential: int
    drive: int
    timer: int = 0
    count: int = 0
    by_rule: ByRule | None = field(default=None, init=False)


def clip(value: int, span: tuple[int, int]) -> int:
    return min(max(value, span[0]), span[1])


def update_synapse(
    s: Synapse, pulse: bool, potential: int, current: int, f: Formats, saturations: dict[str, int]
) -> None:
    """One Euler step of a weight, given its source's pulse and what it senses of its target."""
    # Eq. 8, and the first term of eq. 2. Rounding the step up makes the weight reach rest.
    step = -(-abs(s.weight - s.rest) * s.decay >> f.coefficient_bits)
    weight = s.weight - step if s.weight > s.rest else s.weight + step

    if pulse and s.kind == Kind.POTENTIAL:  # eq. 2
        sense = (potential - s.level) >> f.sense_shift
        weight += (s.gain * sense) >> s.shift
    elif pulse and s.kind == Kind.CURRENT:  # eq. 7
        sense = clip(current - s.level, signed_range(f.sense_bits))
        growth = (s.gain * sense) >> s.shift
        rate = clip(growth, signed_range(f.coefficient_bits))
        saturations["current"] += sense != current - s.level or rate != growth
        weight += (rate * s.weight) >> f.rate_fraction

    # The floor at zero is part of the rule, so only the ceiling counts as a saturation.
    s.weight = clip(weight, unsigned_range(f.weight_bits))
    saturations["weight"] += s.weight < weight


def update_neuron(n: Neuron, current: int, f: Formats, saturations: dict[str, int]) -> bool:
    """One step of a neuron whose branches sum to `current`. True if it reached its threshold."""
    if n.timer:
        n.timer -= 1
        return False
    potential = n.potential + current + n.drive  # eq. 1
    if potential >= n.threshold:
        n.potential, n.timer = 0, n.pulse_ticks
        n.count += 1
        return True
    n.potential = clip(potential, signed_range(f.potential_bits))
    saturations["potential"] += n.potential != potential
    return False


def times_x(word: int, power: int) -> int:
    """Multiply `word` by x**power in GF(2), modulo x**32 + x**7 + x**6 + x**2 + 1."""
    for _ in range(power):
        word = word << 1 ^ (0x1_0000_00C5 if word >> 31 else 0)
    return word


def word_of(device: ByRule | None, otherwise: int) -> int:
    """What the signature takes of a synapse, or in place of a potential."""
    word = 0
    for value in device.state.values() if device else [otherwise]:
        word = times_x(word, 11) ^ value % 2**32
    return word


class ReferenceEngine:
    def __init__(self, program: Program, watch: Watch) -> None:
        self._formats = program.formats
        self._watch = watch
        self._saturations = dict.fromkeys(SATURATIONS, 0)
        columns = ("threshold", "pulse_ticks", "potential", "drive")
        self._neurons = [Neuron(*row) for row in _rows(*map(program.neuron_column, columns))]
        tables = (program.dendrite_column(each.name) for each in fields(Synapse) if each.init)
        synapses = [Synapse(*row) for row in _rows(*tables)]
        flat = program.topology.dendrites
        entries = list(zip(synapses, flat.source.tolist(), flat.opens_branch.tolist(), strict=True))
        self._dendrites = [entries[start:stop] for start, stop in pairwise(flat.bounds)]
        self._synapses = [synapses[entry] for entry in np.argsort(flat.synapse)]

    def tick(self) -> list[int]:
        """Advance one tick, and return the neurons that reached their threshold."""
        f, saturations = self._formats, self._saturations
        sending = [neuron.timer > 0 for neuron in self._neurons]
        fired = []
        for index, neuron in enumerate(self._neurons):
            total = branch = 0
            for synapse, source, opens_branch in self._dendrites[index]:
                if opens_branch:
                    branch = 0
                update_synapse(synapse, sending[source], neuron.potential, branch, f, saturations)
                if sending[source]:
                    branch += synapse.weight  # eq. 9
                    total += synapse.weight
            if update_neuron(neuron, total, f, saturations):
                fired.append(index)
        return fired

    def signature(self) -> int:
        """A 32-bit digest of every weight, timer and potential."""
        signature = 0
        for neuron, dendrite in zip(self._neurons, self._dendrites, strict=True):
            weights = [word_of(synapse.by_rule, synapse.weight) for synapse, _, _ in dendrite]
            weights, digest = weights * self._watch.signs_weights, 0
            for word in (*weights, neuron.timer, word_of(neuron.by_rule, neuron.potential)):
                digest = times_x(digest, 19) ^ digest ^ word % 2**32
            signature = times_x(signature, 1) ^ digest
        return signature

    @property
    def kernels(self) -> dict[str, str]:
        return {}

    def set_drive(self, change: DriveChange) -> None:
        numbers = np.arange(len(self._neurons))[change.places]
        for number, drive in _rows(numbers, np.broadcast_to(change.drive, len(numbers))):
            self._neurons[number].drive = drive

    def advance(self, ticks: int) -> Stretch:
        watch = self._watch
        fired, signatures, potentials, weights = [], [], [], []
        for _ in range(ticks):
            neurons = self.tick()
            fired.append(neurons if watch.pulses else [])
            if watch.signatures:
                signatures.append(self.signature())
            potentials.append([self._neurons[n].potential for n in watch.neurons])
            weights.append([self._synapses[s].weight for s in watch.synapses])
        return Stretch(
            np.array([len(neurons) for neurons in fired]),
            np.array([neuron for neurons in fired for neuron in neurons], np.int32),
            np.array(signatures, np.uint32),
            np.array(potentials, np.int64),
            np.array(weights, np.int64),
        )

    def state(self) -> State:
        return State(
            np.array([neuron.potential for neuron in self._neurons]),
            np.array([neuron.timer for neuron in self._neurons]),
            np.array([synapse.weight for synapse in self._synapses], np.int64),
            np.array([neuron.count for neuron in self._neurons]),
            dict(self._saturations),
        )


def _rows(*columns: Ints) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)
