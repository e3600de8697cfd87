"""Any network at any word lengths, in 64 bits, visiting only synapses whose source is sending.

A pulse puts its neuron's synapses into *buckets*, and they drop out when it ends. Buckets run in
dendrite order, and within one the order does not matter: it holds a static or potential-dependent
projection, or each target's k-th synapse of a current-dependent one. A weight is left alone
while its source is silent, and catches up when it is next needed.
"""

from itertools import pairwise

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.network.topology import PlacedPopulation
from pulsefab.values import Ints

from ..base import State, Stretch, Watch
from . import threads
from .constants import (
    CONSTANTS,
    DECAY,
    GAIN,
    LEVEL,
    POTENTIAL_RULE,
    REST,
    SETTLE,
    SHIFT,
    STATIC,
    WordLimits,
    decayed_weight,
    rested_weight,
)
from .jit import inlined, kernel
from .recorder import CURRENT, POTENTIAL, WEIGHT, Output, Recorder, every_tick, log_pulse, tally
from .signature import folded, mixed
from .simd import LANES, at, bits, highest_one, load, put
from .threads import LINE, earliest, finish, wait_for
from .wiring import (
    BASE,
    BATCH,
    BUCKET,
    END,
    HELD,
    KIND,
    NEURON,
    START,
    STRIDE,
    EventProbes,
    Neurons,
    Synapses,
    Wiring,
)

_WORK_A_THREAD = 20_000  # neurons, and a tenth of the synapses
_CHUNK = 64


class EventKernel:
    @staticmethod
    def suits(program: Program, watch: Watch) -> bool:
        return True

    def __init__(self, program: Program, watch: Watch, parts: int | None = None) -> None:
        work = program.topology.neurons + program.topology.synapses // 10
        parts = parts or threads.count_parts(work, _WORK_A_THREAD, 8)
        self._lockstep = threads.Lockstep(1 if every_tick(watch) else parts)
        self._wiring = wiring = Wiring(program, self._lockstep.parts)
        self._probes = wiring.probes(watch)
        self._recorder = Recorder(program, watch, np.diff(wiring.neurons.bounds).tolist())

    def start_from(self, state: State) -> None:
        n = self._wiring.neurons
        n.potential[:], n.until[:] = state.potentials, state.timers
        self._wiring.synapses.weight[self._wiring.places] = state.weights
        # The pulses that are under way are the news of the tick before the first.
        for news, (first, last) in zip(n.news[-1], pairwise(n.bounds), strict=True):
            sending = first + np.flatnonzero(state.timers[first:last])
            news[: len(sending) + 1] = np.r_[len(sending), sending]

    def set_drive(self, population: PlacedPopulation, drive: Ints) -> None:
        self._wiring.neurons.drive[population.span] = drive

    def advance(self, ticks: int) -> Stretch:
        out, end = self._recorder.open(ticks)
        fixed = self._wiring.neurons, self._wiring.synapses, self._probes, out
        self._lockstep.advance(lambda *span: _advance(*fixed, self._lockstep.clocks, *span), end)
        return self._recorder.close(out)

    def state(self) -> State:
        n, s, tick = self._wiring.neurons, self._wiring.synapses, self._recorder.tick
        _settle(s, tick)
        return State(
            n.potential.copy(),
            np.maximum(n.until - tick, 0),
            s.weight[self._wiring.places].astype(np.int64),
            n.pulses.copy(),
            self._recorder.saturations(),
        )


@inlined
def _catch_up(s: Synapses, row: int, tick: int) -> None:
    """Let the weights of one source decay until the start of `tick`."""
    silent = tick - at(s.stamps, row)
    if silent <= 0:
        return
    put(s.stamps, row, tick)
    for synapse in range(at(s.rows, row), at(s.rows, row + 1)):
        bucket = at(s.bucket, synapse) * BUCKET
        own = at(s.buckets, bucket + BASE) + synapse * at(s.buckets, bucket + STRIDE)
        rest, decay = at(s.constants, own + REST), at(s.constants, own + DECAY)
        weight, settle = at(s.weight, synapse), at(s.constants, own + SETTLE)
        put(s.weight, synapse, rested_weight(s.words, weight, silent, rest, decay, settle))


@inlined
def _hold(n: Neurons, branch: int, weight: int) -> None:
    put(n.held, branch, at(n.held, branch) + weight)
    put(n.current, branch, at(n.current, branch) + weight)


