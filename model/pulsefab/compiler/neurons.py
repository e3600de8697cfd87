"""A population's constants as integers."""

from collections.abc import Mapping
from math import prod

import numpy as np

from pulsefab.errors import located
from pulsefab.network.populations import (
    Population,
    Source,
    input_current,
    neuron_constants,
    opening_timers,
    rule_values,
)
from pulsefab.rules import noise
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.formats import signed_range, unsigned_range
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.values import Floats, Ints, frozen

from .dynamics import check_noise_bias, judge_neuron
from .equations import compile_rule, hidden_starts
from .program import ZERO, NeuronTable
from .quantiser import MORE_FRACTION, MORE_RANGE, Quantiser


def compile_neurons(
    q: Quantiser,
    population: Population,
    rules: Mapping[str, FixedRule],
    *,
    seed: int,
    start: int,
    window: int,
    has_frames: bool,
) -> NeuronTable:
    """Compile a population. For learning, its timer counts `window` ticks after a pulse."""
    table = None
    if population.rule:
        rule = rules[population.rule.name]
        hidden = hidden_starts(population.rule, seed, population.name, prod(population.shape))
        table = compile_rule(q, population.rule, rule, rule_values(population) | hidden)
        dropped = rule.state[0].fraction - rule.potential_fraction
        threshold, potential = ZERO, frozen(np.asarray(table.state[0] >> dropped))
    elif isinstance(population, Source):
        threshold, potential = frozen(np.ones((), np.int64)), ZERO
    else:
        threshold, potential = _potentials(q, population)
    drive = compile_drive(q, population, population.input, frame=has_frames)
    if population.graded:
        pulse_ticks, options = ZERO, _gate(q, neuron_constants(population))
    else:
        pulse_ticks, options = _timer(q, population, window)
        if population.leak.any():
            options["leak"] = q.rate("leak", population.leak)
    judge_neuron(q, population, options, threshold)
    options |= _currents(q, population, (seed, start))
    timer = frozen(np.asarray(options.pop("timer", ZERO)))
    used = {name: frozen(np.asarray(value)) for name, value in options.items() if np.any(value)}
    if isinstance(population, Source):
        timer = opening_timers(population, pulse_ticks, q.tick)
    source = isinstance(population, Source)
    return NeuronTable(threshold, pulse_ticks, potential, drive, used, timer, table, source)


def _potentials(q: Quantiser, population: Population) -> tuple[Ints, Ints]:
    step = q.weight_step * q.tick
    span = signed_range(q.formats.potential_bits)
    wider = "raise potential_bits"
    threshold = q.fixed(
        "threshold", population.threshold, step, (0, span[1]), wider=wider, finer=MORE_FRACTION
    )
    initial = population.initial_potential
    return threshold, q.fixed("initial_potential", initial, step, span, wider=wider, finer=None)


def compile_drive(
    q: Quantiser,
    population: Population,
    input: Floats,
    neurons: Ints | None = None,
    *,
    frame: bool = False,
) -> Ints:
    """The external current. A `frame` of a video may be so dark that all of it rounds to zero."""
    with located(q.owner):
        current = input_current(population, input, neurons)
    if population.integer:
        return q.whole(current)
    return q.weight(
        "input * input_weight", current, signed=True, data=True, part=frame or neurons is not None
    )


def _timer(q: Quantiser, population: Population, window: int) -> tuple[Ints, dict[str, Ints]]:
    """The timer starts from the longest of its three jobs; the others end on the way down."""
    pulse = q.ticks("pulse_ms", population.pulse_ms)
    given = population.refractory_ms
    refractory = pulse if given is None else q.ticks("refractory_ms", given)
    start = np.maximum(np.maximum(pulse, refractory), window)
    ends = {"pulse_end": start - pulse, "refractory_end": start - refractory}
    return frozen(np.asarray(start)), ends


def _gate(q: Quantiser, given: dict[str, Floats]) -> dict[str, Ints]:
    bits = q.formats.timer_bits - 1
    if bits < 4:
        q.fail("a two-variable neuron keeps its gate in the timer, so needs 5 or more timer_bits")
    gate = q.fixed("initial_gate", given["initial_gate"], 2.0**-bits, (0, 2**bits), wider="")
    return {
        "leak": q.rate("k", given["k"]),
        "feedback": q.rate("c", given["c"]),
        "bias": q.weight("alpha", given["alpha"], signed=True),
        "gate_rate": q.rate("the gate's rate", np.ones(())),
        "timer": np.minimum(gate, 2**bits - 1) << 1,
    }


def _currents(
    q: Quantiser, population: Population, noise_stream: tuple[int, int]
) -> dict[str, Ints]:
    options = {}
    if population.global_inhibition.any():
        options["inhibition"] = q.weight("global_inhibition", population.global_inhibition)
    if population.input_decay.any():
        options["slope"] = q.fixed(
            "input_decay * input_weight",
            population.input_decay * np.abs(population.input_weight),
            q.weight_step / q.tick / 2**RAMP_FRACTION,
            unsigned_range(32),
            wider="lower weight_fraction",
            finer=MORE_FRACTION,
        )
    if population.noise.any():
        options["noise"] = q.fixed(
            "noise",
            population.noise,
            q.weight_step * noise.SAMPLE_DEVIATION / 2**noise.SAMPLE_FRACTION,
            unsigned_range(q.formats.weight_bits),
            wider=MORE_RANGE,
            finer=MORE_FRACTION,
        )
        check_noise_bias(q, population, options["noise"])
        if population.noise_ms is not None:
            held = noise.held_ticks(population.noise_ms, q.tick)
            longest = 2**noise.MASK_BITS
            cause = f"overflows: up to {longest * q.tick:g} fits"
            q.refuse("noise_ms", population.noise_ms, held > longest, cause)
            q.note("noise_ms", population.noise_ms, held * q.tick)
            options["noise_mask"] = held.astype(np.int64) - 1
        options["noise_state"] = noise.first_states(*noise_stream, prod(population.shape))
    return options
