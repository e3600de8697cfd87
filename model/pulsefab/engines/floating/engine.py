"""The unquantised network in float64, with the same ticks: the measure of what rounding costs.

It reads the Network, not the Program, so it is also a check on the compiler's scaling.
Equation numbers are Heittmann and Ramacher's, and from 11.1 on Horn and Opher's.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.connections import Kernel
from pulsefab.network.network import Projection
from pulsefab.network.populations import Population
from pulsefab.network.topology import PlacedPopulation
from pulsefab.rules import noise
from pulsefab.rules.kinds import Kind
from pulsefab.rules.synapses import constants, jumps
from pulsefab.rules.two_variable import gate_constants
from pulsefab.values import Floats, Ints

from ..base import Watch
from ..caching import cached_kernel
from ..general.base import Buffers, Cells, GeneralEngine, Memory, byte_sum, next_noise, probe, show
from ..general.routes import Pulled, Routes, convolve, learn, plan, push, spread

# Below this a value is flushed to 0, which spares the processor's slow path for subnormals.
_TINY = 1e-100
_HUGE = 1e100


class _Constants(NamedTuple):
    tick_ms: float
    rules: Floats  # for each pulled synapse: gamma, mu, rest weight, midpoint or current threshold
    timing: tuple[Floats, float, float]


@njit
def _pull(c: _Constants, pulled: Pulled, potential: Floats, memory: Memory, tick: int) -> None:
    weight, outputs, rules = memory.weight, memory.outputs, c.rules
    now = tick % len(outputs)
    for n in range(len(potential) if len(rules) else 0):
        total = branch = 0.0
        for j in range(pulled.bounds[n], pulled.bounds[n + 1]):
            if pulled.opens_branch[j]:
                branch = 0.0
            x = outputs[now - pulled.delay[j], pulled.source[j]]  # a negative row wraps round
            w, kind = weight[pulled.synapse[j]], pulled.kind[j]
            if kind == Kind.POTENTIAL or kind == Kind.CURRENT:
                gamma, mu, rest, level = rules[j, 0], rules[j, 1], rules[j, 2], rules[j, 3]
                slope = -gamma * (w - rest)  # eq. 8
                if x and kind == Kind.POTENTIAL:
                    slope += mu * (potential[n] - level)  # eq. 2
                elif x:
                    slope -= mu * (branch - level) * w  # eq. 7
                w += c.tick_ms * slope
                w = weight[pulled.synapse[j]] = min(w, _HUGE) if w > _TINY else 0.0
            branch += w * x  # eq. 9
            total += w * x
        memory.total[n] += total


@njit
def _update(dt: float, cells: Cells, memory: Memory, tick: int, fired: Ints) -> int:
    shown = memory.outputs[tick % len(memory.outputs)]
    pool, count = 0.0, 0
    for n in range(len(shown)):
        pool += shown[n] * (cells.inhibition[n] != 0)
    for n in range(len(shown)):
        drive, v, timer = cells.drive[n], cells.potential[n], cells.timer[n]
        current = memory.total[n] - cells.inhibition[n] * pool + drive  # eq. 11.5
        cells.drive[n] = np.sign(drive) * max(abs(drive) - dt * cells.slope[n], 0)
        if cells.noise[n]:
            if not tick & cells.noise_mask[n]:
                cells.noise_state[n] = next_noise(cells.noise_state[n])
            sample = byte_sum(cells.noise_state[n]) - noise.SAMPLE_MEAN
            current += cells.noise[n] * sample / noise.SAMPLE_DEVIATION
        if cells.gate_rate[n]:
            m = cells.gate[n]
            falling = v >= cells.threshold[n] * m
            v += dt * (cells.bias[n] - cells.leak[n] * v + m * (cells.feedback[n] * v + current))
            m += dt * ((not falling) - m)  # eq. 11.2
            cells.gate[n] = m if m > _TINY else 0.0
            fires, cells.timer[n] = falling and not timer, falling
        else:
            listening = timer <= cells.refractory_end[n]
            if listening:
                v += dt * (current - cells.leak[n] * v)  # eq. 1
            fires = listening and v >= cells.threshold[n]
            cells.timer[n] = cells.pulse_ticks[n] if fires else timer - (timer > 0)
            v *= not fires
        cells.potential[n] = v if abs(v) > _TINY else 0.0
        if fires:
            cells.pulses[n] += 1
            fired[count] = n
            count += 1
    return count


@cached_kernel
def _advance(
    c: _Constants, routes: Routes, cells: Cells, memory: Memory, record: Buffers, first: int
) -> int:
    used = 0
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
        count = _update(c.tick_ms, cells, memory, tick, record.neurons[used:])
        record.fired[row] = count * record.keep_pulses
        used += record.fired[row]
        show(cells, memory, tick + 1, 1.0)
        probe(cells, memory, tick + 1, 1.0, record, row)
    return len(record.fired)


def _cell_columns(network: Network, placed: PlacedPopulation, window: int) -> dict[str, Any]:
    population: Population = network.populations[placed.name]

    def ticks(ms: Floats, least: int) -> Floats:
        return np.clip(np.rint(ms / network.tick_ms), least, 2**29)

    pulse = ticks(population.pulse_ms, 1)
    refractory = pulse if population.refractory_ms is None else ticks(population.refractory_ms, 0)
    start = np.maximum(np.maximum(pulse, refractory), window)
    held = np.minimum(noise.held_ticks(population.noise_ms, network.tick_ms), 2**62)
    columns = dict.fromkeys(Cells._fields, np.zeros(())) | {
        "pulse_ticks": start,
        "pulse_end": start - pulse,
        "refractory_end": start - refractory,
        "noise_mask": held.astype(np.int64) - 1,
        "noise_state": noise.first_states(network.seed, placed.start, placed.size),
        "threshold": population.threshold,
        "leak": population.leak,
        "slope": population.input_decay * np.abs(population.input_weight),
        "noise": population.noise,
        "inhibition": population.global_inhibition,
        "potential": population.initial_potential,
        "drive": population.input * population.input_weight,
    }
    if population.neuron is not None:
        given = gate_constants(population.neuron)
        names = {"leak": "k", "feedback": "c", "bias": "alpha", "gate": "initial_gate"}
        columns |= {column: given[name] for column, name in names.items()}
        columns["gate_rate"] = np.ones(())
    return columns


def _first_weight(projection: Projection, tick_ms: float) -> Floats:
    given = constants(projection.synapse)
    weight = given.get(
        "weight", given.get("initial_weight", given.get("rest_weight", np.zeros(())))
    )
    if isinstance(projection.connection, Kernel):
        weight = weight * projection.connection.values
    return weight / tick_ms if jumps(projection.synapse) else weight


class FloatEngine(GeneralEngine):
    def __init__(self, network: Network, watch: Watch) -> None:
        if watch.signatures:
            raise InputError("signatures are defined on integers; the float engine has none")
        topology, dt = network.topology(), network.tick_ms
        windows = network.timing_windows()
        rows = [
            _cell_columns(network, population, windows.get(population.name, 0))
            for population in topology.populations
        ]
        counted = Cells._fields[: Cells._fields.index("threshold")]
        cells = Cells(
            *(
                topology.per_neuron([row[name] for row in rows], int if name in counted else float)
                for name in Cells._fields
            )
        )
        projections = network.projections.values()
        kinds = [each.synapse.kind for each in projections]
        weights = [_first_weight(each, dt) for each in projections]
        routes = plan(
            topology, kinds, [round(p.delay_ms / dt) for p in projections], weights, float
        )

        pulled = routes.pulled
        rules = np.zeros((len(pulled.synapse), 4))
        given = [constants(each.synapse) for each in projections]
        for column, name in enumerate(("gamma", "mu", "rest_weight") * bool(len(rules))):
            values = topology.per_synapse([each.get(name, 0) for each in given], float)
            rules[:, column] = values[pulled.synapse]
        if len(rules):
            levels = [each.get("current_threshold", each.get("midpoint", -1)) for each in given]
            level = topology.per_synapse(levels, float)[pulled.synapse]
            half = np.repeat(cells.threshold, np.diff(pulled.bounds)) / 2
            rules[:, 3] = np.where(level < 0, half, level)

        rule = network.timing_rule
        timing: tuple[Floats, float, float] = (np.zeros(1), 0.0, 0.0)
        if rule and windows:
            timing = rule.table(dt) / dt, rule.min_weight / dt, rule.max_weight / dt
        weight = topology.per_weight(weights, float)
        super().__init__(_advance, _Constants(dt, rules, timing), routes, cells, weight, watch)
