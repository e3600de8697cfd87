"""Simulating a design on rows of inputs, in a plain Verilog testbench."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from pulsefab.errors import DeviceError, ToolError, warn
from pulsefab.io.progress import waiting
from pulsefab.values import Ints
from pulsefab_sim.simulators.messages import errors_in, warnings_in
from pulsefab_sim.simulators.power_up import POWER_UPS, PowerUp
from pulsefab_sim.simulators.simulator import Simulator

from .bench import Bench
from .ports import TOP, Port
from .stimulus import evaluated

_WAVE_CYCLES = 8  # before the input that fails
_MOST_WARNINGS = 5

# Each cycle takes a line of inputs.hex, and gives one of outputs.txt just before the rising edge.
# $fscanf fills `next`, since Verilator does not wake the logic that reads what it sets.
_TESTBENCH = """\
`timescale 1ns / 1ps
module {top};
  reg clock = 0, reset = 1;
  reg [{bits}:0] next, inputs;
  reg [8*200-1:0] folder, name;
  integer source, sink, cycle, first_wave, n;
  {wires}
  {instance}
  initial begin
    if (!$value$plusargs("folder=%s", folder)) $finish;
    if (!$value$plusargs("waves=%d", first_wave)) first_wave = -1;
    $sformat(name, "%0s/inputs.hex", folder);
    source = $fopen(name, "r");
    $sformat(name, "%0s/outputs.txt", folder);
    sink = $fopen(name, "w");
    $sformat(name, "%0s/waves.vcd", folder);
    for (cycle = 0; $fscanf(source, "%h", next) == 1; cycle = cycle + 1) begin
      if (cycle == first_wave) begin
        $dumpfile(name);
        $dumpvars(0, unit);
      end
      #1 inputs = next;
      reset = cycle < {reset_cycles};
      #99 $fdisplay(sink, "{formats}", {outputs});
      clock = 1;
      #100 clock = 0;
    end
    $fclose(sink);
    $finish;
  end
endmodule
"""


class Failure(NamedTuple):
    """The first row with a wrong output.

    Attributes:
        actual: The value of each checked port, or its bits as text if some are x or z.
    """

    row: int
    actual: dict[str, int | str]
    power_up: PowerUp


class Testbench:
    """A bench's design under one simulator. A run may take `seconds`."""

    def __init__(self, bench: Bench, sim: str, seconds: float) -> None:
        self._bench, self._sim, self._seconds = bench, sim, seconds
        self._reset_cycles = bench.file.cycles + 2 if bench.file.reset else 0
        files = {f"{TOP}.v": self._verilog(), **bench.design.files}
        self._design = replace(bench.design, files=files, top=TOP)
        self._simulator = self._build(waves=False)
        for line in warnings_in(self._simulator.build_log())[:_MOST_WARNINGS]:
            warn(f"{sim}: {line}")

    def first_failure(self, rows: Ints) -> Failure | None:
        """Feed `rows` back to back, and compare each one's outputs with the rule's."""
        bench = self._bench
        values = evaluated(bench.graph, list(bench.words), rows)
        columns = [_digits(values[name], bench.ports[name]) for name in bench.outputs]
        expected = [" ".join(each) + " " for each in zip(*columns, strict=True)]
        inputs = self._input_lines(rows)
        # Verilator has no x, so an unknown bit shows as one that follows the power-up.
        for power_up in POWER_UPS[self._sim] if self._sim == "verilator" else [PowerUp.USUAL]:
            with TemporaryDirectory(prefix="pulsefab-") as scratch:
                lines = self._run(self._simulator, Path(scratch), inputs, power_up)
            for row, (line, wanted) in enumerate(zip(lines, expected, strict=True)):
                if line != wanted:
                    words = zip(bench.outputs, line.split(), strict=True)
                    actual = {
                        name: _number(bits, bench.ports[name], int(values[name][row]))
                        for name, bits in words
                    }
                    return Failure(row, actual, power_up)
        return None

    def write_waves(self, rows: Ints, failure: Failure, path: Path) -> None:
        """Run again up to a failure, and save its last cycles as a VCD file."""
        last = self._reset_cycles + failure.row + self._bench.file.cycles
        first = max(0, self._reset_cycles + failure.row - _WAVE_CYCLES)
        inputs, simulator = self._input_lines(rows)[: last + 1], self._build(waves=True)
        with TemporaryDirectory(prefix="pulsefab-") as scratch:
            self._run(simulator, Path(scratch), inputs, failure.power_up, f"+waves={first}")
            if not (made := Path(scratch) / "waves.vcd").exists():
                raise ToolError("no waveform was written; remove the design's own $dumpfile")
            shutil.move(made, path)

    def _build(self, *, waves: bool) -> Simulator:
        with waiting(f"building your design for {self._sim}"):
            return Simulator.build(self._design, self._sim, waves=waves, cocotb=False)

    def _verilog(self) -> str:
        bench, file = self._bench, self._bench.file
        connections = {file.clock: "clock"} if file.clock else {}
        connections |= {file.reset: "!reset" if file.reset_low else "reset"} if file.reset else {}
        wires, low = [], 0
        for name in bench.inputs:
            connections[name] = f"inputs[{low} +: {bench.ports[name].bits}]"
            low += bench.ports[name].bits
        for index, name in enumerate(bench.outputs):
            connections[name] = wire = f"output{index}"
            wires.append(f"wire [{bench.ports[name].bits - 1}:0] {wire};")
        return _TESTBENCH.format(
            top=TOP,
            bits=low,
            wires="\n  ".join(wires),
            instance=file.instance(connections),
            reset_cycles=self._reset_cycles,
            formats="%b " * len(bench.outputs),
            outputs=", ".join(connections[name] for name in bench.outputs),
        )

    def _input_lines(self, rows: Ints) -> list[str]:
        """A line for each cycle: those of the reset, `rows`, and those that empty the pipeline."""
        bench = self._bench
        values = evaluated(bench.graph.only(bench.inputs), list(bench.words), rows)
        packed = [0] * len(rows)
        for name in reversed(list(bench.inputs)):
            bits, column = bench.ports[name].bits, values[name].tolist()
            packed = [
                high << bits | low % 2**bits for high, low in zip(packed, column, strict=True)
            ]
        cycles = range(-self._reset_cycles, len(rows) + bench.file.cycles)
        return [f"{packed[cycle % len(rows)]:x}\n" for cycle in cycles]

    def _run(
        self,
        simulator: Simulator,
        folder: Path,
        inputs: Sequence[str],
        power_up: PowerUp,
        *more: str,
    ) -> list[str]:
        """The line of outputs that belongs to each row."""
        (folder / "inputs.hex").write_text("".join(inputs), encoding="ascii")
        (outputs := folder / "outputs.txt").touch()
        with waiting("simulating"):
            code, log = simulator.run_alone(folder, more, power_up, self._seconds)
        lines = outputs.read_text(encoding="ascii", errors="replace").splitlines()
        if errors := errors_in(log):
            raise DeviceError(f"the simulator reported: {errors[0]}")
        if code or len(lines) != len(inputs):
            raise DeviceError(
                f"the simulation ended after {len(lines):,} of {len(inputs):,} cycles: "
                + (log.strip().rpartition("\n")[2] or "the design may have called $finish")
            )
        return lines[self._reset_cycles + self._bench.file.cycles :]


def _digits(values: Ints, port: Port) -> list[str]:
    mask, form = 2**port.bits - 1, f"0{port.bits}b"
    return [format(value & mask, form) for value in values.tolist()]


def _number(bits: str, port: Port, expected: int) -> int | str:
    """What a port's bits stand for. They are signed if the port is, or the `expected` value."""
    if bits.strip("01"):
        return bits
    return int(bits, 2) - ((port.signed or expected < 0) and bits[0] == "1") * 2**port.bits
