"""A NIR file as a network."""

import logging
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, located, warn
from pulsefab.io.files import PathLike
from pulsefab.network.connections import Shape
from pulsefab.network.network import Network
from pulsefab.network.nir.built_in import built_in_network, suits_built_in
from pulsefab.network.nir.inputs import as_steps
from pulsefab.network.nir.layers import Layers
from pulsefab.network.nir.layout import Layout
from pulsefab.network.nir.maps import stacked
from pulsefab.network.pulses import Pulses
from pulsefab.rules.formats import Formats
from pulsefab.values import reals

from .ends import Ends
from .exporting import carried_network
from .fitting import Fit


class ImportedNetwork(Network):
    """A network that was read from a NIR graph.

    Attributes:
        lags: For each neuron node, by how many ticks it runs behind the framework's steps.
        output_lag: The same for the graph's output.
        conventions: How it steps, and the unit of its time constants, in words.
    """

    lags: dict[str, int]
    output_lag: int
    conventions: str

    @classmethod
    def empty(cls, graph: Layers, lead: int = 0) -> "ImportedNetwork":
        """One for the layers of `graph`, which it does not have yet."""
        network = cls(tick_ms=graph.conventions.tick_ms)
        network.lags = {name: each.lag + lead for name, each in graph.layers.items()}
        network.output_lag, network.conventions = graph.output_lag + lead, str(graph.conventions)
        return network


def load_nir(
    path: PathLike,
    *,
    tick_ms: float,
    input: ArrayLike | Pulses | None = None,
    formats: Formats | None = None,
    exporter: str | None = None,
    reset: str | None = None,
) -> ImportedNetwork:
    """Read a NIR graph. Each neuron node becomes a population of the same name.

    Step n of the framework is a population's tick n + lag, which ends at ``(n + lag + 1) *
    tick_ms``. The network has each one's lag in `lags`, and the output's in `output_lag`.

    A file from `save_nir` gives back its own network, unless you choose `formats`, `exporter` or
    `reset`.

    Args:
        tick_ms: The time step that the graph was trained with; a spike is a 1 for one step.
        input: Steps x channels for the Input node, as spikes or currents, or what `load_pulses`
            gives; 0 after the last step. Without it, the Input node becomes a population that
            spikes while its input is 1.
        formats: The word lengths, which are otherwise chosen from the graph and `input`.
            `weight_fraction` is always chosen.
        exporter: "snntorch", "norse", "sinabs", "rockpool" or "spyx", to step as that framework
            does; "nir" for the exact solution of NIR's equations, with tau in seconds, and
            "euler" for their Euler steps.
        reset: "zero" or "subtract", as the exporter does them; or "zero-delayed",
            "subtract-at-once" or "none".
    """
    if (exporter, reset, formats) == (None, None, None):
        with located(path):
            if own := _own_network(path, tick_ms, input):
                return own
    graph = layers_of(path, tick_ms, exporter, reset)
    tick_ms = graph.conventions.tick_ms
    with located(path):
        steps = None
        if input is not None:
            last = graph.conventions.exporter.channels_last
            steps = as_steps(input, input_shape(graph), tick_ms, channels_last=last)
        network = ImportedNetwork.empty(graph, lead := int(steps is None and bool(graph.inputs)))
        if suits_built_in(graph, formats or Formats()):
            built_in_network(network, graph, steps, formats or Formats())
        else:
            fit = Fit(graph, [] if steps is None else [steps])
            words = fit.words(formats)
            add = partial(network.add_population, pulse_ms=tick_ms, refractory_ms=0)
            for name, shape in graph.inputs.items() if steps is None else ():
                add(name, stacked(shape), input_weight=0.5, threshold=0.25 * tick_ms)
            fit.builder.fill(network, words, steps, lead=lead)
            graph.conventions.notes += fit.builder.dropped(words)
            if differences := fit.differences(words):
                graph.conventions.notes.append(
                    f"at these word lengths, {differences:,} spikes of this input come or go "
                    "against the float engine"
                )
    give_notes(path, graph)
    for name in graph.left_out:
        logging.getLogger("pulsefab").warning("%s: node %r feeds no neuron; left out", path, name)
    network.origin = str(path)
    return network


def _own_network(
    path: PathLike, tick_ms: float, input: ArrayLike | Pulses | None
) -> ImportedNetwork | None:
    """The network that our own export carries, if it has that tick and can take that input."""
    if (carried := carried_network(path)) is None:
        return None
    layout, steps = Layout(carried), None
    if input is not None:
        ends = Ends.of(carried, None, layout.outputs[0])
        steps = as_steps(input, layout.shape(ends.input), carried.tick_ms, channels_last=False)
        carried = ends.fed(carried, steps)
    if not np.isclose(reals("tick_ms", tick_ms), carried.tick_ms, rtol=1e-9, atol=0):
        warn(f"{path}: its own tick is {carried.tick_ms:g} ms, so only its nodes are imported")
        return None
    if steps is not None and not np.isin(steps, (0, 1)).all():
        warn(f"{path}: its own network takes pulses, 0 or 1, so only its nodes are imported")
        return None
    network = ImportedNetwork()
    vars(network).update(vars(carried), origin=str(path))
    network.lags, network.output_lag = layout.lags, max(layout.lags[n] for n in layout.outputs)
    network.conventions = "the steps of its own rules, which the file carries"
    return network


def layers_of(path: PathLike, tick_ms: float, exporter: str | None, reset: str | None) -> Layers:
    tick_ms = float(reals("tick_ms", tick_ms, at_least=1e-9))
    with located(path):
        return Layers(path, tick_ms, exporter, reset)


def input_shape(graph: Layers) -> Shape:
    if len(graph.inputs) != 1:
        raise InputError(f"an input needs one Input node to go to, not {len(graph.inputs)}")
    return next(iter(graph.inputs.values()))


def give_notes(path: PathLike, graph: Layers) -> None:
    for note in dict.fromkeys(graph.conventions.notes):
        warn(f"{path}: {note}")
