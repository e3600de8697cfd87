"""A program as a core holds it: the commands that load and run it, and the replies that follow."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.engines.base import State
from pulsefab.errors import DeviceError, InputError
from pulsefab.rules.options import VIDEO

from . import encode
from .config import ArrayConfig, Needs
from .event_core.config import EventConfig
from .protocol import ARGUMENT_MASK, Record, Reply, field_of, saturations_in
from .rule_words import variables_in

# Each RUN is answered, so a bound on its length lets a transport tell work from silence.
_SLOTS_PER_RUN = 2**18


class Image(Protocol):
    """What the driver and the vectors ask of the array and of the event core alike.

    Attributes:
        signs_weights: Whether the signature of a tick covers the synapses.
    """

    program: Program
    signs_weights: bool

    @property
    def config(self) -> ArrayConfig | EventConfig | None: ...

    @property
    def longest_run(self) -> int:
        """The most ticks that the driver asks of one RUN."""

    def load_commands(self) -> bytes:
        """Commands that replace whatever the core holds by the program in its initial state."""

    def runs(self) -> encode.Runs: ...

    def change_commands(self, changed: Program) -> bytes:
        """Commands that give the core the constants of `changed`, and keep all state."""

    def read_commands(self) -> bytes:
        """The queries for all that a vector compares at its end."""

    def final_replies(self, state: State, ticks: int) -> bytes:
        """The answers to `read_commands`."""

    def state_query(self) -> bytes:
        """The queries for all that changes."""

    def state_in(self, answers: Sequence[Record]) -> State:
        """Read the answers to `state_query`, without their DONEs."""


class ArrayImage:
    """An `Image` for the array. Without a `config`, its commands suit any array that has room."""

    signs_weights = True

    def __init__(self, program: Program, config: ArrayConfig | None = None) -> None:
        self.program, self.config = program, config

    @property
    def longest_run(self) -> int:
        if self.config is None:
            return ARGUMENT_MASK
        return max(1, _SLOTS_PER_RUN // (self.config.depth + self.config.rows))

    def load_commands(self) -> bytes:
        config, topology = self.config, self.program.topology
        # A network far too large is refused before it is flattened.
        if config and (
            topology.neurons > config.neurons or topology.synapses > 4 * config.synapses
        ):
            raise InputError(
                f"the network does not fit the array: it needs {topology.neurons:,} neurons and "
                f"{topology.synapses:,} synapses, the array has {config.neurons:,} and "
                f"{config.synapses:,}"
            )
        commands = encode.load_commands(self.program)
        if config:
            config.admit(Needs.of(commands, self.program.rules.values()))
        return commands

    def runs(self) -> encode.Runs:
        return encode.Runs(self.program, packed=bool(self.config and VIDEO in self.config.features))

    def change_commands(self, changed: Program) -> bytes:
        for name in sorted(changed.features - self.config.features) if self.config else ():
            raise InputError(f"that needs the feature {name!r}, which the array was built without")
        return encode.change_commands(self.program, changed)

    def read_commands(self) -> bytes:
        return encode.READ_ALL

    state_query = read_commands

    def final_replies(self, state: State, ticks: int) -> bytes:
        return encode.final_replies(self.program, state, ticks)

    def state_in(self, answers: Sequence[Record]) -> State:
        weights, neurons, counts, status = (
            [record for record in answers if record.tag == tag]
            for tag in (Reply.WEIGHT, Reply.NEURON, Reply.COUNT, Reply.STATUS)
        )
        program, topology = self.program, self.program.topology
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
