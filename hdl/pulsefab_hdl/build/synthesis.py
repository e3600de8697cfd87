"""From a core and a board to a bitstream and its report."""

import json
import os
import re
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from amaranth.lib import wiring
from amaranth.vendor import LatticeECP5Platform, LatticeICE40Platform

from pulsefab.array.fpgas import EVENT_BUFFER_BYTES
from pulsefab.errors import InputError, ToolError
from pulsefab.io.files import PathLike, staged_directory, write_json
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.boards import Board, BoardTop, find_board
from pulsefab_hdl.event_core import EventCore

from .fit import certain_lack
from .report import REPORT, VERSION, core_summary, fmax_mhz, resources
from .sizing import check_size
from .toolchain import launcher, run_tool, tool_version

TOP = "pulsefab"
NETLIST = f"{TOP}.json"

# Or Yosys puts registers and a multiplexer around each block RAM, to give such a read the old word.
_NO_BYPASS = "; setparam -set COLLISION_X_MASK 1'b1 t:$memrd_v2"
_PLACED = "placed.json"
_LOGS = {f"{TOP}.rpt": "yosys.log", f"{TOP}.tim": "nextpnr.log"}
_USAGE = re.compile(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", re.MULTILINE)


def prepare(
    core: wiring.Component, board: Board, folder: Path, *, seed: int = 1
) -> list[list[str]]:
    """Write the tools' inputs into `folder`. Returns the commands: synthesis, placing, packing."""
    platform = board.platform()
    for tool in platform.required_tools:
        if tool != "openFPGALoader":
            launcher(tool)
    ultra_plus = isinstance(platform, LatticeICE40Platform) and "UP" in platform.device
    # On an ECP5 the default placer's wires are far longer, and routing them can take hours.
    # On an iCE40 it can stall for good on an array with rules, even with a seventh of it free.
    is_events = isinstance(core, EventCore)
    has_rules = isinstance(core, NeuronArray) and core.config.rules
    if is_events:
        board = replace(board, buffer_bytes=min(board.buffer_bytes, EVENT_BUFFER_BYTES))
    placer = (
        "static" if has_rules or is_events or isinstance(platform, LatticeECP5Platform) else "heap"
    )
    plan = platform.prepare(
        BoardTop(core, board),
        TOP,
        emit_src=False,
        # No core depends on a memory's first contents, or reads an address as it is written.
        script_after_read="delete t:$meminit_v2" + _NO_BYPASS * is_events,
        synth_opts="-no-rw-check" + (" -dsp -device u" + " -spram" * is_events) * ultra_plus,
        nextpnr_opts=f"--placer {placer} --router {board.router} --seed {seed} "
        f"--timing-allow-fail --report {_PLACED}",
    )
    for name, content in plan.files.items():
        (folder / name).write_text(content, encoding="utf-8")
    return json.loads(plan.files[f"build_{TOP}.json"])["commands"]


def synthesise(
    board: Board | str,
    out: PathLike,
    *,
    core: wiring.Component | None = None,
    seed: int = 1,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Build a bitstream into the folder `out`, and return the content of its report.json.

    If timing is missed, `timing_met` is false and there is no bitstream. Raises InputError if the
    design is too large for the FPGA, and ToolError if a tool is missing or fails.

    Args:
        core: Any component with `command` and `reply` byte streams, `running` and `fault`;
            by default the board's array. Its memories get no first contents.
        seed: For the placer. Another one may meet timing that was just missed.
    """
    board = find_board(board)
    if core is None:
        check_size(board.array)
    if lack := certain_lack(board, getattr(core, "config", None) if core else board.array):
        raise InputError(f"the design does not fit {board.name}: {lack}")
    core = core or NeuronArray(board.array)
    started, cpu_before = perf_counter(), sum(os.times()[:4])
    with staged_directory(out, REPORT, overwrite=overwrite) as folder:
        work = folder / "work"
        work.mkdir()
        commands = prepare(core, board, work, seed=seed)
        _run(commands, board, work, progress=progress)
        placed = json.loads(_product(work, _PLACED).read_text(encoding="utf-8"))
        bitstream = _product(work, f"{TOP}.bi[nt]")
        met = fmax_mhz(placed) >= board.clock_mhz
        report = {
            "format": VERSION,
            "board": board.name,
            "device": board.platform().device,
            "loader": board.loader,
            "bitstream": bitstream.name if met else None,
            "timing_met": met,
            "clock_mhz": board.clock_mhz,
            "fmax_mhz": fmax_mhz(placed),
            "baud": board.baud,
            "resources": resources(placed, _product(work, NETLIST)),
            **core_summary(getattr(core, "config", None)),
            "seed": seed,
            "tools": {tool: tool_version(tool) for tool, *_ in commands[:2]},
            "build_seconds": round(perf_counter() - started, 1),
            "cpu_seconds": round(sum(os.times()[:4]) - cpu_before, 1),
        }
        for name, kept in (_LOGS | ({bitstream.name: bitstream.name} if met else {})).items():
            _product(work, name).rename(folder / kept)
        shutil.rmtree(work)
        write_json(folder / REPORT, report)
    return report


def _run(commands: list[list[str]], board: Board, work: Path, *, progress: bool) -> None:
    check_fit = partial(_check_fit, board, work)
    for number, command in enumerate(commands, 1):
        step = f"step {number} of {len(commands)}, "
        try:
            run_tool(command, work, while_waiting=check_fit, step=step, progress=progress)
        except ToolError:
            check_fit()
            raise


def _product(folder: Path, pattern: str) -> Path:
    for file in folder.glob(pattern):
        if file.stat().st_size:
            return file
    raise ToolError(f"the tools reported no error, but wrote no {pattern}")


def _check_fit(board: Board, work: Path) -> None:
    """Raise InputError if nextpnr has logged a lack, as it may go on trying for long."""
    log = work / f"{TOP}.tim"
    usage = _USAGE.findall(log.read_text(errors="replace")) if log.exists() else []
    lacks = [
        f"it needs {int(used):,} {cell}, the FPGA has {int(there):,}"
        for cell, used, there in usage
        if int(used) > int(there)
    ]
    if lacks:
        raise InputError(f"the design does not fit {board.name}: {'; '.join(lacks)}") from None
