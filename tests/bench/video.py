"""Prints the table of moving pictures in docs/results/boards.md.

    python tests/bench/video.py [--emulate] [BOARD...]

The array's cycles for one frame are counted in RTL simulation. The real driver then talks to a
model of the line and the board's buffers, which keeps time by those cycles and by the bytes.
With --emulate, three frames also go through the emulated board and are compared with the model.
Exits with 1 if real time is missed.
"""

import sys
from collections import deque

import click
import numpy as np
from configurations import photograph, table, timed

import pulsefab as pf
from pulsefab.array import encode, packed
from pulsefab.array.frame_counts import FrameCounts
from pulsefab.array.frames import Frame, FrameKind
from pulsefab.array.image import ArrayImage
from pulsefab.array.link import Link
from pulsefab.array.protocol import Command, Record, Stream, records
from pulsefab.array.stretches import queries
from pulsefab_hdl.boards import BOARDS
from pulsefab_sim import emulate
from pulsefab_sim.benches.verification import design_of
from pulsefab_sim.simulators.simulator import Simulator

SIDE, FRAME_MS, FRAMES = 64, 1000 / 15, 150
TO_BOARD = 0.001  # a USB frame, in seconds
LATENCY_TIMERS = 0.001, 0.016  # as the driver sets an FTDI bridge, and as it comes


def panning():
    still = photograph(SIDE)
    video = np.array([np.roll(still, n, axis=1) for n in range(FRAMES)])
    network = pf.circuits.spot_lattice(video[0])
    (name,) = network.populations
    network.set_frames(name, video, frame_ms=FRAME_MS)
    return network, name


class TimedBoard:
    """A `Line`. `work` has each command's length in bytes, its seconds, and its replies."""

    name = "model"

    def __init__(self, board, latency, work):
        self.baud, self._size, self._latency = board.baud, board.buffer_bytes, latency
        self._work, self._begun, self._answering = deque(work), deque(), deque()
        self._replies, self._answer = bytearray(), b""
        self._accepted = self._planned = self._consumed = self._acknowledged = 0
        self._now = self._idle_from = self.bytes = 0

    def open(self):
        pass

    def now(self):
        return self._now

    def write(self, data):
        frame = Frame.parse(data[1:-1])
        self._now += TO_BOARD + 10 * len(data) / self.baud
        self._catch_up()
        assert len(frame.payload) <= self._room()
        self._accepted += len(frame.payload)
        known = (frame.received - self._acknowledged) % 2**16
        self._acknowledged += known
        del self._replies[:known]
        counts = self._acknowledged, self._accepted, self._room()
        payload = bytes(self._replies[: frame.room])
        self._answer = bytes(Frame(FrameKind.ANSWER_RUNNING, frame.session, *counts, payload))
        self.bytes += len(data) + len(self._answer)
        while self._work and self._planned + self._work[0][0] <= self._accepted:
            length, seconds, replies = self._work.popleft()
            self._planned += length
            self._begun.append((start := max(self._idle_from, self._now), self._planned))
            self._idle_from = start + seconds
            self._answering.append((self._idle_from, replies))

    def read(self, seconds):
        answer, self._answer = self._answer, b""
        self._now += self._latency + 10 * len(answer) / self.baud if answer else seconds
        return answer

    def _room(self):
        return self._size - (self._accepted - self._consumed)

    def _catch_up(self):
        while self._begun and self._begun[0][0] <= self._now:
            self._consumed = self._begun.popleft()[1]
        while self._answering and self._answering[0][0] <= self._now:
            self._replies += self._answering.popleft()[1]
        assert len(self._replies) <= self._size, "the array would have to wait for the host"


def frames_of(board, program):
    """For each frame: its records, and its length in ms."""
    ticks = round(FRAMES * FRAME_MS / program.tick_ms)
    counter = FrameCounts(program, ticks, np.empty(0, int), print, video=True)
    runs, commands = encode.Runs(program, packed=True), []
    for length, each in queries(
        runs, ArrayImage(program, board.array).longest_run, ticks, Stream(0), counter
    ):
        commands += records(each)
        if not length:
            ran = sum(each.argument for each in commands if each.tag == Command.RUN)
            yield commands, ran * program.tick_ms
            commands = []


