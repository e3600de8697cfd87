"""The cocotb side of odin.py: tinyODIN and ODIN, loaded over SPI and driven through AER."""

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles, RisingEdge, Timer
from event_bench import AerPort, Chip, compare

from pulsefab import Network
from pulsefab.golden import read_vector
from pulsefab_sim.simulators.simulator import current_job

NEURONS, INPUTS = 16, 8
FIRST_ROW = {"cells": 0, "in": NEURONS}  # in the crossbar
REGISTER, NEURON_BYTE, SYNAPSE_BYTE = range(3)  # what an SPI word writes
GATE_ACTIVITY, OPEN_LOOP = 0, 1
OUTPUT_SOURCE, MAX_NEUR = 2, 3  # of tinyODIN
FIRST_SIGNS, REGISTERS = 2, 26  # of ODIN
WORDS_IN_ROW = 32


class Crossbar(Chip):
    """What the two chips share: their ports, and the way in which their memories are written."""

    def __init__(self, dut: HierarchyObject) -> None:
        self.dut = dut
        self.input = AerPort(dut.AERIN_ADDR, dut.AERIN_REQ, dut.AERIN_ACK)
        self.output = AerPort(dut.AEROUT_ADDR, dut.AEROUT_REQ, dut.AEROUT_ACK)
        self.neurons = [dut.neuron_core_0.neurarray_0.SRAM[n] for n in range(NEURONS)]

    async def reset(self) -> None:
        dut = self.dut
        for port in dut.SCK, dut.MOSI, dut.AERIN_ADDR, dut.AERIN_REQ, dut.AEROUT_ACK:
            port.value = 0
        Clock(dut.CLK, 10, "ns", impl="gpi").start()
        for level in 1, 0:
            dut.RST.value = level
            await ClockCycles(dut.CLK, 5)
        await self.write(REGISTER, GATE_ACTIVITY, 1)

    async def write(self, kind: int, address: int, value: int) -> None:
        for bit in f"01{kind:02b}{address:016b}{value:020b}":
            self.dut.MOSI.value = int(bit)
            for level in 1, 0:
                await Timer(20, "ns")
                self.dut.SCK.value = level
        await Timer(100, "ns")

    async def write_neuron(self, neuron: int, word: int, length: int) -> None:
        for n, byte in enumerate(word.to_bytes(length, "little")):
            await self.write(NEURON_BYTE, n << 8 | neuron, byte)

    async def write_rows(self, first: int, nibbles: np.ndarray) -> None:
        """Write synapses that are given as [target][source]."""
        for row, column in enumerate(nibbles.reshape(NEURONS, -1).astype(int).T % 16, first):
            for n, byte in enumerate((column[::2] | column[1::2] << 4).tolist()):
                await self.write(SYNAPSE_BYTE, n % 4 << 13 | row * WORDS_IN_ROW + n // 4, byte)

    async def serve(self) -> None:
        await RisingEdge(self.dut.CTRL_SCHED_POP_N)

    def fields(self, places: dict[str, tuple[int, int]]) -> dict[str, dict[int, int]]:
        """Each neuron's unsigned fields, from their lowest bit and their length."""
        words = [int(each.value) for each in self.neurons]
        return {
            name: {n: word >> lowest & 2**bits - 1 for n, word in enumerate(words)}
            for name, (lowest, bits) in places.items()
        }


def neuron_constants(network: Network, *names: str) -> list[list[int]]:
    values = network.populations["cells"].neuron.values
    return np.column_stack([values[name] for name in names]).astype(int).tolist()


class TinyOdin(Crossbar):
    async def load(self, network: Network) -> None:
        # A neuron that is half written may fire, so the loop stays open until all are loaded.
        for address, value in {OPEN_LOOP: 1, OUTPUT_SOURCE: 0, MAX_NEUR: NEURONS - 1}.items():
            await self.write(REGISTER, address, value)
        for n, (leak, threshold) in enumerate(neuron_constants(network, "leak", "threshold")):
            await self.write_neuron(n, leak << 24 | threshold << 12, 4)
        for source, row in FIRST_ROW.items():
            await self.write_rows(row, network.projections[f"{source}->cells"].synapse.weight)
        await self.write(REGISTER, OPEN_LOOP, 0)

    async def send(self, population: str, index: int) -> None:
        if population == "clock":  # a time reference passes the queue by
            await self.input.send(0x1FF)
        else:
            await self.input.send(FIRST_ROW[population] + index)
            await self.serve()

    def state(self) -> dict[str, dict[int, int]]:
        words = self.fields({"v": (0, 12)})["v"]
        return {"tinyodin.v": {n: (word ^ 2048) - 2048 for n, word in words.items()}}


class Odin(Crossbar):
    recurrent = False

    async def load(self, network: Network) -> None:
        given = network.projections["in->cells"].synapse.values
        synapses = {name: each.reshape(NEURONS, INPUTS).astype(int) for name, each in given.items()}
        signs = sum(bit << n for n, bit in enumerate(synapses["inhibitory"][0].tolist()))
        registers = dict.fromkeys(range(OPEN_LOOP, REGISTERS), 0)
        registers |= {OPEN_LOOP: 1, FIRST_SIGNS + FIRST_ROW["in"] // 16: signs}
        for address, value in registers.items():
            await self.write(REGISTER, address, value)
        thetas = {"theta_v": 18, "theta_1": 26, "theta_2": 29, "theta_3": 32}
        constants = neuron_constants(network, "leak", "threshold", "calcium_period")
        for n, (leak, threshold, period) in enumerate(constants):
            word = 1 | 1 << 8 | 1 << 17  # a leaky neuron, with its leak and its calcium on
            word |= leak << 1 | threshold << 9 | period << 35
            word |= sum(int(synapses[name][n, 0]) << lowest for name, lowest in thetas.items())
            await self.write_neuron(n, word, 16)
        for n in range(NEURONS, 256):  # every event visits these too, so disable them
            await self.write(NEURON_BYTE, 15 << 8 | n, 0x80)
        await self.write_rows(FIRST_ROW["in"], 8 | synapses["initial_weight"])  # 8: it is mapped
        memory = self.dut.synaptic_core_0.synarray_0.SRAM
        self.synapses = {
            (source, first): memory[(FIRST_ROW["in"] + source) * WORDS_IN_ROW + first // 8]
            for source in range(INPUTS)
            for first in range(0, NEURONS, 8)
        }

    async def send(self, population: str, index: int) -> None:
        if population == "clock":
            await self.input.send(0x7F)
        else:
            await self.input.send(FIRST_ROW[population] + index << 8 | 0x07)
            await self.serve()

    def state(self) -> dict[str, dict[int, int]]:
        words = {place: int(each.value) for place, each in self.synapses.items()}
        # Synapses are numbered neuron by neuron, and each neuron's last is the time reference's.
        weights = {
            (first + n) * (INPUTS + 1) + source: word >> 4 * n & 7
            for (source, first), word in words.items()
            for n in range(8)
        }
        places = {"odin.v": (70, 8), "odin.calcium": (78, 3), "odin.waited": (81, 5)}
        return self.fields(places) | {"odin-sdsp.weight": weights}


@cocotb.test(timeout_time=1, timeout_unit="sec")
async def equals_the_vector(dut: HierarchyObject) -> None:
    job = current_job()
    vector, chip = read_vector(job["vector"]), {"tinyODIN": TinyOdin, "ODIN": Odin}[job["top"]](dut)
    await chip.reset()
    await chip.load(vector.network())
    await chip.write(REGISTER, GATE_ACTIVITY, 0)
    await compare(chip, vector)
