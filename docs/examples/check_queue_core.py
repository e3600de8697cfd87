"""Checks queue_core.v against a vector of queue_core.py's network, under cocotb and Icarus.

python check_queue_core.py VECTOR BUILD_FOLDER
"""

import os
import sys
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.handle import HierarchyObject
from cocotb.triggers import FallingEdge, RisingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from event_bench import AerPort, Chip, compare

from pulsefab import Network
from pulsefab.golden import read_vector

NEURONS = 8
FIRST_ADDRESS = {"cells": 0, "in": 8, "clock": 15}


class QueueCore(Chip):
    def __init__(self, dut: HierarchyObject) -> None:
        self.dut = dut
        self.input = AerPort(dut.in_address, dut.in_request, dut.in_acknowledge)
        self.output = AerPort(dut.out_address, dut.out_request, dut.out_acknowledge)

    async def load(self, network: Network) -> None:
        dut = self.dut
        dut.rst.value, dut.write.value, dut.in_request.value, dut.out_acknowledge.value = 1, 0, 0, 0
        Clock(dut.clk, 10, "ns").start()
        columns = [network.projections[f"{name}->cells"].synapse.weight for name in ("cells", "in")]
        columns.append(network.populations["cells"].neuron.values["threshold"])
        table = np.hstack([each.reshape(NEURONS, -1) for each in columns]).astype(int)
        await FallingEdge(dut.clk)
        for (neuron, source), value in np.ndenumerate(table):
            dut.write_neuron.value, dut.write_source.value = neuron, source
            dut.write.value, dut.write_value.value = 1, int(value) % 128
            await FallingEdge(dut.clk)
        dut.rst.value, dut.write.value = 0, 0

    async def send(self, population: str, index: int) -> None:
        await self.input.send(FIRST_ADDRESS[population] + index)
        await self.serve()

    async def serve(self) -> None:
        await RisingEdge(self.dut.served)

    def state(self) -> dict[str, dict[int, int]]:
        return {
            "chip.v": {n: self.dut.v[n].value.to_signed() for n in range(NEURONS)},
            "chip.rest": {n: self.dut.rest[n].value.to_unsigned() for n in range(NEURONS)},
        }


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def queue_core(dut: HierarchyObject) -> None:
    vector, core = read_vector(os.environ["VECTOR"]), QueueCore(dut)
    await core.load(vector.network())
    await compare(core, vector)


def main(vector: str, folder: str) -> bool:
    environment = {"VECTOR": str(read_vector(vector).path.resolve())}
    runner = get_runner("icarus")
    runner.build(
        sources=[Path(__file__).resolve().with_name("queue_core.v")],
        hdl_toplevel="queue_core",
        build_dir=Path(folder).resolve(),
        timescale=("1ns", "1ns"),
        always=True,
    )
    results = runner.test("check_queue_core", "queue_core", extra_env=environment)
    return get_results(results) == (1, 0)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(not main(*sys.argv[1:]))
