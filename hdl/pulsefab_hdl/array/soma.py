"""The neuron unit of an array with options or rules, generated from their graph."""

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.graph import Graph, constant, where, within
from pulsefab.rules.graph import word as input_word
from pulsefab.rules.neuron_step import neuron_graph, neuron_words
from pulsefab.rules.options import OPTIONS, SOURCE
from pulsefab.rules.signature import folded

from . import layouts
from .rules import choices

FEATURES = frozenset(option.feature for option in OPTIONS.values()) | {"timing", SOURCE}


def soma_graph(config: ArrayConfig, sum_bits: int) -> Graph:
    """The array's `neuron_graph`, with two more outputs: `since` and the signature's `word`."""
    f, gate_bits = config.formats, layouts.gate_bits(config)
    pool = (config.neurons << gate_bits) * ("inhibition" in config.features)
    w = neuron_words(f, sums=2 ** (sum_bits - 1), pool=pool, ramps="ramp" in config.features)
    w |= {n: constant(0) for n, option in OPTIONS.items() if option.feature not in config.features}
    told = {"told": constant(0)} if SOURCE in config.features else {}  # it holds for one tick
    w |= {name: input_word(name) for name in told}
    rules = choices(layouts.rules(config, "neuron"))
    outputs = neuron_graph(f, w, gate_bits, rules).outputs
    timer = outputs["timer"]
    since = outputs["fired"] & (timer > 0)  # a pulse of no ticks has no onset
    if "timing" in config.features:
        since = where(timer > 0, within(w["pulse_ticks"] - timer + 1, (0, timer.high)), 0)
    word = outputs["potential"] & 2**32 - 1
    for condition, rule, _ in rules:
        word = where(condition, folded(outputs, len(rule.state)), word)
    since = (
        where(w["gate_rate"] > 0, 0, since)
        if layouts.message(config)["since"].width
        else constant(0)
    )
    del outputs["gate"]
    for name, feature in ("ramp", "ramp"), ("noise_state", "noise"):
        if feature not in config.features:
            del outputs[name]
    return Graph(outputs | told | {"since": since} | ({"word": word} if rules else {}))
