"""Choosing word lengths for an imported graph, from its weights and some of its input."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pulsefab.network.nir.by_rules import LONGEST, Builder, Quantisation
from pulsefab.network.nir.layers import Layers
from pulsefab.rules.formats import Formats
from pulsefab.values import Floats

from .imported_batch import ImportedBatch

_TRIED = 16  # samples
_USUAL = Formats()


class Fit:
    """Chooses a graph's word lengths, by what the float engine gives for some samples."""

    def __init__(self, graph: Layers, samples: Sequence[Floats]) -> None:
        spikes = all(((each == 0) | (each == 1)).all() for each in samples)
        self.builder = Builder(graph, samples, spikes=spikes)
        self._tried = [samples[n] for n in range(0, len(samples), -(-len(samples) // _TRIED) or 1)]
        self._spiking = [
            n for n, each in graph.layers.items() if each.dynamics.threshold is not None
        ]
        self._peaks: dict[str, float] | None = None
        self._spikes: list[dict[str, Floats]] = []
        self._exact: Quantisation | None = None  # known to spike as in float, so not run again
        if self._tried:
            self._measure()

    def floats(self, probes: Sequence[str]) -> ImportedBatch:
        return ImportedBatch(self.builder, self.builder.unbounded(), floats=True, probes=probes)

    def words(self, formats: Formats | None = None, weight_bits: int | None = None) -> Quantisation:
        """Choose word lengths: the usual if the samples spike as in float, else the longest."""
        if formats is not None:
            return self.builder.words(formats, self._peaks, fit_sums=False)
        if weight_bits is not None:
            given = replace(_USUAL, weight_bits=weight_bits, potential_bits=32)
            return self.builder.words(given, self._peaks)
        if not self.differences(usual := self.builder.words(_USUAL, self._peaks)):
            self._exact = usual
            return usual
        return self.builder.words(LONGEST, self._peaks)

    def differences(self, words: Quantisation) -> int:
        """Count the steps, over all neurons, in which the samples spike otherwise than in float."""
        if not self._tried or words is self._exact:
            return 0
        batch, count = ImportedBatch(self.builder, words), 0
        for sample, wanted in zip(self._tried, self._spikes, strict=True):
            got = batch.answers(sample, self._spiking)
            count += sum(int((got[name] != wanted[name]).sum()) for name in self._spiking)
        return count

    def _measure(self) -> None:
        layers = self.builder.graph.layers
        probes = [f"{name}.v" for name in layers]
        probes += [f"{name}.i" for name, each in layers.items() if each.dynamics.keep_i is not None]
        batch, self._peaks = self.floats(probes), dict.fromkeys(probes, 0.0)
        for sample in self._tried:
            found = batch.answers(sample, self._spiking)
            self._spikes.append({name: found[name] for name in self._spiking})
            for name in probes:
                self._peaks[name] = max(self._peaks[name], np.abs(found[name]).max(initial=0))
