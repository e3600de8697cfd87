"""The integer model, compiled by numba. docs/reference/engines.md explains its kernels."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from pulsefab.compiler.program import DriveChange, Program
from pulsefab.errors import InputError
from pulsefab.network.topology import PlacedPopulation
from pulsefab.rules.formats import signed_range
from pulsefab.values import Ints

from ..base import State, Stretch, Watch
from .banks import BankKernel
from .lattices import LatticeKernel
from .lists import ListKernel


class TunedKernel(Protocol):
    """One layout of a program in memory, with the loop that runs it. Its ticks count from 0."""

    @staticmethod
    def suits(program: Program, watch: Watch) -> bool: ...

    def __init__(self, program: Program, watch: Watch) -> None: ...

    def start_from(self, state: State) -> None:
        """Take the potentials, timers and weights of `state`, before the first tick."""

    def set_drive(self, population: PlacedPopulation, drive: Ints) -> None: ...

    def advance(self, ticks: int) -> Stretch: ...

    def state(self) -> State: ...


# Fastest first.
KERNELS: tuple[type[TunedKernel], ...] = BankKernel, LatticeKernel, ListKernel


class TunedEngine:
    """Runs a program on the `chosen` kernel, which must suit it."""

    def __init__(self, chosen: type[TunedKernel], program: Program, watch: Watch) -> None:
        self._program, self._watch = program, watch
        self.kernel = chosen(program, watch)
        self._populations = program.topology.populations
        parts = [each.name for each in program.topology.parts]
        self.kernels = dict.fromkeys(parts, chosen.__name__.removesuffix("Kernel").lower())
        self._drive = program.neuron_column("drive")  # kernels take a whole population's
        self._restored: State | None = None  # its counts go on
        self._has_run = False
        self.kernel.advance(0)  # compiles or loads it, so that no stretch is timed with that

    def set_drive(self, change: DriveChange) -> None:
        self._drive[change.places] = change.drive
        self.kernel.set_drive(change.population, self._drive[change.population.span])

    def advance(self, ticks: int) -> Stretch:
        self._has_run = True
        return self.kernel.advance(ticks)

    def state(self) -> State:
        state = self.kernel.state()
        if before := self._restored:
            held = {name: n + before.saturations[name] for name, n in state.saturations.items()}
            state = replace(state, counts=state.counts + before.counts, saturations=held)
        return state

    def whole_state(self) -> State:
        state = self.state()
        internals = {
            each.name: {
                "drive": self._drive[each.span].copy(),
                "outputs": (state.timers[None, each.span] > 0).astype(np.int32),
                "fireds": (state.timers[None, each.span] == table.pulse_ticks).astype(np.int32),
            }
            for each, table in zip(self._populations, self._program.neurons, strict=True)
        }
        pool = np.zeros(1, np.int64)
        return replace(state, weights=np.asarray(state.weights), internals=internals, pool=pool)

    def restore(self, tick: int, state: State) -> None:
        program, f = self._program, self._program.formats
        drives = [state.internals[each.name]["drive"] for each in self._populations]
        drive, static = program.topology.per_neuron(drives), program.synapse_column("kind") == 0
        weights = np.where(static, program.synapse_column("weight"), state.weights)
        # The kernels skip work on the strength of these bounds.
        for name, words, (low, high) in (
            ("potential", state.potentials, signed_range(f.potential_bits)),
            ("timer", state.timers, (0, program.neuron_column("pulse_ticks"))),
            ("drive", drive, signed_range(f.weight_bits)),
            ("weight", weights, (0, 2**f.weight_bits - 1)),
        ):
            if ((words < low) | (words > high)).any():
                raise InputError(f"the state is damaged: a {name} does not fit its word")
        held = self.state().saturations | state.saturations
        # Nothing in these programs depends on the time, so the kernel counts from 0 again.
        if self._has_run:
            self.kernel, self._has_run = type(self.kernel)(program, self._watch), False
        self._restored, self._drive = replace(state, weights=weights, saturations=held), drive
        self.kernel.start_from(self._restored)
        for population in self._populations:
            self.kernel.set_drive(population, drive[population.span])
