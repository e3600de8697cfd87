"""A network that is compiled once, and then runs one sample after another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pulsefab.compiler.feed import Feed
from pulsefab.compiler.program import Program
from pulsefab.network import Network
from pulsefab.simulation.run_data import opening_pulses
from pulsefab.simulation.running import Runner, pulse_ticks
from pulsefab.values import Floats


class Batch:
    """Runs a Program, or a Network in floats. Each sample starts from the first state."""

    def __init__(self, network: Network | Program, probes: Sequence[str] = ()) -> None:
        engine = "fast" if isinstance(network, Program) else "float"
        self._runner = Runner(network, engine=engine, probes=probes, checked=True, resumable=True)
        self.topology = self._runner.topology
        first = self._runner.resumable().whole_state()
        self._first = replace(first, saturations={})  # so that they add up
        self._lengths = (
            network.neuron_column("pulse_ticks") if isinstance(network, Program) else None
        )

    @property
    def saturations(self) -> int:
        return sum(self._runner.engine.state().saturations.values())

    def run(self, feed: Feed, ticks: int, populations: Sequence[str]) -> dict[str, Floats]:
        """Return the pulses of `populations` and each probe's trace, with a row for each tick.

        In floats, `feed` must have no pulse at time 0.
        """
        runner, timers = self._runner, self._first.timers.copy()
        if len(opening := opening_pulses(feed.trains, 0, ticks)):
            assert self._lengths is not None
            timers[opening] = self._lengths[opening]
        runner.feed = feed
        runner.resume(0, replace(self._first, timers=timers))
        stretches = list(runner.stretches(ticks))
        when = np.concatenate([pulse_ticks(*each) for each in stretches]) - 1
        who = np.concatenate([stretch.neurons for _, stretch in stretches])
        found: dict[str, Floats] = {}
        for placed in map(self.topology.population, populations):
            own = (who >= placed.start) & (who < placed.span.stop)
            found[placed.name] = np.zeros((ticks, placed.size), np.float32)
            np.add.at(found[placed.name], (when[own], who[own] - placed.start), np.float32(1))
        parts = [runner.probes.split(each) for _, each in stretches if runner.probes.width]
        return found | {n: np.concatenate([part[n] for part in parts]) for n in runner.probes.units}
