"""The fast engine for networks with optional features; it must equal the reference in every bit."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from pulsefab.compiler.program import Program
from pulsefab.rules.kinds import Kind
from pulsefab.rules.noise import SAMPLE_FRACTION, SAMPLE_MEAN
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.values import Ints

from ..base import Watch
from ..caching import cached_kernel
from .base import Buffers, Cells, GeneralEngine, Memory, byte_sum, next_noise, probe, show
from .routes import Pulled, Routes, convolve, learn, plan, push, spread


class _Constants(NamedTuple):
    weight_bits: int
    potential_bits: int
    gate_bits: int
    coefficient_bits: int
    sense_bits: int
    sense_shift: int
    rules: Ints  # for each pulled synapse: rest, decay, level, gain, shift
    timing: tuple[Ints, int, int]
    signed_bounds: Ints  # all dendrites, if signatures are wanted
    signed_synapses: Ints


@njit
def _saturate(value: int, bits: int) -> int:
    return max(min(value, (1 << bits - 1) - 1), -(1 << bits - 1))


@njit
def _pull(c: _Constants, pulled: Pulled, potential: Ints, memory: Memory, tick: int) -> None:
    weight, outputs, rules, saturations = memory.weight, memory.outputs, c.rules, memory.saturations
    now, top = tick % len(outputs), (1 << c.weight_bits) - 1
    for n in range(len(potential) if len(rules) else 0):
        total = branch = 0
        for j in range(pulled.bounds[n], pulled.bounds[n + 1]):
            if pulled.opens_branch[j]:
                branch = 0
            x = outputs[now - pulled.delay[j], pulled.source[j]]  # a negative row wraps round
            old = w = weight[pulled.synapse[j]]
            kind, gap = pulled.kind[j], rules[j, 0] - w
            if (x or gap) and (kind == Kind.POTENTIAL or kind == Kind.CURRENT):
                decay, level, gain, shift = rules[j, 1], rules[j, 2], rules[j, 3], rules[j, 4]
                w += (
                    gap * decay + (gap > 0) * ((1 << c.coefficient_bits) - 1)
                ) >> c.coefficient_bits
                if x and kind == Kind.POTENTIAL:
                    w += gain * (potential[n] - level >> c.sense_shift) >> shift
                elif x:
                    excess = (branch >> c.gate_bits) - level
                    sense = _saturate(excess, c.sense_bits)
                    growth = gain * sense >> shift
                    rate = _saturate(growth, c.coefficient_bits)
                    saturations[1] += sense != excess or rate != growth
                    w += rate * old >> c.coefficient_bits - 3
                saturations[0] += w > top
                w = weight[pulled.synapse[j]] = max(0, min(w, top))
            branch += w * x
            total += w * x
        memory.total[n] += total


@njit
def _update(c: _Constants, cells: Cells, memory: Memory, tick: int, fired: Ints) -> int:
    """Update every neuron. Lists those that fired, and returns their number."""
    shown = memory.outputs[tick % len(memory.outputs)]
    pool = count = 0
    for n in range(len(shown)):
        pool += shown[n] * (cells.inhibition[n] != 0)
    for n in range(len(shown)):
        drive, v, timer = cells.drive[n], cells.potential[n], cells.timer[n]
        current = (memory.total[n] - cells.inhibition[n] * pool >> c.gate_bits) + (
            drive >> RAMP_FRACTION
        )
        cells.drive[n] = np.sign(drive) * max(abs(drive) - cells.slope[n], 0)
        if cells.noise[n]:
            if not tick & cells.noise_mask[n]:
                cells.noise_state[n] = next_noise(cells.noise_state[n])
            sample = byte_sum(cells.noise_state[n]) - SAMPLE_MEAN
            current += sample * cells.noise[n] >> SAMPLE_FRACTION
        leaked = v - (v * cells.leak[n] >> c.coefficient_bits)
        if cells.gate_rate[n]:
            gate = cells.gate[n]
            falling = v << c.gate_bits >= cells.threshold[n] * gate
            current += v * cells.feedback[n] >> c.coefficient_bits
            v = leaked + cells.bias[n] + (current * gate >> c.gate_bits)
            if falling:
                cells.gate[n] += -gate * cells.gate_rate[n] >> c.coefficient_bits
            else:
                below = gate + 1 - (1 << c.gate_bits)
                cells.gate[n] -= below * cells.gate_rate[n] >> c.coefficient_bits
            fires, cells.timer[n] = falling and not timer, falling
        else:
            listening = timer <= cells.refractory_end[n]
            fires = listening and leaked + current >= cells.threshold[n]
            cells.timer[n] = cells.pulse_ticks[n] if fires else timer - (timer > 0)
            if listening:
                v = 0 if fires else leaked + current
        cells.potential[n] = _saturate(v, c.potential_bits)
        memory.saturations[2] += cells.potential[n] != v
        if fires:
            cells.pulses[n] += 1
            fired[count] = n
            count += 1
    return count


@njit
def _mix(digest: int, word: int) -> int:
    top = digest >> 13
    return (digest << 19 ^ top ^ top << 2 ^ top << 6 ^ top << 7 ^ digest ^ word) & 0xFFFF_FFFF


@njit
def _signature(c: _Constants, cells: Cells, weight: Ints) -> int:
    signature = 0
    for n in range(len(cells.timer)):
        digest = 0
        for j in range(c.signed_bounds[n], c.signed_bounds[n + 1]):
            digest = _mix(digest, weight[c.signed_synapses[j]])
        digest = _mix(_mix(digest, cells.timer[n] + 2 * cells.gate[n]), cells.potential[n])
        signature = (signature << 1 ^ (signature >> 31) * 0xC5 ^ digest) & 0xFFFF_FFFF
    return signature


@cached_kernel
def _advance(
    c: _Constants, routes: Routes, cells: Cells, memory: Memory, record: Buffers, first: int
) -> int:
    used, one = 0, 1 << c.gate_bits
    for row in range(len(record.fired)):
        if used + len(cells.timer) > len(record.neurons):
            return row
        tick = first + row
        memory.total[:] = 0
        learn(routes, memory.weight, memory.ages, tick, c.timing)
        spread(routes.fixed, memory.outputs, tick, memory.total)
        push(routes.pushed, memory.weight, memory.outputs, tick, memory.total)
        convolve(routes.kernels, memory.outputs, tick, memory.total)
        _pull(c, routes.pulled, cells.potential, memory, tick)
        record.fired[row] = _update(c, cells, memory, tick, record.neurons[used:])
        record.fired[row] *= record.keep_pulses
        used += record.fired[row]
        show(cells, memory, tick + 1, one)
        probe(cells, memory, tick + 1, one, record, row)
        if len(record.signatures):
            record.signatures[row] = _signature(c, cells, memory.weight)
    return len(record.fired)


class IntegerEngine(GeneralEngine):
    drive_scale = 1 << RAMP_FRACTION

    def __init__(self, program: Program, watch: Watch) -> None:
        f, topology, timing = program.formats, program.topology, program.timing
        by_projection = (
            [getattr(table, name) for table in program.synapses]
            for name in ("kind", "delay", "weight")
        )
        routes = plan(topology, *by_projection, np.int64)  # type: ignore[call-arg]
        pulled = routes.pulled.synapse
        rules = np.zeros((len(pulled), 5), np.int64)
        for column, name in enumerate(
            ("rest", "decay", "level", "gain", "shift") * bool(len(pulled))
        ):
            rules[:, column] = program.synapse_column(name)[pulled]
        nothing = np.zeros(1, np.int64)
        flat = topology.dendrites if watch.signatures else None
        constants = _Constants(
            f.weight_bits,
            f.potential_bits,
            f.timer_bits - 1,
            f.coefficient_bits,
            f.sense_bits,
            f.sense_shift,
            rules,
            (timing.changes.copy(), timing.low, timing.high) if timing else (nothing, 0, 0),
            *((flat.bounds, flat.synapse) if flat else (nothing, nothing)),
        )
        timer = program.neuron_column("timer")
        derived: dict[str, Any] = {"timer": timer & 1, "gate": timer >> 1, "pulses": 0 * timer}
        stored = {
            name: program.neuron_column(name) for name in Cells._fields if name not in derived
        }
        stored["drive"] *= self.drive_scale
        weight = program.synapse_column("weight")
        super().__init__(_advance, constants, routes, Cells(**stored, **derived), weight, watch)