@inlined
def _take_arrivals(n: Neurons, s: Synapses, part: int, tick: int) -> None:
    """Put the synapses whose pulse starts with `tick` into their buckets."""
    for sender in range(n.news.shape[1]):
        news = n.news[tick - 1 & 1, sender]
        for index in range(1, 1 + news[0]):
            source = news[index]
            # `until` is sooner for a pulse that was under way at the start. It is later only if
            # another thread has fired the neuron again already.
            until = min(tick + n.pulse_ticks[source], n.until[source])
            row = part * len(n.until) + source
            _catch_up(s, row, tick)
            put(s.stamps, row, until)
            for synapse in range(at(s.rows, row), at(s.rows, row + 1)):
                bucket = at(s.bucket, synapse) * BUCKET
                end, branch = at(s.buckets, bucket + END), at(s.branch, synapse)
                put(s.buckets, bucket + END, end + 1)
                put(s.active_synapse, end, synapse)
                put(s.active_branch, end, branch)
                put(s.active_weight, end, at(s.weight, synapse))
                put(s.active_until, end, until)
                if at(s.buckets, bucket + HELD):
                    _hold(n, branch, at(s.weight, synapse))


@inlined
def _drop_ended(n: Neurons, s: Synapses, bucket: int, tick: int) -> None:
    """Take out the synapses whose pulse has ended. The last entry fills each gap."""
    start, end = at(s.buckets, bucket + START), at(s.buckets, bucket + END)
    held, top = at(s.buckets, bucket + HELD), end
    while top > start:
        base, ended = max(start, top - 3 * LANES), 0
        for k in range(0, 3 * LANES, LANES):
            ended |= bits(load(s.active_until, base + k) <= tick) << k
        ended &= (1 << top - base) - 1
        while ended:
            index = base + highest_one(ended)
            ended ^= 1 << index - base
            weight, branch = at(s.active_weight, index), at(s.active_branch, index)
            if held:
                _hold(n, branch, -weight)
            else:
                put(s.weight, at(s.active_synapse, index), weight)
            end -= 1
            for column in (s.active_synapse, s.active_branch, s.active_weight, s.active_until):
                put(column, index, at(column, end))
        top = base
    put(s.buckets, bucket + END, end)


@inlined
def _updated(
    words: WordLimits, kind: int, weight: int, sensed: int, rule: tuple[int, ...]
) -> tuple[int, int, int]:
    """A sending synapse's new weight, and whether it or the current saturated. No branches."""
    rest, decay, level, gain, shift = rule
    new, clipped = decayed_weight(words, weight, rest, decay), 0
    if kind == POTENTIAL_RULE:  # eq. 2
        new += gain * (sensed - level >> words.sense_shift) >> shift
    else:  # eqs. 7 and 8. The level fits the sense word, so only the top clips.
        growth = gain * min(sensed - level, words.top_sense) >> shift
        rate = max(min(growth, words.top_rate), ~words.top_rate)
        clipped = int((sensed - level > words.top_sense) | (rate != growth))
        new += rate * weight >> words.rate_fraction
    return max(min(new, words.top_weight), 0), int(new > words.top_weight), clipped


@inlined
def _rule(s: Synapses, own: int) -> tuple[int, int, int, int, int]:
    table = s.constants
    rest, decay, level = at(table, own + REST), at(table, own + DECAY), at(table, own + LEVEL)
    return rest, decay, level, at(table, own + GAIN), at(table, own + SHIFT)


@inlined
def _update(
    n: Neurons, s: Synapses, out: Output, part: int, bucket: int, first: int, count: int
) -> None:
    """Update some entries' weights. Gathering what they sense first lets it vectorise."""
    kind, base = at(s.buckets, bucket + KIND), at(s.buckets, bucket + BASE)
    sensed, source = s.sensed[part], n.potential if kind == POTENTIAL_RULE else n.current
    offset = at(s.buckets, bucket + NEURON) if kind == POTENTIAL_RULE else 0
    for k in range(count):
        put(sensed, k, at(source, at(s.active_branch, first + k) + offset))
    rule, overs, clips = _rule(s, base), 0, 0
    if at(s.buckets, bucket + STRIDE):
        for k in range(count):
            rule = _rule(s, base + at(s.active_synapse, first + k) * CONSTANTS)
            old = at(s.active_weight, first + k)
            new, over, clipped = _updated(s.words, kind, old, at(sensed, k), rule)
            put(s.active_weight, first + k, new)
            overs, clips = overs + over, clips + clipped
    else:
        for k in range(count):
            old = at(s.active_weight, first + k)
            new, over, clipped = _updated(s.words, kind, old, at(sensed, k), rule)
            put(s.active_weight, first + k, new)
            overs, clips = overs + over, clips + clipped
    tally(out, part, WEIGHT, overs)
    tally(out, part, CURRENT, clips)


