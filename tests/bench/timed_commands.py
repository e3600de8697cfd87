"""The cocotb side of configurations.py: sends each step of its job, and counts the cycles."""

import json
from pathlib import Path

import cocotb
from cocotb.task import bridge

from pulsefab.array.device import Device
from pulsefab_sim.benches.bench import Bench
from pulsefab_sim.simulators.simulator import current_job


@cocotb.test()
async def timed(dut):
    bench, answers = Bench(dut), []
    device = Device(bench)
    await bridge(device.reset)()
    for step in current_job():
        before = bench.cycles
        records = await bridge(device.ask)(bytes.fromhex(step))
        answers.append({"cycles": bench.cycles - before, "records": records})
    Path("answers.json").write_text(json.dumps(answers))
