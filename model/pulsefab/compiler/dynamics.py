"""How the built-in rules' rounding, tick after tick, changes their time constants and means."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.network.populations import Population, input_current, neuron_constants, rule_values
from pulsefab.rules.equations.ranges import Setting
from pulsefab.rules.kinds import Kind
from pulsefab.rules.noise import SAMPLE_FRACTION
from pulsefab.values import Floats, Ints

from .effects import LARGE, LARGE_STALL, at_worst, relative_error, ticks_to_decay
from .program import SynapseTable
from .quantiser import Quantiser

_LONGEST_DRIFT_MS = 1000


def judge_neuron(
    q: Quantiser, population: Population, options: Mapping[str, Ints], threshold: Ints
) -> None:
    one = 2.0**q.formats.coefficient_bits
    name, rate = "leak", population.leak
    if population.graded:
        name, rate = "k", neuron_constants(population)["k"]
        gate = 2 ** (q.formats.timer_bits - 1)
        _check_decay(q, "the gate's rate", np.ones(()), options["gate_rate"], gate, "timer_bits")
    if rate.any():
        # The loss is rounded down, so it is nothing below this potential.
        stall = one / np.where(rate > 0, options["leak"], np.inf)
        share, steps, given, stored = at_worst(stall / threshold, stall, rate, options["leak"])
        text = (
            f"its time constant is {q.tick * one / stored:.4g} ms for the {1 / given:.4g} given, "
            f"and a positive potential stalls at {steps * q.weight_step * q.tick:.2g} thresholds"
        )
        q.effect(name, text, share > LARGE_STALL, "weight_fraction")


def check_noise_bias(q: Quantiser, population: Population, noise: Ints) -> None:
    """Report the drift from noise, which is rounded down, so has a mean of up to -1/2 a step."""
    fractions = 2**SAMPLE_FRACTION
    bias = (1 - np.gcd(noise, fractions) / fractions) / 2 * q.weight_step
    # It adds up until the neuron forgets it, or fires.
    rate = neuron_constants(population)["k"] if population.graded else population.leak
    if rule := population.rule:
        name, setting = next(iter(rule.state)), Setting(rule, rule_values(population), q.tick)
        rate = np.maximum(-setting.drift(name, setting.own_lines(name)).slope, 0) / q.tick
    rate = rate + np.abs(input_current(population, population.input)) / population.threshold
    lasts = 1 / np.maximum(rate, 1 / _LONGEST_DRIFT_MS)
    share, mean, ms = at_worst(bias * lasts / population.threshold, -bias, lasts)
    if mean:
        text = (
            f"is rounded down, so its mean is {mean:.2g}, which takes {-mean * ms:.2g} from the "
            f"potential in {ms:.4g} ms"
        )
        q.effect("noise", text, share > LARGE_STALL, "weight_fraction")


def judge_synapse(
    q: Quantiser, table: SynapseTable, gamma: Floats, threshold: Ints, pulse_ms: float
) -> None:
    """Judged where the weight is furthest from rest: at its start, or after a full pulse."""
    f, gain = q.formats, np.ldexp(np.abs(table.gain), -table.shift)
    if table.kind is Kind.POTENTIAL:
        sensed = np.ldexp(threshold.max() / 2, -f.sense_shift)
        words = ("sense_bits", "weight_fraction")
        # Each product is rounded down, which takes half a step from it on average.
        products = [gain * sensed, np.where(gain > 0, sensed, 0)]
        swing = products[0] * pulse_ms / q.tick
    else:
        words = ("coefficient_bits", "weight_fraction")
        rate = gain * np.maximum(table.level, table.rest)
        # With no current on its branch, a pulse may make the weight grow exponentially.
        growth = -np.sign(table.gain) * np.ldexp(gain * table.level, -f.rate_fraction)
        power = np.clip((growth / q.tick - gamma) * pulse_ms, 0, 20)
        size = np.minimum(np.maximum(table.rest, table.weight) * np.exp(power), 2**f.weight_bits)
        products = [rate, np.ldexp(rate * size, -f.rate_fraction)]
        swing = np.minimum(products[1] * pulse_ms / q.tick, size)
    bias = float(np.max(sum(0.5 / np.where(each > 0, each, np.inf) for each in products)))
    if bias > LARGE:
        text = f"rounding down changes what a pulse does to the weight by about {min(bias, 1):.0%}"
        q.effect("mu", text, True, *words)
    swing = np.minimum(np.maximum(swing, np.abs(table.weight - table.rest)), 2**f.weight_bits)
    _check_decay(q, "gamma", gamma, table.decay, swing, "weight_fraction")


def _check_decay(
    q: Quantiser, name: str, per_ms: Floats, stored: Ints, steps: ArrayLike, word: str
) -> None:
    """A decay whose step is rounded up, from `steps` away from rest."""
    columns = np.broadcast_arrays(per_ms, stored, steps)
    per_ms, share, start = (each[(columns[1] > 0) & (columns[2] > 0)] for each in columns)
    if per_ms.size:
        ms = q.tick * ticks_to_decay(start, share / 2.0**q.formats.coefficient_bits)
        error, given, got = at_worst(relative_error(1 / per_ms, ms), 1 / per_ms, ms)
        text = f"its time constant is {got:.4g} ms for the {given:.4g} given"
        q.effect(name, text, abs(error) > LARGE, word, "coefficient_bits")
