"""The transport to a core inside bench.v, for `pulsefab.array.Device` under cocotb."""

from collections.abc import Callable, Iterator
from typing import Any

from cocotb.task import resume
from cocotb.triggers import FallingEdge, Timer, ValueChange

from pulsefab.errors import DeviceError

_RING = 256
_PERIOD_NS = 10


class Bench:
    """A `Transport`. Its methods block, so call them inside ``cocotb.task.bridge``.

    Args:
        dut: The handle of the `bench` module.
        patience: Cycles without a byte in either direction after which the core counts as hung.
        idle, stall: The share of cycles in which the bench offers no command byte, and takes no
            reply byte. They and `seed` take effect at the next reset.
        on_wake: Called each time Python wakes, with the number of reply bytes so far.
    """

    def __init__(
        self,
        dut: Any,
        *,
        patience: int = 2**26,
        idle: float = 0,
        stall: float = 0,
        seed: int = 1,
        on_wake: Callable[[int], object] = lambda received: None,
    ) -> None:
        self.dut = dut
        self.patience, self.idle, self.stall, self.seed = patience, idle, stall, seed
        self._on_wake = on_wake
        self._ring = bytearray(_RING)
        self._queued = b""
        self._offered = self._collected = self._taken_from_queue = 0

    @property
    def cycles(self) -> int:
        """Clock cycles since the simulation began."""
        return int(self.dut.cycles.value)

    def reset(self) -> None:
        resume(self._reset)()

    def transact(self, commands: bytes) -> Iterator[bytes]:
        self._queued = self._queued[self._taken_from_queue :] + commands
        self._taken_from_queue = 0
        while True:
            yield resume(self._next_replies)()

    async def _reset(self) -> None:
        dut = self.dut
        self._queued = b""
        self._offered = self._collected = self._taken_from_queue = 0
        await FallingEdge(dut.clk)
        dut.rst.value = 1
        dut.send_end.value = dut.send_more.value = dut.collected.value = 0
        dut.idle.value, dut.stall.value = (
            min(255, round(256 * p)) for p in (self.idle, self.stall)
        )
        dut.seed.value = self.seed % (2**32 - 1) + 1
        dut.patience.value = min(self.patience, 2**32 - 1)
        await Timer(2 * _PERIOD_NS, "ns")
        dut.rst.value = 0

    async def _next_replies(self) -> bytes:
        dut = self.dut
        while True:
            self._refill()
            await ValueChange(dut.wake)
            if dut.unsteady.value == 1:
                raise DeviceError("the core changed or withdrew a reply byte before it was taken")
            received = int(dut.received.value)
            self._on_wake(received)
            if count := (received - self._collected) % 2**32:
                try:
                    ring = int(str(dut.reply_ring.value), 2).to_bytes(_RING, "little")
                except ValueError:
                    raise DeviceError("the core sent a byte with unknown (X or Z) bits") from None
                start = self._collected % _RING
                dut.collected.value = self._collected = received
                return (ring * 2)[start : start + count]
            if int(dut.silence.value) >= self.patience:
                raise DeviceError(
                    f"the core neither took nor sent a byte in {self.patience:,} cycles"
                )

    def _refill(self) -> None:
        dut, first = self.dut, self._taken_from_queue
        if first == len(self._queued):
            return
        room = _RING - (self._offered - int(dut.sent.value)) % 2**32
        for byte in self._queued[first : first + room]:
            self._ring[self._offered % _RING] = byte
            self._offered += 1
            self._taken_from_queue += 1
        dut.send_ring.value = int.from_bytes(self._ring, "little")
        dut.send_end.value = self._offered % 2**32
        dut.send_more.value = int(self._taken_from_queue < len(self._queued))
