"""The integer model, compiled by numba. docs/reference/engines.md explains its four kernels."""

from typing import Any

from pulsefab.compiler.program import DriveChange, Program

from ..base import State, Stretch, Watch
from .banks import BankKernel
from .events import EventKernel
from .lattices import LatticeKernel
from .lists import ListKernel

KERNELS: tuple[Any, ...] = BankKernel, LatticeKernel, ListKernel, EventKernel  # fastest first


class TunedEngine:
    """Runs a program on the fastest kernel that suits its structure and word lengths."""

    def __init__(self, program: Program, watch: Watch) -> None:
        chosen = next(kernel for kernel in KERNELS if kernel.suits(program, watch))
        self.kernel = chosen(program, watch)
        parts: Any = *program.topology.populations, *program.topology.projections
        self.kernels = {each.name: chosen.__name__.removesuffix("Kernel").lower() for each in parts}
        self._drive = program.neuron_column("drive")  # kernels take a whole population's
        self.kernel.advance(0)  # compiles or loads it, so that no stretch is timed with that

    def set_drive(self, change: DriveChange) -> None:
        self._drive[change.places] = change.drive
        self.kernel.set_drive(change.population, self._drive[change.population.span])

    def advance(self, ticks: int) -> Stretch:
        return self.kernel.advance(ticks)

    def state(self) -> State:
        return self.kernel.state()
