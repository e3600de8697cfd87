"""Reading an array's pulse counts after each frame of a video."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.errors import DeviceError, InputError, warn
from pulsefab.values import Ints

from . import packed
from .protocol import Command, Record, field_of

OnFrame = Callable[[dict[str, Ints], float], object]


def frame_ends(program: Program, ticks: int) -> Iterator[int]:
    """The tick at which each frame of the first video ends; the pace holds past its last one."""
    if not program.frames:
        raise InputError("counts for each frame need a network that sees a video")
    video, before = program.frames[0], 0
    for number in count():
        if (end := min(video.tick(number), ticks)) > before:
            yield (before := end)
        if end == ticks:
            return


class FrameCounts:
    """Asks for each frame's counts in a run from tick 0, and hands them to `on_frame`.

    Attributes:
        total: The counts of all frames so far.
    """

    def __init__(
        self, program: Program, ticks: int, opening: Ints, on_frame: OnFrame, *, video: bool
    ) -> None:
        self._program, self._on_frame, self._video = program, on_frame, video
        self.ends = list(frame_ends(program, ticks))
        self._lengths = iter(lengths := np.diff(self.ends, prepend=0).tolist())
        neurons, f = program.topology.neurons, program.formats
        self.total: Ints = np.zeros(neurons, np.int64)
        self._held: Ints = self.total.copy()
        # The array does not count the pulses that are under way in tick 0.
        self._uncounted = np.bincount(opening, minlength=neurons)
        # Every bit costs time on the link, and a plain neuron cannot fire during its own pulse.
        plain = not any(each.options or each.rule or each.source for each in program.neurons)
        period = int(program.neuron_column("pulse_ticks").min()) + 1 if plain else 1
        most = -(-max(lengths, default=1) // period)
        self._bits, self._top = min(most.bit_length(), f.count_bits), 2**f.count_bits - 1
        self._may_fill = not video or most > self._top
        taking = packed.take_counts(0, neurons, self._bits)
        self.query = taking if video else bytes(Record(Command.READ_COUNTS))

    def take(self, answer: Sequence[Record]) -> None:
        """The answer to `query`."""
        topology = self._program.topology
        if self._video:
            held = counts = packed.counts_in(answer, topology.neurons, self._bits)
        elif len(answer) == topology.neurons:
            held = np.array([field_of(each, "count") for each in answer])
            counts, self._held = held - self._held, held
        else:
            raise DeviceError("the array's counts are not those of the network that was loaded")
        if self._may_fill and held.max() == self._top:
            self._may_fill = False
            warn("a counter of the array is full, so the frames' counts may be too low")
        counts, self._uncounted = counts + self._uncounted, 0 * counts
        self.total += counts
        each: dict[str, Ints] = {
            p.name: counts[p.span].reshape(p.shape) for p in topology.populations
        }
        self._on_frame(each, next(self._lengths) * self._program.tick_ms)
