"""A cocotb driver for the documented ports, for testbenches that have their own top level."""

from collections import deque
from collections.abc import Iterator
from random import Random
from typing import Any

from cocotb.task import bridge, resume
from cocotb.triggers import RisingEdge

from pulsefab.array.device import Device
from pulsefab.array.protocol import payload_words
from pulsefab.errors import DeviceError
from pulsefab.golden import Mismatch, Vector, replay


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

    async def replay(self, vector: Vector) -> Mismatch | None:
        """Reset the core, send `vector` and check every reply. Returns the first difference."""
        return await bridge(replay)(vector, Device(self))

    def reset(self) -> None:
        resume(self._reset)()

    def transact(self, commands: bytes) -> Iterator[bytes]:
        self._queue.extend(commands)
        while True:
            yield resume(self._next_record)()

    async def _reset(self) -> None:
        dut = self.dut
        self._queue.clear()
        self._offering = False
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
            dut.command_valid.value = self._offering
            dut.reply_ready.value = ready = self._dice.random() >= self.stall
            await RisingEdge(dut.clk)
            silence += 1
            if self._offering and _known(dut.command_ready):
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
        return bytes(record)


def _known(port: Any) -> int:
    if not port.value.is_resolvable:
        raise DeviceError(f"the core drove unknown (X or Z) bits on {port._name}")
    return int(port.value)
