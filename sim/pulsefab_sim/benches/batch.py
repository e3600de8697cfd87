"""One run of a simulator on bench.v, and the verdicts that it leaves in its files."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pulsefab.array.protocol import Record
from pulsefab.errors import DeviceError, InputError
from pulsefab.golden import Mismatch, Vector
from pulsefab.golden.outcome import Outcome
from pulsefab.rules.equations.fixed import RuleDigest
from pulsefab_sim.simulators.messages import REPORTED, errors_in
from pulsefab_sim.simulators.power_up import PowerUp, icarus_registers
from pulsefab_sim.simulators.simulator import LOG, Simulator

from . import watchdog


class Identity(NamedTuple):
    """A design's answers to IDENTIFY and, if it has any, to RULES."""

    record: Record
    rules: tuple[RuleDigest, ...]


@dataclass(frozen=True)
class Batch:
    """Vectors that one simulator process runs in turn. Without any, it sends IDENTIFY."""

    simulator: Simulator
    vectors: Sequence[Vector]
    folder: Path
    power_up: PowerUp = PowerUp.USUAL
    timed: bool = False

    def outcomes(self) -> dict[Vector, Outcome]:
        """Run the vectors. Raises InputError if the core refuses one."""
        paths = [str(vector.path) for vector in self.vectors]
        return dict(zip(self.vectors, self._run(paths), strict=True))

    def identity(self) -> Identity:
        """Run, and return the design's answer. Raises DeviceError if it gives none."""
        (outcome,) = self._run([""])
        if outcome.failure.startswith(REPORTED):
            raise DeviceError(outcome.failure)
        if not outcome.passed:
            raise DeviceError(f"the design did not answer IDENTIFY: {outcome.failure}")
        tag, argument, words = outcome.figures["identity"]
        rules = tuple(map(RuleDigest, outcome.figures["rules"]))
        return Identity(Record(tag, argument, tuple(words)), rules)

    def ticks_done(self) -> int:
        done = 0
        for index, vector in enumerate(self.vectors):
            with suppress(OSError, ValueError):
                share = float((self.folder / f"{index}.progress").read_text())
                done += int(share * vector.manifest.ticks)
        return done

    def log(self, start: int = 0) -> str:
        return (self.folder / LOG).read_bytes()[start:].decode(errors="replace")

    def _run(self, paths: list[str]) -> list[Outcome]:
        self.folder.mkdir(exist_ok=True)
        usual = self.power_up == PowerUp.USUAL
        by_hand = self.simulator.name == "icarus" and not usual
        job = {
            "folder": str(self.folder.absolute()),
            "vectors": [str(vector.path.absolute()) for vector in self.vectors],
            "watchdog": self.simulator.design.is_users,
            "timed": self.timed and usual,
            "excuse_power_up": not usual,
            "registers": icarus_registers(self.simulator.folder / "sim.vvp") if by_hand else [],
            "level": "1" if self.power_up == PowerUp.ONES else "0",
        }
        module = "pulsefab_sim.benches.vector_tests"
        code = self.simulator.execute(module, job, self.folder, self.power_up, past_errors=True)
        outcomes: list[Outcome] = []
        log_read, excused = 0, False
        for index, path in enumerate(paths):
            if not (file := self.folder / f"{index}.json").exists():
                outcomes.append(Outcome(path, self._ending(code, log_read)))
                continue
            result = json.loads(file.read_text(encoding="utf-8"))
            # After a usual power-up has shown that the vector fits, a refusal is a garbled reply.
            if result.pop("refused", False) and usual:
                raise InputError(result["failure"])
            log_read, excused = result.pop("log_read"), result.pop("excused") or excused
            failure, mismatch = result.pop("failure"), result.pop("mismatch")
            result["cycles_per_second"] = result["cycles"] / result["seconds"]
            outcomes.append(Outcome(path, failure, mismatch and Mismatch(**mismatch), result))
        # Verilator exits with 1 after any error, be it one that was excused.
        ended_well = code in (0, excused) and not errors_in(self.log(log_read))
        if not ended_well and all(outcome.passed for outcome in outcomes):
            return [Outcome(path, self._ending(code, log_read)) for path in paths]
        return outcomes

    def _ending(self, code: int, log_read: int) -> str:
        """Why the simulator stopped before the bench told it to."""
        if code == watchdog.EXIT_CODE:
            return watchdog.COMPLAINT
        log = self.log(log_read)
        if not (said := errors_in(log)) and "SimFailure" in log:
            return "the simulator ended abnormally: the design called $finish or $stop"
        lines = log.strip().splitlines() or ["nothing"]
        telling = [line for line in lines if "error" in line.lower() or "fatal" in line.lower()]
        last = (said[:1] or telling or lines)[-1].strip()
        return f"the simulator ended abnormally; it said: {last[:300]}"
