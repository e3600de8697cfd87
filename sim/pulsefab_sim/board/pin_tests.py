"""The cocotb tests behind `board verify --simulate`: one for each vector of the job."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import Timer
from cocotbext.uart import UartSink, UartSource

from pulsefab.array.device import Device
from pulsefab.array.frames import END
from pulsefab.array.link import Link
from pulsefab.errors import DeviceError, InputError
from pulsefab.golden import read_vector, replay
from pulsefab_hdl.boards.top import RESET_MICROSECONDS
from pulsefab_sim.simulators.simulator import current_job

JOB = current_job()


class PinLine:
    """A `Line` on the pins of pins.v, in simulated time. Use it inside ``bridge``."""

    name = "the UART pins"

    def __init__(self, dut: Any, baud: float) -> None:
        self.baud = baud
        for pin in (dut.rx, dut.tx):
            logging.getLogger(f"cocotb.{pin._path}").setLevel(logging.WARNING)
        self._source, self._sink = UartSource(dut.rx, baud), UartSink(dut.tx, baud)

    def open(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        resume(self._source.write)(data)

    def read(self, seconds: float) -> bytes:
        return resume(self._read)(seconds)

    def now(self) -> float:
        return get_sim_time("ns") / 1e9

    async def _read(self, seconds: float) -> bytes:
        """Reads on to the end of a frame, since each return costs a switch of threads."""
        data = bytearray()
        while END not in data[-1:] and len(data) < 4096:
            await self._sink.wait(max(1, round(seconds * 1e9)), "ns")
            if self._sink.empty():
                break
            data += self._sink.read_nowait()
        return bytes(data)


@cocotb.test()
@cocotb.parametrize(index=range(len(JOB["vectors"])))
async def vector(dut: Any, index: int) -> None:
    await Timer(3 * RESET_MICROSECONDS, "us")
    byte = 10 / JOB["baud"]
    # Long enough for the longest frame and its answer, with every byte escaped.
    timeout = (4 * max(2048, JOB["buffer_bytes"]) + 800) * byte
    link = Link(PinLine(dut, JOB["baud"]), timeout=timeout, patience=1, shortest_wait=8 * byte)
    stored = read_vector(JOB["vectors"][index])
    result: dict[str, Any] = {"failure": "", "mismatch": None}
    try:
        if mismatch := await bridge(replay)(stored, Device(link)):
            result = {"failure": str(mismatch), "mismatch": asdict(mismatch)}
        elif link.repeats:
            result["failure"] = f"{link.repeats} frames had to be repeated on a clean line"
    except DeviceError as error:
        result["failure"] = str(error)
    except InputError as error:
        result["refused"] = str(error)
    Path(f"{index}.partial").write_text(json.dumps(result), encoding="utf-8")
    Path(f"{index}.partial").replace(f"{index}.result")
    assert not result["failure"], result["failure"]
