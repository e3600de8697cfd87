"""The integer model, compiled by numba. docs/reference/engines.md explains its four kernels."""

from dataclasses import replace
from typing import Protocol

from pulsefab.compiler.program import DriveChange, Program
from pulsefab.network.topology import PlacedPopulation
from pulsefab.values import Ints

from ..base import Snapshot, State, Stretch, Watch
from .banks import BankKernel
from .events import EventKernel
from .lattices import LatticeKernel
from .lists import ListKernel
from .snapshots import snapshot_of, state_in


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
KERNELS: tuple[type[TunedKernel], ...] = BankKernel, LatticeKernel, ListKernel, EventKernel


class TunedEngine:
    """Runs a program on the fastest kernel that suits its structure and word lengths."""

    def __init__(self, program: Program, watch: Watch) -> None:
        self._program, self._watch = program, watch
        chosen = next(kernel for kernel in KERNELS if kernel.suits(program, watch))
        self.kernel = chosen(program, watch)
        parts = [each.name for each in program.topology.populations]
        parts += [each.name for each in program.topology.projections]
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
        state, before = self.kernel.state(), self._restored
        if before is None:
            return state
        held = {name: count + before.saturations[name] for name, count in state.saturations.items()}
        return replace(state, counts=state.counts + before.counts, saturations=held)

    def snapshot(self) -> Snapshot:
        return snapshot_of(self._program, self.state(), self._drive)

    def restore(self, tick: int, words: Snapshot) -> None:
        # Nothing in these programs depends on the time, so the kernel counts from 0 again.
        now = self.state()
        self._restored, self._drive = state_in(self._program, words, now, self._drive)
        if self._has_run:
            self.kernel, self._has_run = type(self.kernel)(self._program, self._watch), False
        self.kernel.start_from(self._restored)
        for population in self._program.topology.populations:
            self.kernel.set_drive(population, self._drive[population.span])
