"""A NIR graph as a Network."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, located
from pulsefab.io.files import PathLike
from pulsefab.rules.formats import Formats
from pulsefab.rules.static import DeltaSynapse
from pulsefab.values import Floats, reals

from ..connections import AllToAll, Connection, Listed, OneToOne
from ..network import Network
from .graph import NEURONS, Graph, Signal

# The threshold is kept this many bits below the end of a potential, as room for inhibition.
_HEADROOM_BITS = 4


@dataclass
class _Layer:
    """Neurons in units where reset is 0 and the threshold 1, with all that one tick adds."""

    share_lost: Floats
    start: Floats
    steady: Floats
    jumps: dict[str, Floats]  # for each source: a matrix, or a vector for one to one


def load_nir(
    path: PathLike,
    *,
    tick_ms: float,
    input: ArrayLike | None = None,
    formats: Formats | None = None,
) -> Network:
    """Read a NIR graph of IF, LIF, Linear and Affine nodes. Each neuron node becomes a population.

    Args:
        tick_ms: The time step that the graph was trained with; a spike is a 1 for one step.
        input: Steps x channels for the Input node, as spikes or currents; 0 after the last step.
            Without it, the Input node becomes a population that spikes while its input is 1.
        formats: The word lengths. `weight_fraction` is chosen to suit the graph.
    """
    tick_ms = float(reals("tick_ms", tick_ms, at_least=1e-9))
    with located(path):
        graph = Graph(path)
        layers = {}
        for name in graph.named(*NEURONS):
            entering = graph.entering(name, graph.size(name))
            with located(f"node {name!r}"):
                layers[name] = _layer(graph.nodes[name], entering, tick_ms / 1000)
        driven = {} if input is None else _apply_input(graph, layers, input)
        sources = graph.named("Input") if input is None else []
        sizes = [np.ones(len(sources)), *driven.values()]
        sizes += [
            each for layer in layers.values() for each in (layer.steady, *layer.jumps.values())
        ]
        largest = max(float(np.abs(each).max(initial=0)) for each in sizes)
        network = Network(tick_ms=tick_ms, formats=_fitted(formats or Formats(), largest, tick_ms))
        _build(network, {name: graph.size(name) for name in sources}, layers, driven)
    for name in graph.unread():
        logging.getLogger("pulsefab").warning("%s: node %r feeds no neuron; left out", path, name)
    network.origin = str(path)
    return network


def _layer(node: Any, entering: Signal, dt: float) -> _Layer:
    """The exact solution over one step, for an input that is constant during it."""
    size = len(entering.bias)

    def each(name: str, **bounds: Any) -> Floats:
        return reals(name, np.ravel(getattr(node, name)), (size,), **bounds)

    reset = each("v_reset")
    span = reals("v_threshold - v_reset", each("v_threshold") - reset, (size,), above=0)
    if hasattr(node, "tau"):
        share_lost = -np.expm1(-dt / each("tau", above=0))
        gain, steady = share_lost * each("r"), share_lost * (each("v_leak") - reset)
    else:
        share_lost, gain, steady = np.zeros(size), dt * each("r"), np.zeros(size)
    jumps = {
        source: gain / span if matrix is None else matrix * (gain / span)[:, None]
        for source, matrix in entering.matrices.items()
    }
    if not all(np.isfinite(values).all() for values in (entering.bias, *jumps.values())):
        raise InputError("a weight or bias that feeds it is not finite")
    return _Layer(share_lost, -reset / span, (steady + gain * entering.bias) / span, jumps)


def _apply_input(graph: Graph, layers: dict[str, _Layer], input: ArrayLike) -> dict[str, Floats]:
    """Replace the synapses from the Input node by what they add in each step, and after."""
    names = graph.named("Input")
    if len(names) != 1:
        raise InputError(f"an input needs one Input node to go to, not {len(names)}")
    source, channels = names[0], graph.size(names[0])
    try:
        shape = np.shape(input)
    except ValueError:
        shape = ()
    if not shape or np.prod(shape[1:]) != channels:
        raise InputError(
            f"the input has shape {shape}, but node {source!r} takes steps x {channels}"
        )
    steps = np.vstack([reals("input", input, shape).reshape(-1, channels), np.zeros(channels)])
    driven: dict[str, Floats] = {}
    for name, layer in layers.items():
        if (jumps := layer.jumps.pop(source, None)) is not None:
            driven[name] = layer.steady + (steps @ jumps.T if jumps.ndim == 2 else steps * jumps)
    return driven


def _fitted(formats: Formats, largest_jump: float, tick_ms: float) -> Formats:
    """As many fraction bits as leave room for the largest jump and for the threshold."""
    by_weight = (2 ** (formats.weight_bits - 1) - 1) / max(largest_jump, 1e-9) / 1.01
    steps_per_threshold = min(by_weight, 2 ** (formats.potential_bits - 1 - _HEADROOM_BITS))
    fraction = np.clip(np.floor(np.log2(steps_per_threshold * tick_ms)), 0, 24)
    return replace(formats, weight_fraction=int(fraction))


def _build(
    network: Network, sources: dict[str, int], layers: dict[str, _Layer], driven: dict[str, Floats]
) -> None:
    tick, formats = network.tick_ms, network.formats
    step = 2.0**-formats.weight_fraction * tick

    def significant(values: Floats, least: float = step) -> Floats:
        """Trained constants too small for their word are dropped, not refused."""
        return np.where(np.abs(values) > least / 2, values, 0)

    brief: dict[str, Any] = {"pulse_ms": tick, "refractory_ms": 0, "input_weight": 1 / tick}
    for name, size in sources.items():
        network.add_population(name, size, threshold=0.5, **brief)
    for name, layer in layers.items():
        least_share = 2.0**-formats.coefficient_bits
        network.add_population(
            name,
            len(layer.start),
            input=significant(layer.steady),
            initial_potential=layer.start,
            threshold=1 + step,  # NIR's neurons fire above their threshold, not at it
            leak=np.minimum(significant(layer.share_lost, least_share), 1 - least_share) / tick,
            **brief,
        )
    for name, layer in layers.items():
        for source, jumps in layer.jumps.items():
            connection, weights = _wiring(significant(jumps))
            network.connect(source, name, connection, DeltaSynapse(weights))
    for name, steps in driven.items():
        rows = significant(np.vstack([layers[name].steady, steps]))
        for index in np.flatnonzero(np.diff(rows, axis=0).any(axis=1)):
            network.set_input(name, rows[index + 1], at_ms=index * tick)


def _wiring(jumps: Floats) -> tuple[Connection, Floats]:
    if jumps.ndim == 1:
        return OneToOne(), jumps
    if np.count_nonzero(jumps) > jumps.size / 2:
        return AllToAll(), jumps.ravel()
    return Listed(np.argwhere(jumps)[:, ::-1]), jumps[jumps != 0]
