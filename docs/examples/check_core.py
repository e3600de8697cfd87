"""Checks one of the example cores against a vector, under cocotb and Icarus.

python check_core.py parallel_core|aer_core VECTOR BUILD_FOLDER
"""

import csv
import os
import random
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from pulsefab.golden import Scoreboard, Vector, export_vector, read_vector


async def start(dut: Any) -> tuple[Vector, dict[int, list[dict[str, str]]]]:
    """Reset the core, and return the vector and the rows of inputs.csv by tick."""
    Clock(dut.clk, 10, "ns").start(start_high=False)
    dut.rst.value, dut.step.value, dut.write.value = 1, 0, 0
    await RisingEdge(dut.clk)
    await FallingEdge(dut.clk)
    dut.rst.value = 0
    inputs = defaultdict(list)
    for row in csv.DictReader(Path("tables/inputs.csv").read_text().splitlines()):
        inputs[int(row["tick"])].append(row)
    return read_vector(os.environ["VECTOR"]), inputs


async def step(dut: Any, inputs: list[dict[str, str]]) -> None:
    for row in inputs:
        dut.write.value = 1
        dut.write_neuron.value, dut.write_drive.value = int(row["neuron"]), int(row["drive"])
        await FallingEdge(dut.clk)
    dut.write.value, dut.step.value = 0, 1
    await FallingEdge(dut.clk)
    dut.step.value = 0


@cocotb.test()
async def parallel_core(dut: Any) -> None:
    """This monitor sees a bitmap of pulses, and all the state."""
    vector, inputs = await start(dut)
    scoreboard = Scoreboard(vector)
    neurons, synapses = range(vector.manifest.neurons), range(vector.manifest.synapses)
    for tick in range(vector.manifest.ticks):
        await step(dut, inputs[tick])
        state = {
            "potential": [dut.potential[n].value for n in neurons],
            "timer": [dut.timer[n].value for n in neurons],
            "weight": [dut.weight[s].value for s in synapses],
        }
        bitmap = int(dut.pulses.value)
        scoreboard.observe(tick, [n for n in neurons if bitmap >> n & 1], state)
    scoreboard.finish()


@cocotb.test()
async def aer_core(dut: Any) -> None:
    """This one sees only address events, a tick late and in the core's own order."""
    dut.acknowledge.value = 0
    vector, inputs = await start(dut)
    scoreboard = Scoreboard(vector, latency=1, any_order=True)
    events = []

    async def receive() -> None:
        while True:
            await RisingEdge(dut.request)
            await Timer(random.randint(1, 40), "ns")
            events.append(dut.address.value)
            dut.acknowledge.value = 1
            await FallingEdge(dut.request)
            await Timer(random.randint(1, 40), "ns")
            dut.acknowledge.value = 0

    cocotb.start_soon(receive())
    for tick in range(vector.manifest.ticks + 1):
        await step(dut, inputs[tick])
        await FallingEdge(dut.busy)
        await FallingEdge(dut.clk)
        scoreboard.observe(tick, events)
        events.clear()
    scoreboard.finish()


def main(core: str, name: str, folder: str) -> bool:
    here, build, vector = Path(__file__).resolve().parent, Path(folder).resolve(), read_vector(name)
    export_vector(vector, build, overwrite=True)
    runner = get_runner("icarus")
    runner.build(
        sources=[here / "cells.v", here / f"{core}.v"],
        includes=[here, build / "tables"],
        hdl_toplevel=core,
        build_dir=build,
        timescale=("1ns", "1ns"),
        always=True,
    )
    environment = {"VECTOR": str(vector.path.resolve())}
    results = runner.test("check_core", core, test_filter=core, extra_env=environment, seed=1)
    return get_results(results) == (1, 0)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    sys.exit(not main(*sys.argv[1:]))
