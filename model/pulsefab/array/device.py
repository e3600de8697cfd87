"""The one host driver, for a simulated array and for a board."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Protocol

import numpy as np

from pulsefab import limits
from pulsefab.compiler import compile_network
from pulsefab.compiler.program import Program
from pulsefab.engines.base import State
from pulsefab.errors import DeviceError, InputError
from pulsefab.network import Network
from pulsefab.network.network import ticks_in
from pulsefab.rules.equations.fixed import RuleDigest
from pulsefab.simulation.recording import Recording, recording_of
from pulsefab.simulation.stretches import Simulation

from . import encode
from .config import ArrayConfig, Needs
from .frame_counts import OnFrame
from .protocol import (
    IDENTIFY,
    IDENTIFY_FULLY,
    QUERIES,
    Command,
    Record,
    Reply,
    check_done,
    digest_in,
    field_of,
    fields_of,
    has_rules,
    records,
    saturations_in,
)
from .rule_words import variables_in
from .stretches import ArrayRunner, ArraySimulation


class Transport(Protocol):
    """Two byte streams to an array."""

    def reset(self) -> None:
        """Reset the array, and drop whatever is in flight in both directions."""

    def transact(self, commands: bytes) -> Iterator[bytes]:
        """Send `commands` and yield reply bytes as they come, for as long as they are asked for.

        Sending and receiving must interleave, as the array takes no command while a reply
        waits. Raises DeviceError if the array stays silent for too long.
        """


class Device:
    """A neuron array behind a transport."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self._in_step = False
        self._loads = 0  # and resets: by this a simulation knows that it is still in the array

    def reset(self) -> None:
        """Reset the core, which forgets its network."""
        self._loads += 1
        self.transport.reset()
        self._in_step = True

    def replies(self, commands: bytes, queries: int | None = None) -> Iterator[Record]:
        """Send `commands`, which end with a query, and yield every record of their answers.

        If the caller stops early or the transport fails, the next call resets the array first.
        """
        if not self._in_step:
            self.reset()
        if queries is None:
            queries = sum(record.tag in QUERIES for record in records(commands))
        self._in_step = False
        for record in records(self.transport.transact(commands)):
            queries -= record.tag == Reply.DONE
            self._in_step = queries == 0
            yield record
            if queries == 0:
                return

    def ask(self, commands: bytes) -> list[Record]:
        """The answers to `commands` without their DONEs. Raises DeviceError on a fault."""
        answers = list(self.replies(commands))
        check_done(answers[-1])
        return [record for record in answers if record.tag != Reply.DONE]

    def identify(self) -> ArrayConfig:
        """What the array was built with."""
        identity = self._identity(IDENTIFY_FULLY)
        return replace(ArrayConfig.from_identity(identity), rules=rules_in(self, identity))

    def _identity(self, query: Record = IDENTIFY) -> Record:
        """The first record of the answer. Only its DONE is read too, lest a core babble on."""
        identity, *_ = islice(self.replies(bytes(query)), 2)
        return identity

    def load(self, program: Program) -> ArrayConfig:
        """Replace the array's network, after checking that `program` fits."""
        config, topology = self.identify(), program.topology
        # A network far too large is refused before it is flattened.
        if topology.neurons > config.neurons or topology.synapses > 4 * config.synapses:
            raise InputError(
                f"the network does not fit the array: it needs {topology.neurons:,} neurons and "
                f"{topology.synapses:,} synapses, the array has {config.neurons:,} and "
                f"{config.synapses:,}"
            )
        commands = encode.load_commands(program)
        config.admit(Needs.of(commands, program.rules.values()))
        self._loads += 1
        self.ask(commands + bytes(Record(Command.STATUS)))
        return config

    def state(self, program: Program) -> State:
        """Read every potential, timer, weight and counter of the loaded `program`."""
        answers = self.ask(encode.READ_ALL)
        weights, neurons, counts, status = (
            [record for record in answers if record.tag == tag]
            for tag in (Reply.WEIGHT, Reply.NEURON, Reply.COUNT, Reply.STATUS)
        )
        topology = program.topology
        found = len(weights), len(neurons), len(counts), len(status)
        if found != (topology.synapses, topology.neurons, topology.neurons, 1):
            raise DeviceError("the array's state is not that of the network that was loaded")
        in_order = np.array([field_of(record, "weight") for record in weights], np.int64)
        # A weight is sent in 24 bits, and only its projection says whether it has a sign.
        in_order -= (in_order >> 23 << 24) * program.dendrite_column("signed")
        return State(
            potentials=np.array([field_of(record, "potential") for record in neurons]),
            timers=np.array([field_of(record, "timer") for record in neurons]),
            weights=in_order[np.argsort(topology.dendrites.synapse)],
            counts=np.array([field_of(record, "count") for record in counts]),
            saturations=saturations_in(status[0]),
            variables=variables_in(program, answers),
        )

    def run(
        self,
        network: Network | Program,
        ms: float,
        *,
        pulses: bool | Iterable[str] = True,
        progress: bool = False,
        on_frame: OnFrame | None = None,
    ) -> Recording:
        """Load `network` and run it, as `pulsefab.run` does in software.

        With ``pulses=False`` only the array's counters are read, so the link does not slow the
        run. A count then stops at the top of its word.

        If the network sees a video, ``on_frame(counts, ms)`` is called after each frame, with
        each population's pulse counts in that frame, by its name, and with the frame's length.
        """
        program = compile_network(network) if isinstance(network, Network) else network
        ticks = ticks_in(ms, program.tick_ms)
        runner = ArrayRunner(self, program, pulses=pulses)
        return recording_of(runner.record(ticks, progress=progress, on_frame=on_frame))

    def simulation(self, network: Network, *, pulses: bool | Iterable[str] = True) -> Simulation:
        """Load `network`, to run it in stretches and to feed and change it between them.

        It cannot be saved or restored, nor given new weights, and ends with the next load.
        """
        return ArraySimulation(self, network, pulses=pulses)


def rules_in(device: Device, identity: Record) -> list[RuleDigest]:
    """Ask for the rules of the core that gave this answer to IDENTIFY, if it has any."""
    if not has_rules(identity):
        return []
    answers = islice(device.replies(bytes(Record(Command.RULES))), limits.ARRAY_RULES + 1)
    return [RuleDigest(digest_in(fields_of(each))) for each in answers if each.tag == Reply.RULE]
