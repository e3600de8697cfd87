"""Scenarios that a plain Verilog bench, player.v, plays against a core without Python.

A run starts in milliseconds, so each scenario gets its own process and its own random power-up
state. A verdict then depends on nothing but the scenario, whatever ran before it.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from pulsefab.array.protocol import records
from pulsefab.errors import DeviceError, ToolError
from pulsefab.golden.cores import CoreConfig, core_of
from pulsefab_hdl.build.cores import core_verilog, top_name
from pulsefab_sim.simulators.messages import REPORTED, errors_in
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator
from pulsefab_sim.simulators.tools import call

from . import watchdog

# The registers behind the words of STATUS, in that order.
COUNTERS = ("tick", *(f"datapath.saturations__{index}" for index in range(3)))

# What player.v notes of the streams, from bit 0 up.
EVENTS = (
    "a command waits during RUN",
    "the host pauses inside a word",
    "bytes move both ways at once",
    "a reply is held inside a word",
    "a reply is held for 100 cycles during RUN",
    "reset inside a command",
    "reset during RUN",
    "reset with a reply waiting",
)

_COMPLAINTS = {
    "unknown": "a handshake signal was unknown (X or Z)",
    "unsteady": "a reply byte changed or was withdrawn before it was taken",
    "silent": "the array fell silent",
    "extra": "the array sent more than was expected",
    "running": "the port `running` had the wrong level",
    "fault": "the port `fault` had the wrong level",
}
_VERDICT = re.compile(r"verdict +(\w+) (\d+) (\d+) (\w+) (\d+) (\d+)$", re.MULTILINE)
_OUT_OF_RESET = "pulsefab: out of reset"
_CYCLES_PER_BYTE = 10  # of a load, that a tick of a user's design may take: 120 for each synapse
_FIRST_VALUE = re.compile(r"^( *reg .*) = \d+'[hdb][0-9a-f]+;$", re.MULTILINE)


@dataclass(frozen=True)
class Pauses:
    """How the host dawdles.

    Attributes:
        idle, stall: The chances in 256 of offering no command byte, and of taking no reply byte.
        burst: Each choice holds for so many cycles.
        lazy: Raise `reply_ready` only after seeing `reply_valid`.
    """

    idle: int = 0
    stall: int = 0
    burst: int = 1
    lazy: bool = False


@dataclass(frozen=True)
class Exchange:
    """Commands, and the replies that they must get.

    Attributes:
        linger: Cycles to wait after the last reply. Unless a reset follows, nothing may come.
        reset: End with one cycle of reset.
        must_send: How many command bytes must have been taken by the end, if not all.
        running, fault: The levels of those ports at the end, if they are known.
        preset: Values to deposit in the `COUNTERS` first.
    """

    commands: bytes
    replies: bytes
    pauses: Pauses = Pauses()
    linger: int = 8
    reset: bool = False
    must_send: int | None = None
    running: bool | None = None
    fault: bool | None = None
    preset: tuple[int, ...] = ()

    def line(self, start: int) -> str:
        sent = len(self.commands) if self.must_send is None else self.must_send
        pauses = self.pauses.idle, self.pauses.stall, self.pauses.burst, self.pauses.lazy
        levels = (2 if level is None else level for level in (self.running, self.fault))
        preset = sum(value << 32 * index for index, value in enumerate(reversed(self.preset)))
        sizes = start, len(self.commands), sent, len(self.replies)
        fields = *sizes, *pauses, self.linger, self.reset, *levels, bool(self.preset), preset
        return " ".join(f"{field:x}" for field in fields) + "\n"


@dataclass(frozen=True)
class Scenario:
    """Exchanges from power-up on.

    Attributes:
        seed: Decides the pauses and the power-up state.
        quiet_ticks: The most ticks in a row that may send nothing.
    """

    name: str
    seed: int
    exchanges: tuple[Exchange, ...]
    quiet_ticks: int = 1

    @classmethod
    def joined(cls, scenarios: Sequence[Self]) -> Self:
        """Join scenarios into one run, with resets between them."""
        between = Exchange(b"", b"", reset=True)
        exchanges = tuple(each for one in scenarios for each in (*one.exchanges, between))
        return cls("suite", 0, exchanges, max(one.quiet_ticks for one in scenarios))

    def write(self, folder: Path) -> None:
        starts = accumulate((len(each.commands) for each in self.exchanges), initial=0)
        (folder / "exchanges.hex").write_text("".join(map(Exchange.line, self.exchanges, starts)))
        (folder / "commands.bin").write_bytes(b"".join(each.commands for each in self.exchanges))
        (folder / "replies.bin").write_bytes(b"".join(each.replies for each in self.exchanges))


@dataclass(frozen=True)
class Verdict:
    """A scenario's result. `failure` is empty if it passed; `events` are the `EVENTS` seen."""

    failure: str
    cycles: int
    events: tuple[str, ...]


