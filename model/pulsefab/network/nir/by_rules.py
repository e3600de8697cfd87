"""Layers as neurons with rules, and the word lengths that they need."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pulsefab.errors import InputError
from pulsefab.rules.equations.declarations import DEFAULT_BITS
from pulsefab.rules.equations.definition import NeuronRule
from pulsefab.rules.formats import Formats
from pulsefab.rules.static import StaticSynapse
from pulsefab.values import Floats

from ..network import Network
from .layers import Layers
from .maps import after, reach, stacked, weights_of, wiring
from .rules import RuleText, rule_for, shared

_MARGIN = 8  # of a range, over the largest value that a sample reaches
_STEPS = 1000  # for which a potential with no leak is bounded, if there is no sample
_GUARD_BITS = 4  # of a variable, below what one step of a weight adds to it
_WIDEST = 2.0**29
LONGEST = Formats(weight_bits=24, potential_bits=32, coefficient_bits=24)


@dataclass(frozen=True)
class Quantisation:
    """The word lengths and scales of an imported network."""

    formats: Formats
    scales: Mapping[str, float]  # by layer, the node's input that a current of 1 stands for
    state: Mapping[RuleText, Mapping[str, Mapping[str, object]]]  # by rule, its variables


class Builder:
    """Turns layers into a network. With `spikes`, Input nodes are sources; else, currents."""

    def __init__(self, graph: Layers, samples: Iterable[Floats], *, spikes: bool) -> None:
        self.graph, self.spikes = graph, spikes
        self.currents = {name: graph.currents(name) for name in graph.layers}
        self.synapses = {name: list(graph.synapses(name, inputs=spikes)) for name in graph.layers}
        self._drives = dict.fromkeys(graph.layers, 0.0)
        self._coarse = {
            n: all(_is_coarse(weights_of(w)) for _, w, _ in s) for n, s in self.synapses.items()
        }
        # For each layer, the input of the first sample and the extremes of all.
        self._seen: dict[str, Floats] = {}
        for sample in [None] if spikes else samples:
            for name, each in self.currents.items():
                rows = each.rows(sample)
                self._drives[name] = max(self._drives[name], float(np.abs(rows).max()))
                self._coarse[name] = self._coarse[name] and _is_coarse(rows)
                seen = self._seen.setdefault(name, np.append(rows, [0, 0]))
                seen[-2:] = min(seen[-2], rows.min()), max(seen[-1], rows.max())

    def words(
        self, formats: Formats, peaks: Mapping[str, float] | None = None, *, fit_sums: bool = True
    ) -> Quantisation:
        """Choose word lengths and scales, so that each layer's largest weight fills the word.

        Args:
            peaks: By probe, the largest size that a sample gave. Without them, ranges follow
                from the graph.
            fit_sums: Whether `potential_bits` is set to hold the largest sum of currents.
        """
        bits, scales, most = formats.weight_bits, {}, 1.0
        needs: dict[RuleText, dict[str, list[tuple[float, float]]]] = {}
        for name, layer in self.graph.layers.items():
            scales[name] = self._scale(name, bits)
            total = self._drives[name] + sum(reach(each) for _, each, _ in self.synapses[name])
            most = max(most, total / scales[name])
            step = scales[name] * 2.0 ** (1 - bits - _GUARD_BITS)
            for lead in (0, 1):
                text = rule_for(layer.dynamics, 1, layer.lag + lead)[0]
                for variable, need in self._needs(name, total, step, peaks).items():
                    needs.setdefault(text, {}).setdefault(variable, []).append(need)
        formats = replace(formats, weight_fraction=bits - 1)
        if fit_sums:
            potential_bits = int(np.clip(bits + math.log2(most) + 1, 6, 32))
            formats = replace(formats, potential_bits=potential_bits)
        longest = max(each.lag for each in self.graph.layers.values()) + 2
        wait = {"range": [0, 2 ** longest.bit_length() - 1], "bits": longest.bit_length()}
        state = {
            text: {n: _variable_table(own[n]) if n in own else wait for n in text.variables}
            for text, own in needs.items()
        }
        return Quantisation(formats, scales, state)

    def unbounded(self) -> Quantisation:
        """Return the widest words, for the float engine, which saturates at ranges too."""
        words = self.words(LONGEST)
        wide = {"range": [-_WIDEST, _WIDEST]}
        return replace(
            words, state={text: dict.fromkeys(own, wide) for text, own in words.state.items()}
        )

    def fill(
        self, network: Network, words: Quantisation, input: Floats | None, *, lead: int = 0
    ) -> None:
        """Add the layers to `network`, `lead` ticks late. Without `input`, sources are silent."""
        tick, network.formats = network.tick_ms, words.formats
        for name, shape in self.graph.inputs.items() if self.spikes else ():
            if name not in network.populations:
                steps, channels = np.nonzero(np.empty((0, 0)) if input is None else input)
                pulses = (steps + lead) * tick, channels
                network.add_population(name, stacked(shape), pulses=pulses, pulse_ms=tick)
        rules: dict[RuleText, NeuronRule] = {}
        for name, layer in self.graph.layers.items():
            text, values = rule_for(layer.dynamics, words.scales[name], layer.lag + lead)
            if text not in rules:
                kind = f"nir-{layer.kind.lower()}"
                alike = sum(each.name.startswith(kind) for each in rules.values())
                given = text._asdict()
                given["constants"] = {key: values[key].flat[0] for key in text.constants}
                del given["variables"]
                label = f"{kind}-{alike + 1}" if alike else kind
                rules[text] = NeuronRule(label, state=words.state[text], **given)
            neuron, shape = rules[text](**values), stacked(layer.shape)
            network.add_population(
                name, shape, neuron=neuron, input_weight=1, pulse_ms=tick, refractory_ms=0
            )
        for name in self.graph.layers:
            self._connect(network, words, name)
            rows, start = self.rows(words, name, input), (self.graph.layers[name].lag + lead) * tick
            if len(rows) > 1:
                network.set_frames(name, rows, frame_ms=tick, at_ms=start)
            elif rows.any():
                network.set_input(name, shared(rows[0]), at_ms=start)

    def rows(self, words: Quantisation, name: str, input: Floats | None) -> Floats:
        """A layer's input in each of its steps. A row that would round to nothing is 0."""
        rows = self.currents[name].rows(None if self.spikes else input) / words.scales[name]
        return rows * (np.abs(rows).max(axis=1, keepdims=True) > _half_step(words))

    def dropped(self, words: Quantisation) -> list[str]:
        """Return a note for each layer that loses weights, or their exactness, to rounding."""
        lines = []
        for name, own in self.synapses.items():
            given = [weights_of(each) for _, each, _ in own]
            given += [bias for _, bias in self.currents[name].biases]
            flat = np.concatenate([np.empty(0), *map(np.ravel, given)])
            sizes = np.abs(flat) / words.scales[name]
            if lost := np.count_nonzero((sizes > 0) & (sizes <= _half_step(words))):
                lines.append(
                    f"node {name!r}: {lost:,} of {np.count_nonzero(sizes):,} weights are too small "
                    f"for {words.formats.weight_bits} bits; dropped"
                )
            elif self._coarse[name] and not _fits(sizes, words.formats.weight_bits):
                lines.append(
                    f"node {name!r}: its weights lie on a grid that needs more than "
                    f"{words.formats.weight_bits} bits; rounded"
                )
        return lines

    def _scale(self, name: str, bits: int) -> float:
        """The value that fills a layer's word. It takes the lowest code only to be exact."""
        weights = (weights_of(each).ravel() for _, each, _ in self.synapses[name])
        values = np.concatenate([self._seen.get(name, np.zeros(1)), *weights])
        top, low, high = 1 - 2.0 ** (1 - bits), -float(values.min()), float(values.max())
        scales = [max(low, high) / top or 1.0, max(low, high / top) or 1.0]
        if self._coarse[name]:
            # Whole numbers stay exact, so that a tie with the threshold stays one.
            scales = [*map(_power_above, scales)]
        return next((each for each in scales if _fits(values / each, bits)), scales[0])

    def _connect(self, network: Network, words: Quantisation, name: str) -> None:
        size, scale = self.graph.layers[name].size, words.scales[name]
        for source, each, delay in self.synapses[name]:
            if np.abs(weights_of(each)).max(initial=0) / scale > _half_step(words):
                shapes = (network.populations[end].shape for end in (source, name))
                connection, weights = wiring(after(np.full(size, 1 / scale), each), *shapes)
                synapse = StaticSynapse(weights)
                network.connect(source, name, connection, synapse, delay_ms=delay * network.tick_ms)

    def _needs(
        self, name: str, total: float, step: float, peaks: Mapping[str, float] | None
    ) -> dict[str, tuple[float, float]]:
        """The size and the resolution that each variable needs, if no input exceeds `total`."""
        own, needs = self.graph.layers[name].dynamics, {}
        gains = np.abs(own.gain) + np.abs(0 if own.carry is None else own.carry)
        push = total * float(gains.max())
        step = step * gains[gains > 0].min(initial=gains.max()) or 1.0

        def need(variable: str, keep: Floats, push: float, floor: float) -> tuple[float, float]:
            lost = float((1 - np.abs(keep)).min())
            size = floor + push / max(lost, 1 / (_STEPS if peaks is None else _WIDEST))
            if peaks is not None:
                size = min(size, max(_MARGIN * peaks[f"{name}.{variable}"], 2 * floor + push))
            if size > _WIDEST and peaks is not None:
                raise InputError(f"node {name!r}: {variable} reaches {size:.3g}, beyond any word")
            slowest = (1 - keep[keep < 1]).min(initial=1)
            return min(size, _WIDEST) or 1.0, step * min(1, 2**_GUARD_BITS * slowest)

        if own.keep_i is not None:
            needs["i"] = need("i", own.keep_i, push, 0)
            push = needs["i"][0] + push * (own.carry is not None)
        levels = (own.rest, own.start, own.threshold, own.reset_to)
        floor = max(float(np.abs(each).max()) for each in levels if each is not None)
        return {"v": need("v", own.keep, push, floor), **needs}


def _variable_table(needs: list[tuple[float, float]]) -> dict[str, object]:
    sizes, steps = zip(*needs, strict=True)
    end = _power_above(max(*sizes, 2e-9))
    finest = max(min(steps), end * 2.0**-64)
    bits = int(np.clip(math.ceil(math.log2(end / finest)) + 1, 8, DEFAULT_BITS))
    return {"range": [-end, end * (1 - 2.0 ** (1 - bits))], "bits": bits}


def _power_above(size: float) -> float:
    return 2.0 ** math.ceil(math.log2(size))


def _half_step(words: Quantisation) -> float:
    return 2.0**-words.formats.weight_fraction / 2


def _fits(shares: Floats, bits: int) -> bool:
    """Whether all are whole steps of a word that spans -1 to 1, but for a float32's rounding."""
    steps = shares * 2.0 ** (bits - 1)
    return bool(np.allclose(steps, np.rint(steps), rtol=0, atol=1e-4))


def _is_coarse(values: Floats) -> bool:
    return not (values * 256 % 1).any()
