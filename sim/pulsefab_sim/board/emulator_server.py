"""The cocotb side of the emulator: it moves bytes between a pseudo-terminal and emulator.v."""

import os
import select
import tty
from contextlib import suppress
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from pulsefab_sim.simulators.simulator import current_job

from .emulator import PORT_FILE, STOP_FILE

_RING, _SLICE_BYTES = 128, 64
_PERIOD_NS = 10


@cocotb.test()
async def serve(dut: Any) -> None:
    job = current_job()
    # Holding the other end open keeps the terminal alive from one client to the next.
    terminal, client = os.openpty()
    tty.setraw(client)
    os.set_blocking(terminal, False)
    Path(f"{PORT_FILE}.partial").write_text(os.ttyname(client), encoding="utf-8")
    Path(f"{PORT_FILE}.partial").replace(PORT_FILE)

    one_slice = Timer(_SLICE_BYTES * 10 * job["cycles_per_bit"] * _PERIOD_NS, "ns")
    ring = bytearray(_RING)
    offered = collected = quiet = 0
    while os.getppid() == job["parent"] and not Path(STOP_FILE).exists():
        waiting = (offered - int(dut.sent.value)) % _RING
        # Time stands still while the board has nothing to do, which leaves the processor free.
        if select.select([terminal], [], [], 0.1 if quiet > 1 else 0)[0]:
            for byte in os.read(terminal, _RING - 1 - waiting):
                ring[offered] = byte
                offered = (offered + 1) % _RING
            dut.send_ring.value = int.from_bytes(ring, "little")
            dut.send_end.value = offered
            waiting = 1
        elif quiet > 1:
            continue
        await one_slice
        count = (int(dut.received.value) - collected) % _RING
        if count:
            replies = 2 * int(dut.reply_ring.value).to_bytes(_RING, "little")
            with suppress(BlockingIOError):  # as a bridge loses what nobody reads
                os.write(terminal, replies[collected : collected + count])
            collected = (collected + count) % _RING
        quiet = 0 if waiting or count or dut.busy.value else quiet + 1
