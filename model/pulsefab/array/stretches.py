"""A network that stays in an array, and runs in stretches."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any, NoReturn

import numpy as np

from pulsefab.compiler import compile_network
from pulsefab.compiler.feed import Feed
from pulsefab.compiler.program import Program
from pulsefab.errors import DeviceError, InputError, warn
from pulsefab.io.files import PathLike
from pulsefab.io.progress import progress_bar
from pulsefab.network import Network
from pulsefab.network.changing import copied
from pulsefab.rules.options import VIDEO
from pulsefab.simulation.run_data import (
    NO_TOTALS,
    RunData,
    Totals,
    kept_populations,
    opening_pulses,
    pulses_of,
    since,
)
from pulsefab.simulation.scales import scales_of
from pulsefab.simulation.stretches import Simulation

from . import encode
from .frame_counts import FrameCounts, OnFrame
from .image import Image
from .protocol import ARGUMENT_MASK, Command, Record, Reply, Stream, check_done, field_of, fields_of

# RUNs are sent ahead of their answers, so that the array never waits for the link's round trip.
_RUNS_AHEAD, _BYTES_AHEAD = 4096, 2**22


class ArrayRunner:
    """What `Runner` is for an engine. It loads `program` into `device`."""

    def __init__(self, device: Any, program: Program, *, pulses: bool | Iterable[str]) -> None:
        self._kept = kept_populations(program.topology, pulses)
        self._device, self._pulses, self.program = device, bool(self._kept), program
        self._video = VIDEO in device.load(program).features
        self._image: Image = device._image
        self._loads, self._runs, self.tick = device._loads, self._image.runs(), 0
        self.topology, self.scales = program.topology, scales_of(program)
        self._before = NO_TOTALS  # the array's counters at the end of the last stretch

    @property
    def feed(self) -> Feed:
        return self._runs.feed

    def record(
        self, ticks: int, *, progress: bool = False, on_frame: OnFrame | None = None
    ) -> RunData:
        """Run and record. `on_frame` is for a run in one stretch, as it takes the counts away."""
        self._check_ours()
        first, started = self.tick, perf_counter()
        opening = opening_pulses(self.feed.trains, first, ticks)
        times, sources = array("i", [0] * len(opening)), array("i", opening.tolist())
        frames = on_frame and FrameCounts(self.program, ticks, opening, on_frame, video=self._video)
        with progress_bar("running", ticks, "ticks", show=progress) as bar:
            stream = Stream(Stream.PULSES * self._pulses)
            for batch in _batches(
                queries(self._runs, self._image.longest_run, ticks, stream, frames)
            ):
                self._play(batch, times, sources, frames, bar.update)
        seconds = perf_counter() - started
        (status,) = self._device.ask(bytes(Record(Command.STATUS)))
        if (ran := fields_of(status)["ticks"]) != self.tick:
            raise DeviceError(f"the array ran {ran:,} ticks instead of {self.tick:,}")
        whole = self._device.state(self.program)
        state, self._before = since(self._before, whole, opening), Totals.of(self.tick, whole)
        starts, neurons = np.array(times, np.int32), np.array(sources, np.int32)
        if self._pulses:
            state = replace(state, counts=np.bincount(neurons, minlength=len(state.counts)))
        elif frames:
            state = replace(state, counts=frames.total)
        elif first and ticks and whole.counts.max() == 2**self.program.formats.count_bits - 1:
            warn("a counter of the array is full, so this stretch's counts may be too low")
        return RunData(
            tick_ms=self.program.tick_ms,
            first=first,
            ticks=ticks,
            seconds=seconds,
            topology=self.topology,
            pulses=pulses_of(self.topology, self._kept, starts, neurons) if self._pulses else None,
            kept=self._kept,
            state=state,
            scales=self.scales,
        )

    def change_to(self, program: Program) -> None:
        """Go on with other constants. The feed starts anew from the present tick."""
        self._check_ours()
        self._device.ask(self._image.change_commands(program) + bytes(Record(Command.STATUS)))
        self._runs.feed = Feed.of(program)
        self._runs.feed.skip_to(self.tick)

    def _check_ours(self) -> None:
        if self._loads != self._device._loads or self._runs.tick != self.tick:
            raise DeviceError(
                "the array no longer holds this simulation: it has been loaded, reset or "
                "interrupted since"
            )

    def _play(
        self,
        batch: list[tuple[int, bytes]],
        times: "array[int]",
        sources: "array[int]",
        frames: FrameCounts | None,
        done: Callable[[int], object],
    ) -> None:
        lengths, counts = (length for length, _ in batch), []
        for record in self._device.replies(b"".join(each for _, each in batch), len(batch)):
            if record.tag == Reply.PULSE:
                sources.append(field_of(record, "neuron"))
            elif record.tag == Reply.TICK:  # it follows its pulses, which start in the next
                start = self.tick + (field_of(record, "tick") - self.tick & ARGUMENT_MASK) + 1
                times.extend([start] * (len(sources) - len(times)))
            elif frames and record.tag in (Reply.COUNT, Reply.PACKED_COUNTS):
                counts.append(record)
            else:
                check_done(record)
                self.tick += (length := next(lengths))
                done(length)
                if frames and not length:
                    frames.take(counts)
                    counts = []


def queries(
    runs: encode.Runs, longest: int, ticks: int, stream: Stream, frames: FrameCounts | None
) -> Iterator[tuple[int, bytes]]:
    """Commands that end with one query each, and how many of the next `ticks` they run."""
    for end in frames.ends if frames else [runs.tick + ticks]:
        yield from runs.commands(end - runs.tick, stream, longest)
        if frames:
            yield 0, frames.query


def _batches(asked: Iterator[tuple[int, bytes]]) -> Iterator[list[tuple[int, bytes]]]:
    batch, size = [], 0
    for query in asked:
        batch.append(query)
        size += len(query[1])
        if len(batch) == _RUNS_AHEAD or size > _BYTES_AHEAD:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class ArraySimulation(Simulation):
    def __init__(self, device: Any, network: Network, *, pulses: bool | Iterable[str]) -> None:
        self._device = device
        if isinstance(network, Network):  # new constants must not change an array's word lengths
            network = copied(network, pin_formats=True)
        super().__init__(network, pulses=pulses)

    def save(self, path: PathLike, *, overwrite: bool = False) -> NoReturn:
        raise InputError("an array cannot give its whole state; keep its weights with trained()")

    def restore(self, path: PathLike) -> NoReturn:
        raise InputError("an array cannot take a saved state; load a trained() network instead")

    def _start(self) -> ArrayRunner:
        program = compile_network(self._network)
        return ArrayRunner(self._device, program, pulses=self._options["pulses"])

    def _switch(self, network: Network, learns: bool, anew: str | None = None) -> None:
        program = self._compiled(network, learns)
        tables = zip(
            network.projections, self._runner.program.synapses, program.synapses, strict=True
        )
        for name, old, new in tables:
            if name == anew or (not old.kind and np.any(old.weight != new.weight)):
                raise InputError(f"projection {name!r}: an array takes weights only on loading")
        self._runner.change_to(program)
        self._feed_again(self._runner)
        self._network = network
