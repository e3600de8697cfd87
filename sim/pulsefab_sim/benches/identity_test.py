"""The cocotb test that asks a design for its IDENTITY."""

import json
from pathlib import Path
from typing import Any

import cocotb
from cocotb.task import bridge

from pulsefab.array.device import Device
from pulsefab.array.protocol import IDENTIFY_FULLY, Record
from pulsefab.errors import DeviceError

from .bench import Bench


@cocotb.test()
async def identity(dut: Any) -> None:
    def first_record() -> Record | str:
        # Only the first, since a broken design may never send DONE.
        try:
            device = Device(Bench(dut, patience=20_000))
            return next(device.replies(bytes(IDENTIFY_FULLY)))
        except DeviceError as error:
            return str(error)

    Path("identity.json").write_text(json.dumps(await bridge(first_record)()), encoding="utf-8")
