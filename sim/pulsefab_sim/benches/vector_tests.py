"""The cocotb tests behind `pulsefab verify`: one for each vector, or else one for IDENTIFY."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import cast

import cocotb
from cocotb.handle import HierarchyObject, LogicArrayObject
from cocotb.task import bridge
from cocotb.triggers import Timer
from cocotb.types import LogicArray

from pulsefab.array.device import Device, rules_in
from pulsefab.array.protocol import IDENTIFY_FULLY, Command, Record, records
from pulsefab.errors import DeviceError, InputError
from pulsefab.golden import Vector, read_vector, replay
from pulsefab.golden.cores import network_core
from pulsefab.golden.export import QUIET_CYCLES, patience_for
from pulsefab.golden.timing import RunPart, run_part
from pulsefab_sim.simulators.messages import REPORTED, errors_in
from pulsefab_sim.simulators.simulator import LOG, current_job

from . import watchdog
from .bench import Bench
from .driver import most_reply_bytes

JOB = current_job()
FOLDER = Path(JOB["folder"])
if JOB["watchdog"]:
    watchdog.arm()  # an initial block may never end

Result = dict[str, object]


class _Log:
    """Reads the simulator's log while it grows."""

    def __init__(self) -> None:
        self.position = 0

    def read(self) -> str:
        with (FOLDER / LOG).open("rb") as file:
            file.seek(self.position)
            new = file.read()
        self.position += len(new)
        return new.decode(errors="replace")

    def check(self) -> None:
        if errors := errors_in(self.read()):
            raise DeviceError(f"{REPORTED} {errors[0]}")


_LOG = _Log()


async def _power_up(dut: HierarchyObject) -> None:
    """Give the job's level to each of its registers that the initial blocks have left unknown."""
    await Timer(1, "ns")
    for name in JOB["registers"]:
        with suppress(KeyError):  # an escaped name may not be found
            register = cast(LogicArrayObject, dut[name.partition(".")[2]])
            if "X" in (bits := str(register.value)):
                register.value = LogicArray(bits.replace("X", JOB["level"]))


def _replay(index: int, bench: Bench, device: Device) -> Result:
    stored = read_vector(JOB["vectors"][index])
    with (FOLDER / f"{index}.progress").open("w", buffering=1) as progress:

        def note(received: int) -> None:
            _LOG.check()
            progress.seek(0)
            progress.write(f"{min(1, received / len(stored.expected)):.4f}\n")

        bench.on_wake, bench.most_bytes = note, most_reply_bytes(stored)
        bench.patience = patience_for(stored)
        part = run_part(stored) if JOB["timed"] else None
        again = part and network_core(stored.manifest.core).reports_between_ticks
        bench.span = (part.loaded, part.replied) if part and not again else None
        if mismatch := replay(stored, device):
            return {"failure": str(mismatch), "mismatch": asdict(mismatch)}
        bench.expect_quiet()
    if part and again:
        _run_quietly(stored, part, bench, device)
    return {"run_cycles": bench.span_cycles} if JOB["timed"] else {}


def _run_quietly(vector: Vector, part: RunPart, bench: Bench, device: Device) -> None:
    """Time the run again, with a host that never pauses and asks only for the last counters."""
    bench.on_wake, bench.idle, bench.stall = lambda received: _LOG.check(), 0, 0
    bench.patience *= vector.manifest.ticks
    device.reset()
    replied = 4 * sum(each.tag == Command.RUN for each in records(part.quiet))
    bench.span = part.loaded, replied
    queries = bytes(Record(Command.READ_COUNTS)) + bytes(Record(Command.STATUS))
    answers = device.replies(vector.stimulus[: part.loaded] + part.quiet + queries)
    if not vector.expected.endswith(b"".join(map(bytes, answers))[replied:]):
        raise DeviceError("the core counts other pulses or saturations when it reports none")


def _identify(bench: Bench, device: Device) -> Result:
    bench.on_wake, bench.patience = lambda received: _LOG.check(), 20_000
    # Only the first record, since a broken design may never send DONE.
    identity = next(device.replies(bytes(IDENTIFY_FULLY)))
    return {"identity": identity, "rules": [each.digest for each in rules_in(device, identity)]}


@cocotb.test()
@cocotb.parametrize(index=range(len(JOB["vectors"]) or 1))
async def vector(dut: HierarchyObject, index: int) -> None:
    # Both streams pause now and then, so every run also tests the handshakes.
    bench = Bench(dut, idle=0.125, stall=0.125, quiet=QUIET_CYCLES, watchdog=JOB["watchdog"])
    device = Device(bench)
    if JOB["registers"] and not index:
        await _power_up(dut)
    await bridge(device.reset)()
    excused = False
    if index or JOB["excuse_power_up"]:
        # Until the reset, the state was random, or was what the last vector's failure left.
        excused = bool(errors_in(_LOG.read()))
    started, first_cycle = perf_counter(), bench.cycles
    result: Result = {"failure": "", "mismatch": None}
    try:
        if JOB["vectors"]:
            result |= await bridge(_replay)(index, bench, device)
        else:
            result |= await bridge(_identify)(bench, device)
    except DeviceError as error:
        result["failure"] = str(error)
    except InputError as error:
        result |= {"failure": str(error), "refused": True}

    result |= {"cycles": bench.cycles - first_cycle, "seconds": perf_counter() - started}
    result |= {"log_read": _LOG.position, "excused": excused}
    (FOLDER / f"{index}.partial").write_text(json.dumps(result), encoding="utf-8")
    (FOLDER / f"{index}.partial").replace(FOLDER / f"{index}.json")
    if JOB["watchdog"]:
        watchdog.arm()  # nor may a final block
