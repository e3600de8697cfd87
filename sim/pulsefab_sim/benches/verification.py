"""Golden vectors against the RTL under cocotb."""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import InputError, located
from pulsefab.golden import Mismatch, Vector
from pulsefab.golden.contents import needs_in
from pulsefab.golden.cores import CoreConfig
from pulsefab.golden.fitting import effort
from pulsefab.golden.outcome import Outcome
from pulsefab.io.progress import progress_bar
from pulsefab_hdl.build.cores import core_verilog, top_name
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator

# Both streams pause now and then, so every run also tests the handshakes.
_PAUSES = {"idle": 0.125, "stall": 0.125}


@dataclass(frozen=True)
class _Batch:
    """Vectors that one simulator process runs in turn."""

    simulator: Simulator
    vectors: list[Vector]
    folder: Path

    def run(self) -> dict[Vector, Outcome]:
        self.folder.mkdir()
        job = {"vectors": [str(vector.path.absolute()) for vector in self.vectors], **_PAUSES}
        clean = self.simulator.run("pulsefab_sim.benches.vector_tests", job, self.folder)
        outcomes = {vector: self._outcome(index) for index, vector in enumerate(self.vectors)}
        if not clean and all(outcome.passed for outcome in outcomes.values()):
            return {vector: self._crash(vector) for vector in self.vectors}
        return outcomes

    def ticks_done(self) -> int:
        done = 0
        for index, vector in enumerate(self.vectors):
            with suppress(OSError, ValueError):
                share = float((self.folder / f"{index}.progress").read_text())
                done += int(share * vector.manifest.ticks)
        return done

    def _outcome(self, index: int) -> Outcome:
        vector, file = self.vectors[index], self.folder / f"{index}.json"
        if not file.exists():
            return self._crash(vector)
        result = json.loads(file.read_text(encoding="utf-8"))
        if result.pop("refused", False):
            raise InputError(result["failure"])
        failure, mismatch = result.pop("failure"), result.pop("mismatch")
        result["cycles_per_second"] = result["cycles"] / result["seconds"]
        return Outcome(str(vector.path), failure, mismatch and Mismatch(**mismatch), result)

    def _crash(self, vector: Vector) -> Outcome:
        log = self.folder / LOG
        lines = log.read_text(errors="replace").splitlines() if log.exists() else []
        telling = [line for line in lines if "error" in line.lower() or "fatal" in line.lower()]
        last = (telling or lines or ["nothing"])[-1].strip()
        return Outcome(str(vector.path), f"the simulator ended abnormally; it said: {last[:300]}")


def verify(
    vectors: Sequence[Vector],
    *,
    sim: str = "verilator",
    lanes: int = 1,
    array: ArrayConfig | None = None,
    design: Design | None = None,
    keep: Path | None = None,
    waves: bool = False,
    progress: bool = False,
) -> list[Outcome]:
    """Run each vector through the RTL, and return how it fared.

    Args:
        sim: "verilator" or "icarus".
        lanes: The lanes of the core, which is otherwise sized to fit each vector.
        array: Use this array for the array's vectors. One that does not fit raises InputError.
        design: Use this Verilog instead.
        keep: A folder for the simulator's logs, and for one waveform a vector if `waves`.
    """
    groups: dict[CoreConfig | None, list[Vector]] = {}
    for vector in vectors:
        groups.setdefault(None if design else _config_for(vector, lanes, array), []).append(vector)
    cores = os.cpu_count() or 1
    with TemporaryDirectory(prefix="pulsefab-") as scratch, ThreadPoolExecutor(cores) as pool:
        batches: list[_Batch] = []
        for config, group in groups.items():
            chosen = design if config is None else design_of(config)
            assert chosen is not None
            simulator = Simulator.build(chosen, sim, waves=waves)
            for share in _shares(group, len(group) if waves else cores):
                batches.append(_Batch(simulator, share, Path(scratch, str(len(batches)))))
        running = [pool.submit(batch.run) for batch in batches]
        total = sum(vector.manifest.ticks for vector in vectors)
        try:
            with progress_bar(f"RTL under {sim}", total, "ticks", show=progress) as bar:
                while wait(running, timeout=0.25).not_done:
                    bar.update(sum(batch.ticks_done() for batch in batches) - bar.n)
        finally:
            pool.shutdown(cancel_futures=True)
        outcomes = {vector: each for job in running for vector, each in job.result().items()}
        if keep is not None:
            _keep_files(batches, keep)
    return [outcomes[vector] for vector in vectors]


def on_bench(files: Mapping[str, str], core: str) -> Design:
    """The module `core`, which has the documented ports, inside bench.v."""
    bench = Path(__file__).with_name("bench.v").read_text(encoding="utf-8")
    return Design({"pulsefab_bench.v": bench, **files}, "bench", (f"-DCORE={core}",))


def design_of(config: CoreConfig) -> Design:
    """Any core on the bench."""
    return on_bench({f"{top_name(config)}.v": core_verilog(config)}, top_name(config))


def _config_for(vector: Vector, lanes: int, array: ArrayConfig | None) -> CoreConfig:
    with located(vector.path):
        if array is None or vector.manifest.core != "array":
            return vector.core.config_for(vector, lanes)
        array.admit(needs_in(vector))
    return array


def _shares(vectors: list[Vector], count: int) -> list[list[Vector]]:
    """Deal the vectors, costliest first, to whichever share has the least work."""
    shares: list[list[Vector]] = [[] for _ in range(min(count, len(vectors)))]
    for vector in sorted(vectors, key=effort, reverse=True):
        min(shares, key=lambda share: sum(map(effort, share))).append(vector)
    return shares


def _keep_files(batches: list[_Batch], folder: Path) -> None:
    for number, batch in enumerate(batches):
        stem = f"{number}-{batch.vectors[0].name}"
        for file in [*batch.folder.glob("dump.*"), *batch.folder.glob(LOG)]:
            shutil.move(file, folder / f"{stem}{file.suffix}")
