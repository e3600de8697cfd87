"""Scripts that a plain Verilog bench, port_player.v, plays against any design's ports."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Self

from pulsefab_sim.simulators.simulator import Simulator

from .player import Verdict, build_bench, run_bench

Levels = Mapping[str, int]
ANY: Levels = {}

_VERDICT = re.compile(r"^verdict +(\w+) (\d+) (\w+) (\d+)$", re.MULTILINE)
# In the order of a step's checks.
_COMPLAINTS = {"held": "did not stay", "awaited": "did not become", "last": "was not"}


@dataclass(frozen=True)
class Ports:
    """The widths of a design's ports by name, and the level at which its `reset` is active."""

    inputs: Levels
    outputs: Levels
    clock: str = "clk"
    reset: tuple[str, int] = "rst", 1

    @cached_property
    def places(self) -> dict[str, tuple[int, int]]:
        """Each port's lowest bit and mask, among all inputs or all outputs."""
        return {
            name: (low, 2**width - 1 << low)
            for side in (self.inputs, self.outputs)
            for (name, width), low in zip(
                side.items(), accumulate([0, *side.values()]), strict=False
            )
        }

    def packed(self, levels: Levels) -> tuple[int, int]:
        """A mask of the named ports, and their levels within it."""
        mask = value = 0
        for name, level in levels.items():
            low, own = self.places[name]
            mask, value = mask | own, value | int(level) << low & own
        return mask, value


class PortScript:
    """Steps from power-up on. Each sees the outputs as they are just before a rising edge.

    Attributes:
        steady: The levels that outputs must keep in every step that is added from now on.
    """

    def __init__(self, name: str, seed: int, ports: Ports) -> None:
        self.name, self.seed, self.ports = name, seed, ports
        self.steady: dict[str, int] = {}
        self.lines: list[str] = []
        self._inputs = 0

    @classmethod
    def joined(cls, scripts: Sequence[Self]) -> Self:
        whole = cls("suite", 0, scripts[0].ports)
        whole.lines = [line for script in scripts for line in script.lines]
        return whole

    def set(self, **levels: int) -> None:
        mask, value = self.ports.packed(levels)
        self._inputs = self._inputs & ~mask | value

    def reset(self, *, holding: Levels = ANY) -> None:
        """Reset the design. No level is expected to be steady afterwards."""
        name, active = self.ports.reset
        self.steady = {}
        self.set(**{name: active})
        self.wait(holding=holding)
        self.set(**{name: not active})

    def wait(self, cycles: int = 1, then: Levels = ANY, *, holding: Levels = ANY) -> None:
        """Let `cycles` pass. `then` is checked in the last of them, and `holding` in all."""
        if cycles:
            self._step(cycles, {**self.steady, **holding}, {}, then)

    def until(self, awaited: Levels, then: Levels = ANY, *, within: int = 16) -> None:
        """Wait for the first cycle with the `awaited` levels, which may change meanwhile."""
        held = {name: level for name, level in self.steady.items() if name not in awaited}
        self._step(within, held, awaited, then)

    def write(self, folder: Path) -> None:
        (folder / "steps.hex").write_text("".join(self.lines))

    def _step(self, cycles: int, *checks: Levels) -> None:
        fields = self._inputs, cycles, *(x for each in checks for x in self.ports.packed(each))
        self.lines.append(" ".join(f"{each:x}" for each in fields) + "\n")


@dataclass(frozen=True)
class PortPlayer:
    """A design inside port_player.v, ready to run."""

    simulator: Simulator

    @classmethod
    def build(cls, ports: Ports, top: str, verilog: str, options: Sequence[str] = ()) -> Self:
        wires = [f".{ports.clock}(clk)"] + [
            f".{name}({side}[{ports.places[name][0]} +: {width}])"
            for side in ("inputs", "outputs")
            for name, width in getattr(ports, side).items()
        ]
        macros = {
            "INPUTS": sum(ports.inputs.values()),
            "OUTPUTS": sum(ports.outputs.values()),
            "FIRST": f"{sum(ports.inputs.values())}'h{ports.packed(dict([ports.reset]))[1]:x}",
            "PORTS": ", ".join(wires),
        }
        text = "".join(f"`define {name} {value}\n" for name, value in macros.items())
        return cls(build_bench("port_player.v", text, top, verilog, "verilator", options))

    def play_written(self, script: PortScript, folder: Path, *plusargs: str) -> Verdict:
        """Play a script that has been written into `folder`."""
        kind, step, seen, cycles = run_bench(
            self.simulator, script.seed, plusargs, folder, _VERDICT
        )
        if kind == "passed" and int(step) == len(script.lines):
            return Verdict("", int(cycles), ())
        if kind not in _COMPLAINTS:
            return Verdict("the bench stopped early", int(cycles), ())
        fields = script.lines[int(step) - 1].split()[2 + 2 * list(_COMPLAINTS).index(kind) :]
        mask, wanted, got = (int(each, 16) for each in (*fields[:2], seen))
        places = ((name, *script.ports.places[name]) for name in script.ports.outputs)
        wrong = [
            f"{name} {_COMPLAINTS[kind]} {(wanted & own) >> low:#x} but {(got & own) >> low:#x}"
            for name, low, own in places
            if (got ^ wanted) & own & mask
        ]
        return Verdict(f"step {int(step):,}: {'; '.join(wrong)}", int(cycles), ())
