"""What a vector's network does in every tick, with no protocol around it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from pulsefab.array.encode import run_commands
from pulsefab.array.protocol import Command, Reply, Stream, field_of, fields_of, records
from pulsefab.array.rule_words import rule_columns
from pulsefab.engines.base import State
from pulsefab.errors import InputError
from pulsefab.rules.ports import Role
from pulsefab.simulation.running import Runner
from pulsefab.values import Ints

from .contents import EXPECTED, NETWORK, STIMULUS, Contents
from .cores import core_named, network_core
from .streams import signing_runner

# Below so many updates, the reference engine is done before the fast one has been compiled.
_FEW_UPDATES = 500_000


class History:
    """A vector's run, tick by tick. Neurons and synapses are numbered in the array's order.

    Raises InputError unless the vector is what its network gives.
    """

    def __init__(self, vector: Contents) -> None:
        if not core_named(vector.manifest.core).runs_networks:
            raise InputError(
                f"{vector.path}: is for the core {vector.manifest.core!r}, not the array"
            )
        self.vector, self.ticks = vector, vector.manifest.ticks
        core = network_core(vector.manifest.core)
        self._image = core.image_in(vector)
        self.program, self.topology = self._image.program, self._image.program.topology
        if core.stimulus_for(self._image, self.ticks) != vector.stimulus:
            raise self._stale(STIMULUS)
        self.pulses: list[list[int]] = [[]]
        self._signatures = []
        for record in records(vector.expected):
            if (
                record.tag == Reply.PULSE
                and (neuron := field_of(record, "neuron")) < self.topology.neurons
            ):
                self.pulses[-1].append(neuron)
            elif record.tag == Reply.SIGNATURE:
                self._signatures.append(fields_of(record)["signature"])
                self.pulses.append([])
        if self.pulses.pop() or len(self.pulses) != self.ticks:
            raise self._stale(EXPECTED)
        if sum(map(len, self.pulses)) != vector.manifest.pulses:
            raise self._stale(EXPECTED)
        if not vector.stimulus:  # then only a run can show that the network is the vector's own
            self.state_after(self.ticks - 1)
            del self._runner

    def _stale(self, file: str) -> InputError:
        return InputError(
            f"{self.vector.path / file}: is not what {NETWORK} gives; "
            "`pulsefab golden check` says where they part"
        )

    def commands(self, tag: Command) -> Iterator[tuple[int, ...]]:
        """For each such command, the first tick that it affects, its argument and its words."""
        tick = 0
        runs = run_commands(self.program, self.ticks, Stream(0), checked=False)
        for record in records(commands for _, commands in runs):
            if record.tag == tag:
                yield tick, *fields_of(record).values()
            tick += field_of(record, "ticks") if record.tag == Command.RUN else 0

    def state_after(self, tick: int) -> State:
        """The model's state after a tick, checked against the vector. Ask in ascending order."""
        for first, stretch in self._runner.stretches(tick + 1 - self._runner.tick):
            if stretch.signatures.tolist() != self._signatures[first : first + stretch.ticks]:
                raise self._stale(EXPECTED)
            pulses = chain(*self.pulses[first : first + stretch.ticks])
            if not self.vector.stimulus and stretch.neurons.tolist() != list(pulses):
                raise self._stale(EXPECTED)
        return self._runner.engine.state()

    @cached_property
    def _runner(self) -> Runner:
        few = self.ticks * (self.topology.neurons + self.topology.synapses) < _FEW_UPDATES
        engine = "reference" if few and not self.program.rules else "fast"
        return signing_runner(self._image, engine)

    def words(self, state: State, kind: str) -> dict[str, Ints]:
        """The words of each neuron or each synapse. A rule's variables are `variable0` onward."""
        own = {"potential": state.potentials, "timer": state.timers}
        if kind == "synapse":
            own = {"weight": state.weights[self.topology.dendrites.synapse]}
        variables = rule_columns(self.program, kind, Role.STATE, state)[1:]
        return own | {f"variable{n}": column for n, column in enumerate(variables)}

    @cached_property
    def rules(self) -> dict[str, Ints]:
        """Each neuron's and each synapse's place in `program.rules`, from 1 on, or 0."""
        sizes = {"neuron": self.topology.neurons, "synapse": self.topology.synapses}
        return {
            kind: next(iter(rule_columns(self.program, kind, Role.STATE)), np.zeros(size, np.int64))
            for kind, size in sizes.items()
        }

    def name(self, kind: str, number: int) -> str:
        if kind == "neuron":
            return self.topology.neuron_name(number)
        return self.topology.synapse_name(self.topology.dendrites.synapse[number])