@dataclass(frozen=True)
class Player:
    """A core inside player.v, ready to run."""

    config: Any
    simulator: Simulator

    @classmethod
    def build(
        cls,
        config: CoreConfig,
        sim: str = "verilator",
        *,
        verilog: str | None = None,
        counters: Sequence[str] = COUNTERS,
        options: Sequence[str] = (),
    ) -> Self:
        """The core of `config`, or else `verilog` that stands in for it."""
        # Escaped names end in a space.
        registers = ", ".join(f"core.{name} " if name else "no_counter" for name in counters)
        macros = f"`define COUNTERS {{{registers}}}\n" * core_of(config).runs_networks
        text = verilog or core_verilog(config)
        return cls(config, build_bench("player.v", macros, top_name(config), text, sim, options))

    @classmethod
    def around(cls, design: Design, config: CoreConfig, sim: str) -> Self:
        """A user's design from `read_design`. It needs no `running` and `fault`, nor `COUNTERS`."""
        # It takes the place and the name of bench.v, which the design is known to leave free.
        text = Path(__file__).with_name("player.v").read_text("utf-8")
        files = {**design.files, "pulsefab_bench.v": text.replace("module player", "module bench")}
        options = (*design.options, *["-DPULSEFAB_PULL_UP"] * (sim == "verilator"))
        design = replace(design, files=files, options=options)
        return cls(config, Simulator.build(design, sim, cocotb=False))

    def play(self, scenario: Scenario) -> Verdict:
        with TemporaryDirectory(prefix="pulsefab-") as folder:
            scenario.write(Path(folder))
            return self.play_written(scenario, Path(folder))

    def play_written(self, scenario: Scenario, folder: Path, *plusargs: str) -> Verdict:
        """Play a scenario that has been written into `folder`."""
        patience = 2_000 + core_of(self.config).longest_silence(self.config, scenario.quiet_ticks)
        if is_users := self.simulator.design.is_users:
            load = max(len(each.commands) for each in scenario.exchanges)
            patience += scenario.quiet_ticks * (10_000 + _CYCLES_PER_BYTE * load)
        arguments = f"+patience={min(patience, 2**31 - 1)}", *plusargs
        if is_users:
            log = _run_users_design(self.simulator, scenario, arguments, folder)
            if errors := errors_in(log.partition(_OUT_OF_RESET)[2] or log):
                return Verdict(f"{REPORTED} {errors[0]}", 0, ())
            if (found := _VERDICT.search(log)) is None:
                return Verdict("the simulator ended abnormally, as by $finish or $stop", 0, ())
            fields = found.groups()
        else:
            fields = run_bench(self.simulator, scenario.seed, arguments, folder, _VERDICT)
        kind, exchange, received, word, cycles, seen = fields
        events = tuple(name for bit, name in enumerate(EVENTS) if int(seen) >> bit & 1)
        if kind == "passed" and int(exchange) == len(scenario.exchanges) - 1:
            return Verdict("", int(cycles), events)
        replies = scenario.exchanges[int(exchange)].replies
        failure = _describe(kind, replies, int(received), word)
        return Verdict(f"exchange {int(exchange) + 1}, {failure}", int(cycles), events)


def build_bench(
    file: str, macros: str, top: str, verilog: str, sim: str, options: Sequence[str]
) -> Simulator:
    """Build one of the plain Verilog benches in this folder around the design `verilog`."""
    if sim == "verilator":
        # As on a chip, only reset may give a register its first value.
        verilog = _FIRST_VALUE.sub(r"\1;", verilog)
    bench = f"`define CORE {top}\n{macros}" + Path(__file__).with_name(file).read_text("utf-8")
    design = Design({file: bench, f"{top}.v": verilog}, "player", tuple(options))
    return Simulator.build(design, sim, cocotb=False)


def run_bench(
    simulator: Simulator,
    seed: int,
    arguments: Sequence[str],
    folder: Path,
    verdict: re.Pattern[str],
) -> tuple[str, ...]:
    """Run such a bench from a random power-up, and return the fields of its `verdict`."""
    output = call([*_command(simulator, seed), *arguments], folder)
    if (found := verdict.search(output)) is None:
        raise ToolError(f"the simulator gave no verdict; it said: {output.strip()[-300:]}")
    return found.groups()


def _command(simulator: Simulator, seed: int) -> list[str]:
    seed = seed * 2654435761 % (2**31 - 1) + 1
    random_state = "+verilator+rand+reset+2", f"+verilator+seed+{seed}"
    return [*simulator.command_alone(random_state), f"+seed={seed}"]


def _run_users_design(
    simulator: Simulator, scenario: Scenario, arguments: Sequence[str], folder: Path
) -> str:
    """Run player.v around a user's design, and return the log. Raises DeviceError if it hangs."""
    place = simulator.workplace(folder)
    command = [*_command(simulator, scenario.seed), *arguments]
    command += [f"+folder={os.path.relpath(folder, place)}", f"+verilator+error+limit+{2**31 - 1}"]
    if not watchdog.run_while_growing(command, place, folder / LOG, folder / "heartbeat"):
        raise DeviceError(f"{scenario.name}: {watchdog.COMPLAINT}")
    return (folder / LOG).read_text("utf-8", "replace")


def _describe(kind: str, replies: bytes, received: int, word: str) -> str:
    if kind != "wrong":
        complaint = _COMPLAINTS.get(kind, "the bench stopped early")
        return f"after {received:,} of {len(replies):,} reply bytes: {complaint}"
    end = 0
    for number, record in enumerate(records(replies), 1):
        start, end = end, end + len(bytes(record))
        if received <= end:
            place = (received - start) // 4
            return f"reply {number}: expected {record}, got {word} as word {place}"
    return f"the last reply: got {word}"
