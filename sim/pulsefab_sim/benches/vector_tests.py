"""The cocotb tests behind `pulsefab verify`: one for each vector of the job."""

import json
from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import Any

import cocotb
from cocotb.task import bridge

from pulsefab.array.device import Device
from pulsefab.errors import DeviceError, InputError
from pulsefab.golden import read_vector, replay
from pulsefab_sim.simulators.simulator import current_job

from .bench import Bench

JOB = current_job()


@cocotb.test()
@cocotb.parametrize(index=range(len(JOB["vectors"])))
async def vector(dut: Any, index: int) -> None:
    stored = read_vector(JOB["vectors"][index])
    size = stored.manifest.neurons + stored.manifest.synapses
    result: dict[str, Any] = {"failure": "", "mismatch": None}

    with Path(f"{index}.progress").open("w", buffering=1) as progress:

        def note(received: int) -> None:
            progress.seek(0)
            progress.write(f"{min(1, received / len(stored.expected)):.4f}\n")

        # Far more than a tick of the largest dendrites takes, even in a design that is serial.
        patience = 10_000 + 100 * size
        bench = Bench(dut, patience=patience, idle=JOB["idle"], stall=JOB["stall"], on_wake=note)
        await bridge(bench.reset)()
        started, first_cycle = perf_counter(), bench.cycles
        try:
            if mismatch := await bridge(replay)(stored, Device(bench)):
                result = {"failure": str(mismatch), "mismatch": asdict(mismatch)}
        except DeviceError as error:
            result["failure"] = str(error)
        except InputError as error:
            result |= {"failure": str(error), "refused": True}

    result |= {"cycles": bench.cycles - first_cycle, "seconds": perf_counter() - started}
    Path(f"{index}.partial").write_text(json.dumps(result), encoding="utf-8")
    Path(f"{index}.partial").replace(f"{index}.json")
    assert not result["failure"], result["failure"]
