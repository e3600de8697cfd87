"""IF and LIF layers as built-in neurons, in units where the reset is 0 and the threshold 1."""

from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from pulsefab.rules.formats import Formats
from pulsefab.rules.static import DeltaSynapse
from pulsefab.values import Floats

from ..network import Network
from .layers import Layers
from .maps import Map, after, weights_of, wiring

# The threshold is kept this many bits below the end of a potential, as room for inhibition.
_HEADROOM_BITS = 4
_LEAST_STEPS = 64  # in the smallest jump, for a threshold to be moved onto their grid


def suits_built_in(graph: Layers, formats: Formats) -> bool:
    """Whether built-in neurons can run this graph: their coefficients hold no very slow leak."""
    lost = np.concatenate([1 - each.dynamics.keep for each in graph.layers.values()])
    slow = (lost > 0) & (lost <= 2.0 ** -(formats.coefficient_bits + 1))
    return graph.plain and not graph.conventions.chosen and not slow.any()


def built_in_network(
    network: Network, graph: Layers, input: Floats | None, formats: Formats
) -> None:
    """Add the layers to `network`. Without `input`, each Input node becomes a population."""
    tick, notes = network.tick_ms, graph.conventions.notes
    parts = {name: _Increments(graph, name, input) for name in graph.layers}
    sizes: list[Floats] = [np.ones(len(graph.inputs) * (input is None))]
    sizes += [each for part in parts.values() for each in part.jumps(1 / part.span)]
    largest = max(float(np.abs(each).max(initial=0)) for each in sizes)
    network.formats = formats = _fitted(formats, largest, tick)
    step, least_share = 2.0**-formats.weight_fraction * tick, 2.0**-formats.coefficient_bits

    def significant(values: Floats) -> Floats:
        """Zero the trained constants that are too small for their word, which would be refused."""
        return np.where(np.abs(values) > step / 2, values, 0)

    add = partial(network.add_population, pulse_ms=tick, refractory_ms=0, input_weight=1 / tick)
    for name, shape in graph.inputs.items() if input is None else ():
        add(name, prod(shape), threshold=0.5)
    scales = {name: part.scale(step) for name, part in parts.items()}
    for name, part in parts.items():
        layer, scale = graph.layers[name], scales[name]
        # NIR's neurons fire above their threshold, not at it.
        threshold = 1 + step if part.grid is None else part.span * scale + step
        add(
            name,
            layer.size,
            input=significant(part.steady * scale),
            initial_potential=-part.reset * scale,
            threshold=threshold,
            leak=np.minimum(1 - layer.dynamics.keep, 1 - least_share) / tick,
        )
        jumps = np.concatenate([each.ravel() for each in part.jumps(scale)])
        if dropped := np.count_nonzero(jumps) - np.count_nonzero(significant(jumps)):
            notes.append(f"node {name!r}: {dropped:,} weights or inputs are too small; dropped")
        if layer.lag and part.steady.any():
            notes.append(
                f"node {name!r}: its bias starts {layer.lag} step(s) ahead of its input; an "
                "exporter, even 'nir', lines them up"
            )
    for name, part in parts.items():
        for source, each, delay in part.synapses:
            shapes = (network.populations[end].shape for end in (source, name))
            connection, weights = wiring(significant(after(scales[name], each)), *shapes)
            network.connect(source, name, connection, DeltaSynapse(weights), delay_ms=delay * tick)
    for name, part in parts.items():
        rows = significant(np.vstack([part.steady, part.rows]) * scales[name])
        for index in np.flatnonzero(np.diff(rows, axis=0).any(axis=1)):
            network.set_input(name, rows[index + 1], at_ms=(index + graph.layers[name].lag) * tick)


class _Increments:
    """What one tick adds to a layer's potentials, in the graph's own units."""

    def __init__(self, graph: Layers, name: str, input: Floats | None) -> None:
        own = graph.layers[name].dynamics
        assert own.threshold is not None
        assert own.reset_to is not None
        self.reset, self.span = own.reset_to, own.threshold - own.reset_to
        self.rows = own.gain * graph.currents(name).rows(input)
        self.rows += (1 - own.keep) * (own.rest - own.reset_to)
        self.steady = self.rows[-1]
        self.synapses: list[tuple[str, Map, int]] = [
            (source, after(own.gain, each), delay)
            for source, each, delay in graph.synapses(name, inputs=input is None)
        ]
        self.grid: float | None = None

    def jumps(self, scale: Floats) -> list[Floats]:
        return [self.rows * scale, *(weights_of(after(scale, w)) for _, w, _ in self.synapses)]

    def scale(self, step: float) -> Floats:
        """Return a scale near 1 / span that keeps a coarse grid in whole steps, for ties."""
        values = np.concatenate([*map(np.ravel, self.jumps(self.span**0)), self.span, self.reset])
        for grid in 2.0 ** np.arange(0, -9, -1):
            if np.allclose(values / grid, np.rint(values / grid), rtol=0, atol=1e-9):
                if (steps := np.floor(grid / self.span / step)).min() >= _LEAST_STEPS:
                    self.grid = grid
                    return steps * step / grid
                break
        return 1 / self.span


def _fitted(formats: Formats, largest_jump: float, tick_ms: float) -> Formats:
    """Choose as many fraction bits as leave room for the largest jump and for the threshold."""
    by_weight = (2 ** (formats.weight_bits - 1) - 1) / max(largest_jump, 1e-9) / 1.01
    steps_per_threshold = min(by_weight, 2 ** (formats.potential_bits - 1 - _HEADROOM_BITS))
    fraction = np.clip(np.floor(np.log2(steps_per_threshold * tick_ms)), 0, 24)
    return replace(formats, weight_fraction=int(fraction))
