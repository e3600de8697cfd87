"""The transport to a core inside bench.v, for `pulsefab.array.Device` under cocotb."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.task import resume
from cocotb.triggers import FallingEdge, RisingEdge, Timer, ValueChange

from pulsefab.errors import DeviceError

from .driver import check_reply_bytes
from .watchdog import armed

_RING = 256
_SETTLING = 64  # cycles before a span, in which the core ends the last command


class Bench:
    """A `Transport`. Its methods block, so call them inside ``cocotb.task.bridge``.

    Args:
        dut: The handle of the `bench` module.
        patience: Cycles without a byte in either direction after which the core counts as hung.
        idle, stall: The share of cycles in which the bench offers no command byte, and takes no
            reply byte. They and `seed` take effect at the next reset.
        quiet: Cycles for which the core must stay silent between an answer and the next command.
        watchdog: End the simulator if its time stands still.

    Attributes:
        on_wake: Called each time Python wakes, with the number of reply bytes so far.
        most_bytes: How many reply bytes may come between two resets, if there is a limit.
        span: The bytes that the next `transact` sends before a span that is timed, and receives
            up to its end.
        span_cycles: What that span took, once it is over.
    """

    def __init__(
        self,
        dut: Any,
        *,
        patience: int = 2**26,
        idle: float = 0,
        stall: float = 0,
        seed: int = 1,
        quiet: int = 0,
        watchdog: bool = False,
    ) -> None:
        self.dut = dut
        self.patience, self.idle, self.stall, self.seed = patience, idle, stall, seed
        self.on_wake: Callable[[int], object] = lambda received: None
        self.most_bytes: int | None = None
        self.span: tuple[int, int] | None = None
        self.span_cycles: int | None = None
        self._marks: list[int] = []  # what is left of the span, in bytes since the reset
        self._span_start = 0
        self._quiet, self._quiet_cycles = quiet, 0
        self._guard = armed if watchdog else nullcontext
        # Python wakes once in so many cycles for the watchdog, however slow the design is.
        self._beat = watchdog * (31 if "icarus" in cocotb.SIM_NAME.lower() else 1023)
        self._ring = bytearray(_RING)
        self._queued = b""
        self._offered = self._collected = self._taken_from_queue = 0

    @property
    def cycles(self) -> int:
        """Clock cycles since the simulation began, without those spent in `expect_quiet`."""
        return int(self.dut.cycles.value) - self._quiet_cycles

    def reset(self) -> None:
        resume(self._reset)()

    def transact(self, commands: bytes) -> Iterator[bytes]:
        if self._collected:
            self.expect_quiet()
        if self.span and len(commands) > self.span[0]:
            self._marks = [self._offered + self.span[0], self._collected + self.span[1]]
            self.span = None
        self._queued = self._queued[self._taken_from_queue :] + commands
        self._taken_from_queue = 0
        while True:
            yield resume(self._next_replies)()

    def expect_quiet(self) -> None:
        """Raise DeviceError if the core, which has answered everything, sends any more."""
        if self._quiet:
            resume(self._expect_quiet)()

    async def _reset(self) -> None:
        """Hold reset for one cycle, which the protocol says is enough."""
        dut = self.dut
        self._queued, self._marks = b"", []
        self._offered = self._collected = self._taken_from_queue = 0
        with self._guard():
            await (FallingEdge(dut.clk) if get_sim_time() else Timer(1, "ns"))
            dut.rst.value = 1
            dut.send_end.value = dut.send_more.value = dut.collected.value = dut.in_span.value = 0
            dut.idle.value, dut.stall.value = (
                min(255, round(256 * p)) for p in (self.idle, self.stall)
            )
            dut.seed.value, dut.beat.value = self.seed % (2**32 - 1) + 1, self._beat
            await RisingEdge(dut.clk)
            await ValueChange(dut.wake)
        dut.rst.value = 0

    async def _wake(self) -> int:
        """Sleep until the bench wakes Python. Returns the number of new reply bytes."""
        dut = self.dut
        with self._guard():
            await ValueChange(dut.wake)
        received = int(dut.received.value)
        self.on_wake(received)
        is_at_span = len(self._marks) == 2 and int(dut.sent.value) == self._marks[0]
        if is_at_span and int(dut.silence.value) >= _SETTLING:
            self._span_start, self._marks = self.cycles, self._marks[1:]
            dut.in_span.value = 1
        elif len(self._marks) == 1 and received >= self._marks[0]:
            self.span_cycles, self._marks = self.cycles - self._span_start, []
            dut.in_span.value = 0
        if dut.unknown.value == 1:
            raise DeviceError("the core drove unknown (X or Z) bits on a handshake or a reply byte")
        if dut.unsteady.value == 1:
            raise DeviceError("the core changed or withdrew a reply byte before it was taken")
        check_reply_bytes(received, self.most_bytes)
        return (received - self._collected) % 2**32

    async def _expect_quiet(self) -> None:
        dut, first = self.dut, self.cycles
        dut.patience.value = self._quiet
        while not await self._wake() and dut.offered.value == 0:
            if int(dut.silence.value) >= self._quiet:
                self._quiet_cycles += self.cycles - first
                return
        raise DeviceError("the core sent more than was expected, after its answer had ended")

    async def _next_replies(self) -> bytes:
        dut = self.dut
        dut.patience.value = patience = min(self.patience + self._quiet, 2**32 - 1)
        while True:
            self._refill()
            if count := await self._wake():
                ring = int(str(dut.reply_ring.value), 2).to_bytes(_RING, "little")
                start = self._collected % _RING
                dut.collected.value = self._collected = (self._collected + count) % 2**32
                return (ring * 2)[start : start + count]
            if int(dut.silence.value) >= patience:
                raise DeviceError(
                    f"the core neither took nor sent a byte in {self.patience:,} cycles"
                )

    def _refill(self) -> None:
        dut, first = self.dut, self._taken_from_queue
        if first == len(self._queued):
            return
        room = _RING - (self._offered - int(dut.sent.value)) % 2**32
        if len(self._marks) == 2:  # so that the bench runs dry, and wakes Python, where it starts
            room = min(room, self._marks[0] - self._offered)
        for byte in self._queued[first : first + room]:
            self._ring[self._offered % _RING] = byte
            self._offered += 1
            self._taken_from_queue += 1
        dut.send_ring.value = int.from_bytes(self._ring, "little")
        dut.send_end.value = self._offered % 2**32
        dut.send_more.value = int(self._taken_from_queue < len(self._queued))
