"""The lines of the unit vectors for the optional features. Outputs are the reference engine's."""

from collections.abc import Callable, Iterator

import numpy as np

from pulsefab.compiler.program import TimingTable
from pulsefab.engines.reference import options as reference
from pulsefab.engines.reference.plain import Neuron, Synapse, clip
from pulsefab.rules.formats import Formats, signed_range
from pulsefab.rules.graph import Graph, Node, word
from pulsefab.rules.integrate_and_fire import integrate_and_fire
from pulsefab.rules.kinds import Kind
from pulsefab.rules.neuron_step import neuron_words, toward_zero
from pulsefab.rules.noise import MASK_BITS
from pulsefab.rules.options import OPTIONS, RAMP_FRACTION
from pulsefab.rules.timing import timing_graph
from pulsefab.rules.two_variable import two_variable

from .corners import Line, random_lines
from .edges import with_edges


def option_lines(f: Formats) -> dict[str, Iterator[Line]]:
    cells = {"leaky-neuron": _neuron_lines(f, graded=False)}
    if f.timer_bits > 1:  # the gate needs a bit
        cells["two-variable-neuron"] = _neuron_lines(f, graded=True)
    return cells | {"input": _input_lines(f), "timing-synapse": _timing_lines(f)}


def _options(line: Line) -> reference.Options:
    return reference.Options(**{name: line.get(name, 0) for name in OPTIONS})


def _neuron_lines(f: Formats, *, graded: bool) -> Iterator[Line]:
    rng = np.random.default_rng(10 + graded)
    own = ("leak", "gate_rate", "feedback", "bias") if graded else ("leak", "refractory_end")
    words = {"threshold": f.potential_bits - 1} | ({} if graded else {"pulse_ticks": f.timer_bits})
    words |= {name: OPTIONS[name].bits(f) * (-1) ** OPTIONS[name].signed for name in own}
    words |= {"potential": -f.potential_bits, "timer": f.timer_bits}
    words["current"] = -min(32, f.potential_bits + 2)
    lines = list(random_lines(rng, **words))
    for line in lines:
        line |= {
            n: max(1, line[n]) for n in line.keys() & {"threshold", "pulse_ticks", "gate_rate"}
        }
    for number, line in enumerate([] if graded else lines):
        # On the last refractory tick, the first after it, or, in the latter half, long after.
        near = min(line["refractory_end"] + number % 2, 2**f.timer_bits - 1)
        line["timer"] = 0 if 2 * number > len(lines) else rng.choice([near, line["timer"]]).item()
    w = neuron_words(f, sums=1, pool=0, ramps=False)
    current = word("current", signed_range(-words["current"]))
    if graded:
        outputs = two_variable(f, w, current)
    else:
        outputs = integrate_and_fire(f, w, current, w["timer"] > w["refractory_end"])
    step: Callable[..., bool] = reference.two_variable if graded else reference.integrate_and_fire
    for line in with_edges(Graph(outputs), lines):
        if not graded and line["timer"] > line["refractory_end"]:
            line["potential"] = 0  # as it always is while a neuron is refractory
        neuron = Neuron(
            line["threshold"], line.get("pulse_ticks", 0), line["potential"], 0, line["timer"]
        )
        fired = step(neuron, _options(line), line["current"], f)
        held = clip(neuron.potential, signed_range(f.potential_bits))
        new = {"new_potential": held, "new_timer": neuron.timer, "fired": fired}
        yield line | new | {"saturated": held != neuron.potential}


def _input_lines(f: Formats) -> Iterator[Line]:
    """Unit vectors for noise and the decaying drive, whose fraction needs a word of its own."""
    rng = np.random.default_rng(12)
    words = {"slope": 32, "noise": f.weight_bits, "noise_mask": MASK_BITS, "tick": MASK_BITS}
    words |= {"noise_state": 32, "drive": -f.weight_bits, "fraction": RAMP_FRACTION}
    lines = list(random_lines(rng, **words))
    for line in lines:
        line["noise_mask"] = (1 << int(rng.integers(MASK_BITS + 1))) - 1
    drive, fraction, slope = (_word(name, words[name]) for name in ("drive", "fraction", "slope"))
    graph = Graph({"ramp": toward_zero((drive << RAMP_FRACTION) + fraction, slope)})
    for line in with_edges(graph, lines):
        neuron = Neuron(1, 1, 0, (line["drive"] << RAMP_FRACTION) + line["fraction"])
        current = reference.external_current(neuron, options := _options(line), line["tick"])
        whole, part = divmod(neuron.drive, 1 << RAMP_FRACTION)
        new = {"new_drive": whole, "new_fraction": part, "new_noise_state": options.noise_state}
        yield line | new | {"current": current}


def _timing_lines(f: Formats) -> Iterator[Line]:
    """Unit vectors for timing plasticity: a line is a pair of pulses, with its `change`."""
    words = dict.fromkeys(("low", "high", "change", "weight"), -f.weight_bits)
    lines = list(random_lines(np.random.default_rng(13), **words))
    for line in lines:
        line["low"], line["high"] = min(line["low"], ~line["low"]), max(line["high"], ~line["high"])
        line["weight"] = clip(line["weight"], (line["low"], line["high"]))
    graph = timing_graph(**{name: _word(name, bits) for name, bits in words.items()})
    for line in with_edges(graph, lines):
        synapse = Synapse(Kind.TIMING, line["weight"], 0, 0, 0, 0, 0)
        table = TimingTable(np.array([line["change"]]), line["low"], line["high"])
        reference.learn(synapse, 0, 0, table)
        yield line | {"new_weight": synapse.weight}


def _word(name: str, bits: int) -> Node:
    return word(name, signed_range(-bits) if bits < 0 else (0, 2**bits - 1))
