"""Checking a bench from start to end, and saying what came of it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from pulsefab.errors import PulsefabError, ToolError, warn
from pulsefab.rules.equations.listing import step_names, step_text
from pulsefab.rules.graph import Graph
from pulsefab_sim.simulators.power_up import PowerUp

from .bench import Bench, Row, read_bench
from .proof import refutation
from .stimulus import stimulus
from .testbench import Failure, Testbench

WAVES = "counterexample.vcd"
_LEAST_SIMULATION_SECONDS = 120


@dataclass(frozen=True)
class Counterexample:
    """An input on which the design and the rule differ.

    Attributes:
        names: The value of each of the rule's names.
        inputs, expected, actual: The values of the ports.
        steps: The rule's intermediate values, named as by `rule show`.
        formulas: How each of those is computed.
    """

    names: Row
    inputs: dict[str, int]
    expected: dict[str, int]
    actual: dict[str, int | str]
    steps: dict[str, int]
    formulas: dict[str, str]
    hints: list[str]

    def lines(self) -> Iterator[str]:
        for port, value in self.expected.items():
            got = self.actual[port]
            yield f"{port}: " + (
                f"{value}, as expected" if got == value else f"expected {value}, got {got}"
            )
        yield f"names:  {_listed(self.names)}"
        yield f"inputs: {_listed(self.inputs)}"
        yield from ["the rule's steps:"] * bool(self.steps)
        yield from (f"  {name} = {self.formulas[name]} = {v}" for name, v in self.steps.items())
        yield from self.hints


@dataclass(frozen=True)
class Verdict:
    """What `verify-unit` found. `tried` inputs were simulated, which are all if `exhaustive`."""

    rule: str
    top: str
    simulator: str
    tried: int
    exhaustive: bool
    proved: bool
    unchecked_outputs: list[str]
    counterexample: Counterexample | None

    @property
    def passed(self) -> bool:
        return self.counterexample is None

    def table(self) -> dict[str, object]:
        return {"format": 1, "passed": self.passed, **asdict(self)}

    def text(self) -> str:
        tried = f"{'all ' * self.exhaustive}{self.tried:,} input{'s' * (self.tried > 1)}"
        if self.counterexample:
            lines = [f"FAIL  {self.top} differs from the rule {self.rule}"]
            lines += self.counterexample.lines()
        elif self.proved:
            lines = [f"pass  {self.top} equals the rule {self.rule}: proved for all legal inputs"]
        else:
            lines = [f"pass  {self.top} agrees with the rule {self.rule} on {tried}"]
        if self.unchecked_outputs:
            lines.append(f"outputs that are not checked: {', '.join(self.unchecked_outputs)}")
        return "\n  ".join(lines)


def verify_unit(
    path: Path, *, sim: str, prove: bool, seconds: float, out: Path | None = None
) -> Verdict:
    """Simulate a bench file, and perhaps prove it. A difference leaves its waveform in `out`."""
    bench = read_bench(path)
    if bench.tristate and sim == "verilator":
        warn(f"{path}: the design drives z, which Verilator can read as 0, so Icarus is used")
        sim = "icarus"
    try:
        testbench = Testbench(bench, sim, max(seconds, _LEAST_SIMULATION_SECONDS))
        rows, complete = stimulus(bench)
        tried, failure = len(rows), testbench.first_failure(rows)
        if prove and failure is None and (found := refutation(bench, seconds)) is not None:
            rows, failure = found, testbench.first_failure(found)
            if failure is None:
                raise ToolError(
                    "nothing is proved: the solver finds a difference at "
                    f"{_listed(dict(zip(bench.words, rows[0].tolist(), strict=True)))}, which "
                    "simulation does not show. The outputs may depend on an x, on a register that "
                    "keeps its value for longer than the latency, or on code for synthesis only"
                )
        if failure and out:
            testbench.write_waves(rows, failure, out / WAVES)
    except PulsefabError as error:
        raise type(error)(f"{path}: {error}") from None
    example = None
    if failure:
        row = dict(zip(bench.words, rows[failure.row].tolist(), strict=True))
        example = _counterexample(bench, row, failure)
    file, proved = bench.file, prove and failure is None
    return Verdict(file.rule, file.top, sim, tried, complete, proved, bench.unchecked, example)


def _counterexample(bench: Bench, row: Row, failure: Failure) -> Counterexample:
    names = step_names(bench.rule)
    every = Graph({names[node]: node for node in bench.rule.nodes if node.args})
    # A step that reads a word outside the bench has no value, and no bearing on the outputs.
    known = {n: v for n, v in every(bench.feeds).items() if Graph({n: v}).inputs.keys() <= {*row}}
    shown = names | {
        node: bench.feeds[name].name or str(bench.feeds[name].low)
        for name, node in bench.rule.inputs.items()
    }
    hints = []
    if bench.unsent:
        hints.append(f"no port gets {', '.join(bench.unsent)}: give it to one, or fix it in assume")
    if failure.power_up is not PowerUp.USUAL:
        hints.append(f"this shows when unknown bits are {failure.power_up.value}: look for an x")
    return Counterexample(
        row,
        Graph(bench.inputs).run(row),
        Graph(bench.outputs).run(row),
        failure.actual,
        Graph(known).run(row),
        {name: step_text(every.outputs[name], shown) for name in known},
        hints,
    )


def _listed(values: Mapping[str, int]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())