@inlined
def _run_synapses(n: Neurons, s: Synapses, out: Output, part: int, tick: int) -> None:
    for bucket in range(s.bounds[part] * BUCKET, s.bounds[part + 1] * BUCKET, BUCKET):
        _drop_ended(n, s, bucket, tick)
        if at(s.buckets, bucket + HELD):
            continue
        end = at(s.buckets, bucket + END)
        for first in range(at(s.buckets, bucket + START), end, BATCH):
            count = min(BATCH, end - first)
            if at(s.buckets, bucket + KIND) != STATIC:
                _update(n, s, out, part, bucket, first, count)
            for index in range(first, first + count):  # eq. 9
                branch = at(s.active_branch, index)
                put(n.current, branch, at(n.current, branch) + at(s.active_weight, index))


@inlined
def _write_back(s: Synapses) -> None:
    for bucket in range(len(s.buckets)):
        for index in range(s.buckets[bucket, START], s.buckets[bucket, END]):
            put(s.weight, at(s.active_synapse, index), at(s.active_weight, index))


@inlined
def _run_neurons(n: Neurons, out: Output, part: int, tick: int) -> None:
    first, last = n.bounds[part], n.bounds[part + 1]
    for fold in range(len(n.folds)):
        start, stop, offset = n.folds[fold, 0], n.folds[fold, 1], n.folds[fold, 2]
        for k in range(max(first, start), min(last, stop)):
            put(n.current, k, at(n.current, k) + at(n.current, k + offset))
            put(n.current, k + offset, at(n.held, k + offset))
    news, count = n.news[tick & 1, part], 0
    for start in range(first, last, _CHUNK):
        stop, margin = min(start + _CHUNK, last), 0
        for k in range(start, stop):  # eq. 1, without a branch so that it vectorises
            gained = at(n.current, k) + at(n.drive, k)
            potential = at(n.potential, k) + (gained if at(n.until, k) <= tick else 0)
            put(n.potential, k, potential)
            put(n.current, k, at(n.held, k))
            margin |= at(n.threshold, k) - 1 - potential | potential - n.lowest_potential
        for k in range(start, stop if margin < 0 else start):
            if at(n.potential, k) >= at(n.threshold, k):
                n.potential[k], n.until[k] = 0, tick + 1 + n.pulse_ticks[k]
                n.pulses[k] += 1
                count += 1
                news[count] = k
                if out.keep_pulses:
                    log_pulse(out, part, tick, k)
            elif at(n.potential, k) < n.lowest_potential:
                n.potential[k] = n.lowest_potential
                tally(out, part, POTENTIAL, 1)
    news[0] = count


@inlined
def _observe(n: Neurons, s: Synapses, probes: EventProbes, out: Output, tick: int) -> None:
    row = tick - out.start
    if len(probes.rows):
        _write_back(s)
    for index in range(len(probes.rows)):
        _catch_up(s, probes.rows[index], tick + 1)
    for index in range(len(probes.potentials)):
        out.potentials[row, index] = n.potential[probes.potentials[index]]
    for index in range(len(probes.weights)):
        out.weights[row, index] = s.weight[probes.weights[index]]
    if len(out.signatures):
        for k in range(len(n.until)):
            digest = 0
            for entry in range(at(probes.bounds, k), at(probes.bounds, k + 1)):
                digest = mixed(digest, at(s.weight, at(probes.dendrites, entry)))
            digest = mixed(digest, max(at(n.until, k) - tick - 1, 0))
            put(probes.digests, k, mixed(digest, at(n.potential, k)))
        out.signatures[row] = folded(probes.digests, len(n.until))


@kernel
def _advance(
    n: Neurons,
    s: Synapses,
    probes: EventProbes,
    out: Output,
    clocks: Ints,
    first: int,
    last: int,
    end: int,
) -> None:
    for tick in range(earliest(clocks, first, last), end):
        if not wait_for(clocks, tick):
            return
        for part in range(first, last):
            if clocks[part * LINE] != tick:
                continue
            _take_arrivals(n, s, part, tick)
            _run_synapses(n, s, out, part, tick)
            _run_neurons(n, out, part, tick)
            finish(clocks, part, tick)
        if probes.wanted:
            _observe(n, s, probes, out, tick)


@kernel
def _settle(s: Synapses, tick: int) -> None:
    _write_back(s)
    for row in range(len(s.stamps)):
        _catch_up(s, row, tick)
