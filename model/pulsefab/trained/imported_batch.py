"""An imported graph as a batch: a sample becomes pulses or currents, and each layer has a lag."""

from collections.abc import Sequence

import numpy as np

from pulsefab.compiler.feed import Feed
from pulsefab.compiler.frames import Listener
from pulsefab.compiler.program import DriveChange
from pulsefab.compiler.sources import ListedTrain
from pulsefab.compiler.tables import quantise
from pulsefab.network.network import InputChange, Network
from pulsefab.network.nir.by_rules import Builder, Quantisation
from pulsefab.values import Floats

from .batch import Batch

_LEAD = 1  # samples start a tick late, since a batch in floats takes no pulse at time 0


class ImportedBatch(Batch):
    def __init__(
        self,
        builder: Builder,
        words: Quantisation,
        *,
        floats: bool = False,
        probes: Sequence[str] = (),
    ) -> None:
        self._builder, self._words, self._layers = builder, words, builder.graph.layers
        network = Network(tick_ms=builder.graph.conventions.tick_ms)
        builder.fill(network, words, None, lead=_LEAD)
        super().__init__(network if floats else quantise(network), probes)
        self._listeners = {
            name: Listener.of(network, name, None if floats else words.formats)
            for name in self._layers
        }

    def answers(self, sample: Floats, layers: Sequence[str]) -> dict[str, Floats]:
        """Run a sample. Return the spikes of `layers` and each probe's trace, a row per step."""
        ticks = _LEAD + len(sample) + max(each.lag for each in self._layers.values())
        found = self.run(self._feed(sample), ticks, layers)
        lags = {n: self._layers[n if n in layers else n.rpartition(".")[0]].lag for n in found}
        return {name: each[_LEAD + lags[name] :][: len(sample)] for name, each in found.items()}

    def _feed(self, sample: Floats) -> Feed:
        changes = []
        for name, listener in self._listeners.items():
            rows = self._builder.rows(self._words, name, sample)
            (new,) = np.nonzero(np.diff(rows, axis=0, prepend=0).any(axis=1))
            if len(new):
                drives = listener.change(0, InputChange(0, name, rows[new])).drive
                ticks = (new + _LEAD + self._layers[name].lag).tolist()
                changes += [
                    DriveChange(t, listener.placed, d) for t, d in zip(ticks, drives, strict=True)
                ]
        trains = []
        for name in self._builder.graph.inputs if self._builder.spikes else ():
            steps, channels = np.nonzero(sample)
            trains.append(ListedTrain(self.topology.population(name), steps + _LEAD, channels))
        return Feed(sorted(changes, key=lambda each: each.tick), trains, ())
