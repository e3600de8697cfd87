"""Running a network: choosing the engine, feeding it inputs, collecting what it gives."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from time import perf_counter
from typing import cast

import numpy as np

from pulsefab import limits
from pulsefab.compiler import compile_network
from pulsefab.compiler.advice import advice
from pulsefab.compiler.doubts import doubts
from pulsefab.compiler.feed import Feed
from pulsefab.compiler.grid import grid_effects
from pulsefab.compiler.program import Program
from pulsefab.compiler.unrounded import check_unrounded
from pulsefab.engines.base import Engine, Resumable, SourceEngine, State, Stretch, Watch
from pulsefab.engines.fast import fast_engine, is_core
from pulsefab.errors import InputError, unknown, warn
from pulsefab.io.progress import progress_bar
from pulsefab.network.network import Network, ticks_in
from pulsefab.values import Floats, Ints

from .probes import Probes
from .recording import Recording, recording_of
from .run_data import NO_TOTALS, RunData, Totals, kept_populations, opening_pulses, pulses_of, since
from .scales import scales_of

ENGINES = ("fast", "reference", "float")

# Compiled code cannot be interrupted, so each call to it is kept near this long.
_STRETCH_SECONDS = 0.1
_STRETCH_TICKS = 2**16


class Runner:
    """One run in progress, handed out in stretches so that a long one needs no more memory."""

    def __init__(
        self,
        network: Network | Program,
        *,
        engine: str = "fast",
        probes: Iterable[str] = (),
        pulses: bool | Iterable[str] = True,
        signatures: bool = False,
        signs_weights: bool = True,
        checked: bool = False,
        resumable: bool = False,
        extremes: bool = False,
    ) -> None:
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        if isinstance(network, Network) and engine != "float":
            network = compile_network(network)
        elif isinstance(network, Network) and not checked:
            check_unrounded(network)
            for line in advice(
                network, [*grid_effects(network), *doubts(network)], network.formats
            ):
                warn(line)
        self.program = network if isinstance(network, Program) else None
        self.topology = network.topology if isinstance(network, Program) else network.topology()
        self.tick_ms = network.tick_ms
        self._has_events = (
            network.has_events
            if isinstance(network, Program)
            else any(each.has_events for each in network.populations.values())
        )
        self.scales = scales_of(network)
        self.probes = Probes(self.topology, self.scales, probes)
        self.tick = 0
        self.seconds = 0.0
        self._length = 1  # of the next stretch, in ticks
        # As the last recording ended. Asking the engine again would slow short stretches.
        self._totals: Totals | None = NO_TOTALS
        self._kept = kept_populations(self.topology, pulses)
        self._watch = self.probes.watch(
            pulses=bool(self._kept), signatures=signatures, signs_weights=signs_weights
        )
        self.engine = _make_engine(engine, network, self._watch, resumable or extremes, extremes)
        self.feed = Feed.of(network)

    def stretches(self, ticks: int, *, progress: bool = False) -> Iterator[tuple[int, Stretch]]:
        """Run `ticks` more ticks. Yields each stretch with the number of its first tick."""
        end = self.tick + ticks
        with progress_bar("simulating", ticks, "ticks", show=progress) as bar:
            while self.tick < end:
                for change in self.feed.changes(self.tick):
                    self.engine.set_drive(change)
                stop, when, told = self.feed.firing(self.tick, min(end, self.tick + self._length))
                if len(told):
                    cast(SourceEngine, self.engine).set_pulses(when, told)
                started = perf_counter()
                stretch = self.engine.advance(stop - self.tick)
                elapsed = perf_counter() - started
                self.seconds += elapsed
                affordable = int(stretch.ticks * _STRETCH_SECONDS / max(elapsed, 1e-6))
                self._length = max(1, min(affordable, 16 * self._length, _STRETCH_TICKS))
                self.tick += stretch.ticks
                bar.update(stretch.ticks)
                yield self.tick - stretch.ticks, stretch

    def record(
        self,
        ticks: int,
        *,
        progress: bool = False,
        keep: bool = True,
        on_pulses: Callable[[Ints, Ints], None] = lambda ticks, neurons: None,
        on_traces: Callable[[int, dict[str, Floats]], None] = lambda first, traces: None,
    ) -> RunData:
        """Run `ticks` more, hand on all that is watched as it comes, and `keep` it."""
        limits.enforce(ticks * self.probes.width, limits.TRACE_VALUES, "probed values")
        start, seconds = self.tick, self.seconds
        before = self._totals
        if before is None or before.tick != start:
            before = Totals.of(start, self.engine.state())
        opening = opening_pulses(self.feed.trains, start, ticks)
        traces: dict[str, Floats] = {}
        wanted = partial(pulses_of, self.topology, self._kept)
        pulses, digests = [wanted(0 * opening, opening)], [np.empty(0, np.uint32)]
        if self._watch.pulses:
            on_pulses(*pulses[0])
        for first, stretch in self.stretches(ticks, progress=progress):
            when = pulse_ticks(first, stretch)
            order = np.lexsort((stretch.neurons, when)) if self._has_events else slice(None)
            own = wanted(when, stretch.neurons[order])
            parts = self.probes.split(stretch)
            on_pulses(*own)
            on_traces(first, parts)
            if keep:
                pulses.append(own)
                digests.append(stretch.signatures)
                for name, part in parts.items():
                    if name not in traces:
                        traces[name] = np.empty((ticks, part.shape[1]))
                    traces[name][first - start :][: stretch.ticks] = part
        starts, neurons = map(np.concatenate, zip(*pulses, strict=True))
        self._totals = Totals.of(self.tick, state := self.engine.state())
        return RunData(
            tick_ms=self.tick_ms,
            first=start,
            ticks=ticks,
            traces=traces,
            units=self.probes.units,
            signatures=np.concatenate(digests) if self._watch.signatures else None,
            seconds=self.seconds - seconds,
            topology=self.topology,
            pulses=(starts, neurons) if self._watch.pulses and keep else None,
            kept=self._kept,
            state=since(before, state, opening),
            scales=self.scales,
        )

    def resumable(self) -> Resumable:
        """The engine. It can give its whole state if the runner was made `resumable`."""
        if not isinstance(self.engine, Resumable):
            raise InputError(
                "the reference engine only runs on; to save, restore or change a simulation, use "
                "the fast one, which gives the same bits"
            )
        return self.engine

    def resume(self, tick: int, state: State) -> None:
        """Continue from a state. The runner must not have run yet."""
        self.resumable().restore(tick, state)
        self.feed.skip_to(tick)
        self.tick, self._totals = tick, None


def _make_engine(
    name: str, network: Network | Program, watch: Watch, resumable: bool, extremes: bool
) -> Engine:
    if isinstance(network, Network):
        from pulsefab.engines.codegen.engine import GeneratedEngine
        from pulsefab.engines.floating.extremes import watching_plan
        from pulsefab.engines.floating.plan import float_plan

        if watch.signatures:
            raise InputError("signatures are defined on integers; the float engine has none")
        topology = network.topology()
        plan = (watching_plan if extremes else float_plan)(network, topology)
        return GeneratedEngine(topology, plan, watch, resumable=resumable)
    if name == "float":
        raise InputError("the float engine runs a Network; a Program is already quantised")
    if name == "fast":
        return fast_engine(network, watch, resumable=resumable)
    from pulsefab.engines.reference.options import FullReferenceEngine
    from pulsefab.engines.reference.plain import ReferenceEngine

    return (ReferenceEngine if is_core(network, watch) else FullReferenceEngine)(network, watch)


def pulse_ticks(first: int, stretch: Stretch) -> Ints:
    """For each of a stretch's pulses, the first tick in which the neuron sends."""
    return np.repeat(np.arange(first + 1, first + 1 + stretch.ticks, dtype=np.int32), stretch.fired)


def run(
    network: Network | Program,
    ms: float,
    *,
    engine: str = "fast",
    probes: Iterable[str] = (),
    pulses: bool | Iterable[str] = True,
    signatures: bool = False,
    progress: bool = False,
) -> Recording:
    """Simulate `network` from its initial state for `ms`, rounded to whole ticks.

    Args:
        engine: "fast" and "reference" give the same bits; "float" does not quantise.
        probes: Names of populations, for their potentials, and of projections, for their
            weights; ``"name.output"`` and ``"name.gate"`` for a population's outputs and gates;
            ``"name.x"`` for the variable x of a rule; ``"name[3]"`` probes one.
            They are recorded at every tick.
        pulses: Keep every pulse, none, or those of the populations in a list. The recording has
            counts and rates of all.
        signatures: Keep the state signature of every tick.
        progress: Show a progress bar on stderr.
    """
    ticks = ticks_in(ms, network.tick_ms)
    simulation = Runner(network, engine=engine, probes=probes, pulses=pulses, signatures=signatures)
    return recording_of(simulation.record(ticks, progress=progress))
