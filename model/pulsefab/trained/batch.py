"""An imported graph that is compiled once, and then runs one sample after another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pulsefab.compiler.feed import Feed
from pulsefab.compiler.frames import Listener
from pulsefab.compiler.program import DriveChange
from pulsefab.compiler.sources import ListedTrain
from pulsefab.compiler.tables import quantise
from pulsefab.network.network import InputChange, Network
from pulsefab.network.nir.by_rules import Builder, Quantisation
from pulsefab.simulation.running import Runner, pulse_ticks
from pulsefab.values import Floats

# A pulse at time 0 is part of the first state, which all samples share, so they start later.
_LEAD = 1


class Batch:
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
        self._runner = Runner(
            network if floats else quantise(network),
            engine="float" if floats else "fast",
            probes=probes,
            checked=True,
            resumable=True,
        )
        self._listeners = {
            name: Listener.of(network, name, None if floats else words.formats)
            for name in self._layers
        }
        first = self._runner.resumable().whole_state()
        self._first = replace(first, saturations={})  # so that they add up

    @property
    def saturations(self) -> int:
        return sum(self._runner.engine.state().saturations.values())

    def run(self, sample: Floats, layers: Sequence[str]) -> dict[str, Floats]:
        """Run a sample. Return the spikes of `layers` and each probe's trace, a row per step."""
        runner, steps = self._runner, len(sample)
        runner.feed = self._feed(sample)
        runner.resume(0, self._first)
        ticks = _LEAD + steps + max(each.lag for each in self._layers.values())
        stretches = list(runner.stretches(ticks))
        when = np.concatenate([pulse_ticks(*each) for each in stretches]) - 1
        who = np.concatenate([stretch.neurons for _, stretch in stretches])
        found = {}
        for name in layers:
            placed = runner.topology.population(name)
            own = (who >= placed.start) & (who < placed.span.stop)
            found[name] = np.zeros((ticks, placed.size), bool)
            found[name][when[own], who[own] - placed.start] = True
        parts = [runner.probes.split(each) for _, each in stretches if runner.probes.width]
        traces = {
            name: np.concatenate([part[name] for part in parts]) for name in runner.probes.units
        }
        lags = {name: self._layers[name].lag for name in layers}
        lags |= {name: self._layers[name.rpartition(".")[0]].lag for name in traces}
        return {name: each[_LEAD + lags[name] :][:steps] for name, each in (found | traces).items()}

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
            trains.append(
                ListedTrain(self._runner.topology.population(name), steps + _LEAD, channels)
            )
        return Feed(sorted(changes, key=lambda each: each.tick), trains, ())
