"""A cocotb driver for the documented ports, for testbenches that have their own top level."""

from collections import deque
from collections.abc import Iterator
from random import Random
from typing import Any

from cocotb.task import bridge, resume
from cocotb.triggers import RisingEdge

from pulsefab.array.device import Device
from pulsefab.array.fields import payload_words
from pulsefab.errors import DeviceError
from pulsefab.golden import Mismatch, Vector, replay
from pulsefab.golden.export import QUIET_CYCLES


def most_reply_bytes(vector: Vector) -> int:
    """A bound on the bytes that a sound core sends between resets while `vector` is replayed."""
    return 2 * len(vector.expected) + 4096


def check_reply_bytes(count: int, most: int | None) -> None:
    """Raise DeviceError for a core that never stops sending, and so never counts as hung."""
    if most is not None and count > most:
        raise DeviceError(f"the core sent more than was expected, and went on past {most:,} bytes")


class PortDriver:
    """Drives `rst` and both streams of `dut`, whose `clk` must be running.

    It is a `Transport`, so ``Device(driver)`` works inside ``cocotb.task.bridge``. Python wakes
    on every cycle, which makes it far slower than `pulsefab verify`.

    Args:
        dut: Anything with the documented ports as attributes.
        patience: Cycles without a byte in either direction after which the core counts as hung.
        idle: The share of cycles in which it offers no command byte.
        stall: The share of cycles in which it takes no reply.
    """

    def __init__(
        self, dut: Any, *, patience: int = 100_000, idle: float = 0, stall: float = 0, seed: int = 1
    ) -> None:
        self.dut, self.patience, self.idle, self.stall = dut, patience, idle, stall
        self._dice = Random(seed)
        self._queue: deque[int] = deque()
        self._offering = False
        self._received = 0
        self._most_bytes: int | None = None

    async def replay(self, vector: Vector) -> Mismatch | None:
        """Reset the core, send `vector` and check every reply. Returns the first difference."""
        self._most_bytes = most_reply_bytes(vector)
        try:
            if mismatch := await bridge(replay)(vector, Device(self)):
                return mismatch
        finally:
            self._most_bytes = None
        for _ in range(QUIET_CYCLES):
            await RisingEdge(self.dut.clk)
            if _known(self.dut.reply_valid):
                raise DeviceError("the core sent more than was expected, after its last answer")
        return None

    def reset(self) -> None:
        resume(self._reset)()

    def transact(self, commands: bytes) -> Iterator[bytes]:
        self._queue.extend(commands)
        while True:
            yield resume(self._next_record)()

    async def _reset(self) -> None:
        dut = self.dut
        self._queue.clear()
        self._offering, self._received = False, 0
        dut.command_valid.value = dut.reply_ready.value = dut.command_data.value = 0
        await RisingEdge(dut.clk)
        dut.rst.value = 1
        await RisingEdge(dut.clk)
        dut.rst.value = 0

    async def _next_record(self) -> bytes:
        dut, record = self.dut, bytearray()
        held, silence = None, 0
        while not record or len(record) < 4 + 4 * payload_words(record[0]):
            if self._queue and not self._offering and self._dice.random() >= self.idle:
                dut.command_data.value = self._queue.popleft()
                self._offering = True
            elif not self._offering:  # a core must not look at data that is not valid
                dut.command_data.value = self._dice.getrandbits(8)
            dut.command_valid.value = self._offering
            dut.reply_ready.value = ready = self._dice.random() >= self.stall
            await RisingEdge(dut.clk)
            silence += 1
            if _known(dut.command_ready) and self._offering:
                self._offering, silence = False, 0
            byte = _known(dut.reply_data) if _known(dut.reply_valid) else None
            if held not in (None, byte):
                raise DeviceError("the core changed or withdrew a reply byte before it was taken")
            held = None if ready else byte
            if ready and byte is not None:
                record.append(byte)
                silence = 0
            if silence > self.patience:
                raise DeviceError(
                    f"the core neither took nor sent a byte in {self.patience:,} cycles"
                )
        dut.command_valid.value, dut.reply_ready.value = self._offering, 0
        self._received += len(record)
        check_reply_bytes(self._received, self._most_bytes)
        return bytes(record)


def _known(port: Any) -> int:
    if not port.value.is_resolvable:
        raise DeviceError(f"the core drove unknown (X or Z) bits on {port._name}")
    return int(port.value)