def kind_of(record):
    return {Command.RUN: "run", Command.TAKE_COUNTS: "counts"}.get(record.tag, "inputs")


def cycles_of(board, program, frames, expected):
    """Of the second frame, since the first has its inputs from loading: cycles by `kind_of`."""
    (first, _), (second, _) = frames[:2]
    status = bytes(Record(Command.STATUS))
    parts = {
        k: b"".join(bytes(r) for r in second if kind_of(r) == k)
        for k in ("inputs", "run", "counts")
    }
    steps = [
        encode.load_commands(program) + b"".join(map(bytes, first)),
        parts["inputs"] + status,
        parts["run"],
        parts["counts"],
    ]
    _, *answers = timed(Simulator.build(design_of(board.array)), steps)
    counts = [
        Record(tag, argument, tuple(words)) for tag, argument, words in answers[-1]["records"]
    ]
    assert np.array_equal(packed.counts_in(counts, SIDE**2, second[-1].words[1]), expected[1])
    # The link hands over a byte in two cycles, and the bench in one.
    return {k: each["cycles"] + len(parts[k]) for k, each in zip(parts, answers, strict=True)}


def work_of(board, frames, expected, cycles):
    seconds = {kind: each / board.clock_mhz / 1e6 for kind, each in cycles.items()}
    second = frames[1][0]
    each_input = seconds["inputs"] / sum(kind_of(each) == "inputs" for each in second)
    each_tick = seconds["run"] / sum(each.argument for each in second if kind_of(each) == "run")
    for (commands, _), counts in zip(frames, expected, strict=True):
        for record in commands:
            length = len(bytes(record))
            if record.tag == Command.RUN:
                yield length, each_tick * record.argument, encode.DONE
            elif record.tag == Command.TAKE_COUNTS:
                replies = packed.packed_counts(counts, record.words[1]) + encode.DONE
                yield length, seconds["counts"], replies
            else:
                yield length, each_input, b""


def played(board, latency, frames, work):
    """The seconds from the first command to the last count, and the bytes on the line."""
    link = Link(line := TimedBoard(board, latency, work))
    link.reset()
    start, left = line.now(), sum(len(replies) for *_, replies in work)
    for replies in link.transact(b"".join(bytes(r) for commands, _ in frames for r in commands)):
        if not (left := left - len(replies)):
            return line.now() - start, line.bytes


def through_the_emulator(board, network, name, expected):
    seen = []
    with emulate(board) as served, pf.connect(served.port, timeout=120) as device:
        device.run(network, 3 * FRAME_MS, pulses=False, on_frame=lambda c, _: seen.append(c[name]))
    assert np.array_equal(np.reshape(seen, (3, -1)), expected[:3])
    print(f"{board.name}: 3 frames with {np.sum(seen):,} pulses are exact through the emulator")


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(["ulx3s-85f", "ulx3s-85f-lattice"]))
@click.option("--emulate", "emulated", is_flag=True)
def main(names, emulated):
    network, name = panning()
    program, rows, passed = pf.compile_network(network), [], True
    for board in (BOARDS[each] for each in names or ("ulx3s-85f", "ulx3s-85f-lattice")):
        frames, model = list(frames_of(board, program)), pf.Simulation(network, pulses=False)
        expected = np.array([model.run(ms).counts(name).ravel() for _, ms in frames])
        cycles = cycles_of(board, program, frames, expected)
        work = list(work_of(board, frames, expected, cycles))
        times, sizes = zip(
            *(played(board, each, frames, work) for each in LATENCY_TIMERS), strict=True
        )
        factors = [FRAMES * FRAME_MS / 1000 / each for each in times]
        passed &= min(factors) >= 1
        cells = [f"{each:,}" for each in (*cycles.values(), max(sizes) // FRAMES)]
        rows.append([f"`{board.name}`", *cells, *(f"{each:.2f}" for each in factors)])
        if emulated:
            through_the_emulator(board, network, name, expected)
    heads = "`--board`", "cycles: inputs", "ticks", "counts", "bytes on the line"
    print(table((*heads, "real-time factor, 1 ms latency", "16 ms"), *rows))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
