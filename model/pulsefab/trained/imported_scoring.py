"""How well an imported classifier does on a data set, in float and in fixed point."""

from collections.abc import Iterable, Sequence
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, located, unknown
from pulsefab.io.files import PathLike
from pulsefab.io.progress import progress_bar
from pulsefab.network.nir.by_rules import Quantisation
from pulsefab.network.nir.graph import BIAS
from pulsefab.network.nir.layers import Layers
from pulsefab.network.nir.maps import as_array
from pulsefab.network.nir.reading import READ_OUTS
from pulsefab.values import Floats, Ints, whole

from .fitting import Fit
from .imported_batch import ImportedBatch
from .importing import ImportedNetwork, give_notes, input_shape, layers_of
from .samples import checked_labels, checked_samples
from .scoring import READINGS, Score, scored

if TYPE_CHECKING:
    from tqdm import tqdm


class Scores:
    """A classifier's `Score` in `floats`, in `fixed` point as chosen, and `by_weight_bits`.

    Attributes:
        labels: Each sample's true class.
        steps: The length of each sample.
    """

    def __init__(
        self, graph: Layers, samples: Sequence[Floats], labels: Ints, reading: str
    ) -> None:
        self._graph, self._samples, self.labels, self._reading = graph, samples, labels, reading
        self._fit = Fit(graph, samples)
        self._words = self._fit.words()
        (self._output,) = graph.outputs.values()
        sources = dict.fromkeys(name for name, _ in self._output if name in graph.layers)
        self._names = {n: n + ".v" * (graph.layers[n].kind in READ_OUTS) for n in sources}
        self._probes = [probe for name, probe in self._names.items() if probe != name]
        self.steps = len(samples[0])
        self.by_weight_bits: dict[int, Score] = {}

    def network(self, sample: int, weight_bits: int | None = None) -> ImportedNetwork:
        """Return the network with that sample as its input, and the word lengths of `fixed`.

        With `weight_bits`, it is the one that `by_weight_bits` scored.
        """
        network = ImportedNetwork.empty(self._graph)
        words = self._fit.words(weight_bits=weight_bits) if weight_bits else self._words
        self._fit.builder.fill(network, words, self._samples[sample])
        return network

    def _measure(self, weight_bits: list[int], progress: bool) -> None:
        builder, total = self._fit.builder, (2 + len(weight_bits)) * len(self._samples)
        with progress_bar("scoring", total, "samples", show=progress) as bar:
            self.floats = self._score(None, bar)
            self.fixed = self._score(self._words, bar)
            for bits in weight_bits:
                self.by_weight_bits[bits] = self._score(self._fit.words(weight_bits=bits), bar)
        self._graph.conventions.notes += builder.dropped(self._words)
        if self.fixed.saturations:
            self._graph.conventions.notes.append(
                f"values saturated {self.fixed.saturations:,} times, in samples beyond those "
                "that the ranges were chosen from"
            )

    def _score(self, words: Quantisation | None, bar: "tqdm") -> Score:
        started, probes = perf_counter(), self._probes
        fit = self._fit
        batch = ImportedBatch(fit.builder, words, probes=probes) if words else fit.floats(probes)
        spiking = [name for name, probe in self._names.items() if probe == name]

        def answer(sample: Floats) -> Floats:
            found = batch.answers(sample, spiking)
            values = {name: found[probe].astype(float) for name, probe in self._names.items()}
            values |= dict.fromkeys(self._graph.inputs, sample) | {BIAS: np.ones((self.steps, 1))}
            return self._at_output(values)

        return scored(batch, answer, self._samples, self.labels, self._reading, bar, started)

    def _at_output(self, values: dict[str, Floats]) -> Floats:
        """Apply the weights after the last neurons, which are no part of the network."""
        total: Any = 0
        for (source, delay), each in self._output.items():
            steps = np.roll(values[source], delay, axis=0) * 1.0
            steps[:delay] = 0
            weights = as_array(each)
            total += steps * weights if weights.ndim == 1 else steps @ weights.T
        return total


def score_nir(
    path: PathLike,
    samples: ArrayLike,
    labels: ArrayLike,
    *,
    tick_ms: float,
    exporter: str | None = None,
    reset: str | None = None,
    steps: int | None = None,
    weight_bits: Iterable[int] = (),
    reading: str = "sum",
    progress: bool = False,
) -> Scores:
    """Run a NIR classifier on each sample. The graph's arguments are those of `load_nir`.

    The result has a score in `floats`, in `fixed`, and for each length in `by_weight_bits`. Each
    has `accuracy`, `classes`, and `outputs` for each sample and class.

    Args:
        samples: Samples x steps x channels.
        labels: For each sample, the number of its output.
        steps: With it, the samples have no axis for time, and each is held for so many steps.
        weight_bits: Other lengths of a weight to try.
        reading: How the outputs of all steps become one: "sum", "max" or "last".
    """
    if reading not in READINGS:
        raise unknown("reading", reading, READINGS)
    lengths = sorted({whole("weight_bits", bits, 4, 24) for bits in weight_bits})
    graph = layers_of(path, tick_ms, exporter, reset)
    with located(path):
        if len(graph.outputs) != 1 or not all(graph.outputs.values()):
            raise InputError("a classifier needs one Output node, which something feeds")
        (output,) = graph.outputs.values()
        outputs = as_array(next(iter(output.values()))).shape[0]
        classes, last = checked_labels(labels, outputs), graph.conventions.exporter.channels_last
        given = checked_samples(samples, len(classes), steps, input_shape(graph), last)
        scores = Scores(graph, given, classes, reading)
        scores._measure(lengths, progress)
    graph.conventions.notes += [
        f"node {name!r} feeds no neuron, so is worked out in float, outside the network"
        for name in graph.left_out
    ]
    give_notes(path, graph)
    return scores
