"""Running the suite on mutants of a design, and counting those that it catches."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pulsefab.errors import DeviceError
from pulsefab.io.progress import progress_bar

from .equivalence import prove_equivalent
from .mutants import Mutant, Netlist

# Each fault slows the simulation, so once few are left a build of their own pays.
_FEW = 0.2


@dataclass(frozen=True)
class Fate:
    """What became of a mutant.

    Attributes:
        caught_by: The first scenario that failed, or None for a survivor.
        equivalent: Whether a survivor was proved to be the same circuit as the design.
        retimed: Whether it passed a scenario in another number of cycles than the design.
    """

    number: int
    fault: str
    cell: str
    caught_by: str | None
    equivalent: bool
    retimed: bool


def hunt(
    netlist: Netlist, scenarios: Iterable[Any], *, workers: int = 1, progress: bool = False
) -> list[Fate]:
    """Find each mutant's fate. Raises DeviceError if a scenario fails with no fault in it."""
    living = built = netlist.mutants
    player = netlist.player(built)
    caught: dict[Mutant, str] = {}
    retimed: set[Mutant] = set()
    with (
        TemporaryDirectory(prefix="pulsefab-") as scratch,
        ThreadPoolExecutor(workers) as pool,
        progress_bar("mutants caught", len(living), "mutants", show=progress) as bar,
    ):
        for scenario in scenarios:
            if len(built) > 50 and len(living) <= _FEW * len(built):
                player, built = netlist.player(living), living
            scenario.write(Path(scratch))
            play = partial(player.play_written, scenario, Path(scratch))
            numbers = [0, *(each.number for each in living)]
            control, *verdicts = pool.map(play, (f"+mutant={number}" for number in numbers))
            if control.failure:
                raise DeviceError(f"{scenario.name} fails without a mutant: {control.failure}")
            for each, verdict in zip(living, verdicts, strict=True):
                if verdict.failure:
                    caught[each] = scenario.name
                elif verdict.cycles != control.cycles:
                    retimed.add(each)
            living = [each for each in living if each not in caught]
            bar.update(len(caught) - bar.n)
            if not living:
                break
    proved = prove_equivalent(netlist, living)
    return [
        Fate(each.number, each.fault, each.cell, caught.get(each), each in proved, each in retimed)
        for each in netlist.mutants
    ]
