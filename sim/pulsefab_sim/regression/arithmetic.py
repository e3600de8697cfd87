"""The plan's bins for the neuron, the two dynamic rules and the pipeline's hazards.

They are read off the model's potentials and weights, which the array has matched.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.rules.formats import signed_range
from pulsefab.rules.kinds import Kind

from .session import Session

_RULES = Kind.POTENTIAL, Kind.CURRENT
_OF_EACH_RULE = (
    "a pulse raises a weight",
    "a pulse lowers a weight",
    "a pulse takes a weight to its ceiling",
    "a pulse takes a weight to 0",
    "a weight decays onto rest from above",
    "a pulse meets a sending target",
    "a pulse with shift 0",
    "a pulse with shift 31",
    "a weight without decay stays away from rest",
)

PLAN = {
    "neuron": (
        "exactly the threshold",
        "one step below the threshold",
        "a sum above the potential's word",
        "exactly the lowest potential",
        "a sum below the lowest potential",
        "current arrives while sending",
        "a pulse of one tick",
        "the longest pulse",
        "fires in the tick after its pulse",
        "every neuron of a full array fires at once",
    ),
    "synapses": (
        *(f"{kind.name.lower()} rule: {name}" for kind in _RULES for name in _OF_EACH_RULE),
        "current rule: a weight rises onto rest",
        "current rule: exactly the threshold current",
        *(
            f"current rule: {word} clips {end}"
            for word in ("sense", "rate")
            for end in ("high", "low")
        ),
    ),
    "hazards": (
        "senses the weight updated just before it",
        "two such synapses in a row",
        "such a synapse ends the tick",
        "opens a branch right after a flowing current",
        "opens a row right after a flowing current",
        "hears a neuron of an earlier row whose pulse ends in this tick",
        "must not yet hear a neuron of an earlier row that fires in this tick",
        "the first row hears a pulse that the last row began a tick ago",
    ),
}


class Trace:
    """A session's ticks as arrays of ticks x neurons, and of ticks x synapses in dendrite order."""

    def __init__(self, session: Session, ticks: int) -> None:
        self.program = program = session.program
        self.config = session.config
        self.flat = flat = program.topology.dendrites
        potentials, weights, fired, neurons = (
            np.concatenate([getattr(each, name) for each in session.stretches])
            for name in ("potentials", "weights", "fired", "neurons")
        )
        self.potential = np.vstack([program.neuron_column("potential"), potentials])[:ticks]
        weights = np.vstack([program.dendrite_column("weight"), weights[:, flat.synapse]])
        self.old, self.new = weights[:ticks], weights[1 : ticks + 1]
        self.fired = np.zeros(potentials.shape, bool)
        self.fired[np.repeat(np.arange(len(fired)), fired), neurons] = True
        self.fired = self.fired[:ticks]
        self.pulse_ticks = program.neuron_column("pulse_ticks")
        self.timer = np.zeros_like(self.potential)
        for tick in range(1, ticks):
            counted = np.maximum(self.timer[tick - 1] - 1, 0)
            self.timer[tick] = np.where(self.fired[tick - 1], self.pulse_ticks, counted)
        self.pulse = self.timer[:, flat.source] > 0
        # Running sums along all dendrites, of which branches and neurons are differences.
        self.sums = np.pad(np.cumsum(self.new * self.pulse, axis=1), ((0, 0), (1, 0)))

    def checks(self) -> Iterator[tuple[str, ArrayLike]]:
        yield from self._neurons()
        yield from self._synapses()
        yield from self._hazards()

    def _neurons(self) -> Iterator[tuple[str, ArrayLike]]:
        program, f = self.program, self.config.formats
        drive = np.tile(program.neuron_column("drive"), (len(self.timer), 1))
        for change in program.changes:
            drive[change.tick :, change.places] = change.drive
        current = np.diff(self.sums[:, self.flat.bounds], axis=1)
        total, receiving = self.potential + current + drive, self.timer == 0
        threshold, (low, high) = program.neuron_column("threshold"), signed_range(f.potential_bits)
        yield "exactly the threshold", receiving & (total == threshold)
        yield "one step below the threshold", receiving & (total == threshold - 1)
        yield "a sum above the potential's word", receiving & (total > high)
        yield "exactly the lowest potential", receiving & (total == low)
        yield "a sum below the lowest potential", receiving & (total < low)
        yield "current arrives while sending", ~receiving & (current > 0)
        yield "a pulse of one tick", self.fired & (self.pulse_ticks == 1)
        yield "the longest pulse", self.timer == max(2, 2**f.timer_bits - 1)
        yield "fires in the tick after its pulse", self.fired[1:] & (self.timer[:-1] == 1)
        yield "every neuron of a full array fires at once", self.fired.sum(1) == self.config.neurons

    def _synapses(self) -> Iterator[tuple[str, ArrayLike]]:
        f, flat, old, new = self.config.formats, self.flat, self.old, self.new
        kind, rest, decay, level, gain, shift = map(
            self.program.dendrite_column, ("kind", "rest", "decay", "level", "gain", "shift")
        )
        decayed = old + np.sign(old - rest) * (-abs(old - rest) * decay >> f.coefficient_bits)
        for rule in _RULES:
            pulse, quiet = self.pulse & (kind == rule), ~self.pulse & (kind == rule)
            found = (
                pulse & (new > decayed),
                pulse & (new < decayed),
                pulse & (new > decayed) & (new == 2**f.weight_bits - 1),
                pulse & (new < decayed) & (new == 0),
                quiet & (old > rest) & (new == rest),
                pulse & (self.timer[:, flat.target] > 0),
                pulse & (gain != 0) & (shift == 0),
                pulse & (gain != 0) & (shift == 31),
                quiet & (old != rest) & (decay == 0),
            )
            for name, hit in zip(_OF_EACH_RULE, found, strict=True):
                yield f"{rule.name.lower()} rule: {name}", hit

        mine = kind == Kind.CURRENT
        branch_start = np.maximum.accumulate(np.arange(len(kind)) * flat.opens_branch)
        excess = self.sums[:, :-1] - self.sums[:, branch_start] - level
        growth = gain * np.clip(excess, *signed_range(f.sense_bits)) >> shift
        pulse = self.pulse & mine
        yield "current rule: a weight rises onto rest", ~self.pulse & (old < rest) & (new == rest)
        yield "current rule: exactly the threshold current", pulse & (excess == 0) & (level > 0)
        for word, value, bits in (
            ("sense", excess, f.sense_bits),
            ("rate", growth, f.coefficient_bits),
        ):
            low, high = signed_range(bits)
            yield f"current rule: {word} clips high", pulse & (value > high)
            yield f"current rule: {word} clips low", pulse & (value < low)

    def _hazards(self) -> Iterator[tuple[str, ArrayLike]]:
        flat, lanes, column = self.flat, self.config.lanes, self.program.dendrite_column
        if not len(flat.source):
            return
        senses = self.pulse & (column("kind") == Kind.CURRENT) & (column("gain") != 0)
        after_flow = np.pad((self.pulse & (self.new > 0))[:, :-1], ((0, 0), (1, 0)))
        adjacent = np.diff(flat.position, prepend=-2) == 1
        waits = senses & after_flow & adjacent & ~flat.opens_branch
        source_row, row = flat.source // lanes, flat.target // lanes
        last_row = (self.program.topology.neurons - 1) // lanes
        earlier = (source_row < row) & (self.new > 0)
        yield "senses the weight updated just before it", waits
        yield "two such synapses in a row", waits[:, 1:] & waits[:, :-1]
        if lanes == 1:
            yield "such a synapse ends the tick", waits[:, -1] & (row[-1] == last_row)
            next_row = (np.diff(row, prepend=-2) == 1) & (flat.position == 0)
            yield "opens a row right after a flowing current", senses & after_flow & next_row
        opens = senses & after_flow & adjacent & flat.opens_branch
        yield "opens a branch right after a flowing current", opens
        ending, firing = self.timer[:, flat.source] == 1, self.fired[:, flat.source]
        yield "hears a neuron of an earlier row whose pulse ends in this tick", earlier & ending
        unheard = earlier & firing
        yield "must not yet hear a neuron of an earlier row that fires in this tick", unheard
        across = (row == 0) & (source_row == last_row) & (last_row > 0)
        began = across & firing[:-1] & self.pulse[1:]
        yield "the first row hears a pulse that the last row began a tick ago", began
