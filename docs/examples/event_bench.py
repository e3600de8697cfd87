"""The parts of a cocotb bench that any event-driven core with one queue needs."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import cocotb
from cocotb.handle import LogicArrayObject, LogicObject
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from pulsefab.golden import Scoreboard, Vector


class AerPort(NamedTuple):
    """An address-event port with a four-phase handshake."""

    address: LogicArrayObject
    request: LogicObject
    acknowledge: LogicObject

    async def send(self, address: int) -> None:
        self.address.value, self.request.value = address, 1
        await RisingEdge(self.acknowledge)
        self.request.value = 0
        await FallingEdge(self.acknowledge)

    async def receive(self, addresses: list[int]) -> None:
        """Acknowledge every event, and append its address."""
        while True:
            await RisingEdge(self.request)
            await Timer(1, "ns")  # the address changes on the same edge
            addresses.append(int(self.address.value))
            self.acknowledge.value = 1
            await FallingEdge(self.request)
            self.acknowledge.value = 0


class Chip(ABC):
    """A loaded core, whose neurons are the first population of the vector's network."""

    output: AerPort
    recurrent = True  # whether its own spikes enter its queue

    @abstractmethod
    async def send(self, population: str, index: int) -> None:
        """Send a source's pulse, and wait until it has visited all neurons."""

    @abstractmethod
    async def serve(self) -> None:
        """Wait until the next event in the queue has visited all neurons."""

    @abstractmethod
    def state(self) -> dict[str, dict[int, int]]:
        """The core's words, as `Scoreboard.observe` takes them."""


async def compare(chip: Chip, vector: Vector) -> None:
    """Play a vector's inputs, and compare every tick in which the core does anything.

    The core knows no ticks. One tick is an input, and the next is the spikes that it caused.
    """
    network, last = vector.network(), vector.manifest.ticks - 1
    inputs: dict[int, list[tuple[str, int]]] = {}
    for name, source in list(network.populations.items())[1:]:
        for ms, index in zip(*source.pulses, strict=True):
            inputs.setdefault(round(ms / network.tick_ms), []).append((name, int(index)))
    scoreboard, spikes, queued = Scoreboard(vector), [], 0
    cocotb.start_soon(chip.output.receive(spikes))
    for tick in range(last + 1):
        due = inputs.get(tick, [])
        if due and len(due) + queued > 1:
            raise ValueError(f"tick {tick}: an input needs an idle core; leave more quiet ticks")
        if not (due or queued or tick == last):
            continue
        for population, index in due:
            await chip.send(population, index)
        for _ in range(queued):
            await chip.serve()
        await Timer(2, "ns")  # for the words and the spike of the last clock edge
        scoreboard.observe(tick, spikes, chip.state())
        queued = len(spikes) * chip.recurrent
        spikes.clear()
    scoreboard.finish()
    cocotb.log.info(f"{scoreboard.compared:,} spikes and words agree")
