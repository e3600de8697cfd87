"""Golden vectors against the RTL under cocotb."""

import shutil
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab import machine
from pulsefab.array.config import ArrayConfig
from pulsefab.errors import InputError, located, repeat_warnings
from pulsefab.golden import Vector
from pulsefab.golden.contents import needs_in
from pulsefab.golden.cores import CoreConfig, core_of
from pulsefab.golden.fitting import effort
from pulsefab.golden.outcome import Outcome
from pulsefab.io.progress import waiting
from pulsefab_hdl.build.cores import core_verilog, top_name
from pulsefab_sim.simulators.messages import warnings_in
from pulsefab_sim.simulators.power_up import POWER_UPS, PowerUp
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator

from .batch import Batch

_MOST_WARNINGS = 10


def verify(
    vectors: Sequence[Vector],
    *,
    sim: str = "verilator",
    lanes: int = 1,
    array: ArrayConfig | None = None,
    design: Design | None = None,
    keep: Path | None = None,
    waves: bool = False,
    timed: bool = False,
    progress: bool = False,
) -> list[Outcome]:
    """Run each vector through the RTL, and return how it fared.

    Args:
        sim: "verilator" or "icarus".
        lanes: The lanes of the core, which is otherwise sized to fit each vector. A vector for the
            event core has its own.
        array: Use this array for the array's vectors. One that does not fit raises InputError.
        design: Use this Verilog instead. One from `read_design` must pass after three power-ups.
        keep: A folder for the simulator's logs, and for one waveform a vector if `waves`.
        timed: Also give the `run_cycles` of each vector. One for the event core then runs twice.
    """
    if not vectors:
        raise InputError("no vector was given, so nothing would be checked")
    groups: dict[CoreConfig | None, list[Vector]] = {}
    for vector in vectors:
        groups.setdefault(None if design else _config_for(vector, lanes, array), []).append(vector)
    cores = machine.cores()
    with TemporaryDirectory(prefix="pulsefab-") as scratch:
        shares: list[tuple[Simulator, list[Vector]]] = []
        for number, (config, group) in enumerate(groups.items(), 1):
            with waiting(f"building design {number} of {len(groups)} for {sim}", show=progress):
                chosen = design if config is None else design_of(config)
                assert chosen is not None
                simulator = Simulator.build(chosen, sim, waves=waves)
            shares += [(simulator, each) for each in _shares(group, len(group) if waves else cores)]
        outcomes: dict[Vector, Outcome] = {}
        latest: dict[int, Batch] = {}  # of each share: its last run that failed, or else its first
        for power_up in POWER_UPS[sim] if design and design.is_users else [PowerUp.USUAL]:
            batches = {
                number: Batch(
                    simulator, share, Path(scratch, f"{number}-{power_up.name}"), power_up, timed
                )
                for number, (simulator, whole) in enumerate(shares)
                if (share := [v for v in whole if v not in outcomes or outcomes[v].passed])
            }
            found = _run(list(batches.values()), cores, progress=progress)
            for number, batch in batches.items():
                if number not in latest or not all(found[v].passed for v in batch.vectors):
                    latest[number] = batch
            for vector, outcome in found.items():
                if vector not in outcomes:
                    outcomes[vector] = outcome
                elif not outcome.passed:
                    outcomes[vector] = _with_power_up_hint(outcome, power_up)
        if design and design.is_users:
            pass_on_warnings(simulator, list(latest.values()))
        if keep is not None:
            _keep_files(list(latest.values()), keep)
    return [outcomes[vector] for vector in vectors]


def _run(batches: list[Batch], cores: int, *, progress: bool) -> dict[Vector, Outcome]:
    if not batches:
        return {}
    total = sum(vector.manifest.ticks for batch in batches for vector in batch.vectors)
    label = f"RTL under {batches[0].simulator.name}"
    if batches[0].power_up != PowerUp.USUAL:
        label += f", powered up with {batches[0].power_up.value}"

    def share() -> str:
        return f"{sum(map(Batch.ticks_done, batches)) / total:.0%} of {total:,} ticks"

    pool = ThreadPoolExecutor(cores)
    try:
        with waiting(label, share, show=progress):
            done = pool.map(Batch.outcomes, batches)
            return {vector: outcome for each in done for vector, outcome in each.items()}
    finally:
        pool.shutdown(cancel_futures=True)


def _with_power_up_hint(outcome: Outcome, power_up: PowerUp) -> Outcome:
    cause = (
        f"it fails with {power_up.value} in place of unknown bits: look for a register without "
        "reset, a memory that is read before it is written, or an X"
    )
    return replace(outcome, failure=f"{outcome.failure}; {cause}")


def pass_on_warnings(simulator: Simulator, batches: list[Batch]) -> None:
    """Repeat what the simulator warned of while it built and ran a user's design."""
    lines = warnings_in("\n".join([simulator.build_log(), *(batch.log() for batch in batches)]))
    repeat_warnings(simulator.name, lines, _MOST_WARNINGS)


def on_bench(files: Mapping[str, str], core: str) -> Design:
    """The module `core`, which has the documented ports, inside bench.v."""
    bench = Path(__file__).with_name("bench.v").read_text(encoding="utf-8")
    return Design({"pulsefab_bench.v": bench, **files}, "bench", (f"-DCORE={core}",))


def design_of(config: CoreConfig) -> Design:
    """The design of any core, on the bench."""
    return on_bench({f"{top_name(config)}.v": core_verilog(config)}, top_name(config))


def _config_for(vector: Vector, lanes: int, array: ArrayConfig | None) -> CoreConfig:
    with located(vector.path):
        if array is None or vector.core is not core_of(array):
            return vector.core.config_for(vector, lanes)
        array.admit(needs_in(vector))
    return array


def _shares(vectors: list[Vector], count: int) -> list[list[Vector]]:
    """Deal the vectors, costliest first, to whichever share has the least work."""
    shares: list[list[Vector]] = [[] for _ in range(min(count, len(vectors)))]
    for vector in sorted(vectors, key=effort, reverse=True):
        min(shares, key=lambda share: sum(map(effort, share))).append(vector)
    return shares


def _keep_files(batches: list[Batch], folder: Path) -> None:
    for number, batch in enumerate(batches):
        stem = f"{number}-{batch.vectors[0].name}"
        for file in [*batch.folder.glob("dump.*"), *batch.folder.glob(LOG)]:
            shutil.move(file, folder / f"{stem}{file.suffix}")
