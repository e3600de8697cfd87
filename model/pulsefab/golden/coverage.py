"""Fault coverage: which faults in the arithmetic would change what some vectors expect."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby, islice
from math import ceil, inf

import numpy as np

from pulsefab.compiler.feed import Feed
from pulsefab.compiler.program import Program
from pulsefab.engines.base import State
from pulsefab.errors import InputError, ToolError, warn
from pulsefab.faults.detection import missed_by
from pulsefab.faults.planting import Fault, Faults, count, faults_of
from pulsefab.faults.proofs import reachable_faults
from pulsefab.faults.steps import Step, Steps
from pulsefab.faults.tracing import Trace, Tracer
from pulsefab.rules.equations.fixed import WORD_BITS
from pulsefab.rules.units import Unit
from pulsefab.simulation.running import Runner
from pulsefab.values import Ints

from . import rounds
from .contents import ROUNDS
from .cores import network_core
from .history import History
from .vector import Vector

# The work that is spent on one vector, in updates of a built-in neuron or synapse.
_FULL_WORK, _QUICK_WORK = 1_000_000, 50_000
_NODES_AN_UPDATE = 8  # of a rule, which the reference engine interprets
_WINDOWS = 32
_QUICK_NODES = 250  # of a graph, beyond which a quick look samples: its work grows as their square

_Rows = dict[Step, dict[str, Ints]]  # the inputs that a unit has had, by the step that it took


@dataclass(frozen=True)
class Coverage:
    """How many faults some vectors catch.

    Attributes:
        faults: How many were planted, less the `unreachable`: those that provably no inputs show.
        missed: Those that the vectors miss, each with the name of its unit.
        examined: The share of all ticks that was looked at. The others may catch more.
        sampled: Whether only some of the faults were planted.
        proved: Whether the solver was asked. If not, unreachable faults are among the missed.
    """

    faults: int
    unreachable: int
    missed: tuple[tuple[str, Fault], ...]
    examined: float = 1.0
    sampled: bool = False
    proved: bool = True

    @property
    def caught(self) -> int:
        return self.faults - len(self.missed)

    @property
    def headline(self) -> str:
        share = f"{1000 * self.caught // max(self.faults, 1) / 10:g}%"  # never rounded up to 100
        planted = f"{'a sample of ' * self.sampled}{self.faults:,}"
        line = f"{self.caught:,} of {planted} faults in the arithmetic ({share})"
        if self.examined < 1:
            return f"at least {line}, judging by {self.examined:.1%} of the ticks"
        return line if self.proved else f"at least {line}"

    def __str__(self) -> str:
        lines = [f"{self.headline}."]
        lines += [f"{self.unreachable:,} more are proved to be unreachable."] * bool(
            self.unreachable
        )
        return "\n".join(
            lines + ["Missed:"] * bool(self.missed) + [f"  {each}" for each in self.gaps()]
        )

    def gaps(self) -> list[str]:
        """What is missed, in sentences. Faults that differ only in their bit share one."""
        bits: dict[tuple[str, str], set[int]] = defaultdict(set)
        for unit, fault in self.missed:
            if not fault.flip:  # an inverted bit is missed only if it could be stuck either way
                bits[unit, fault.text] |= set() if fault.bit is None else {fault.bit}
        # Bounds, ties and roundings say more than single bits do.
        ordered = sorted(bits.items(), key=lambda each: "stuck" in each[0][1])
        return [f"{unit}: {text.replace('{bit}', _bits(own))}" for (unit, text), own in ordered]

    def summary(self) -> dict[str, object]:
        """The result for --json."""
        counts = {"faults": self.faults, "caught": self.caught, "unreachable": self.unreachable}
        missed = [f"{unit}: {fault}" for unit, fault in self.missed]
        return counts | {"examined": self.examined, "missed": missed}


def coverage_of(
    vectors: Sequence[Vector],
    work: int = _FULL_WORK,
    lanes: int = 1,
    *,
    nodes: float = inf,
    prove: bool = True,
) -> Coverage:
    """Plant faults in the rules of `vectors`, and find those that all of them miss.

    Of a vector that takes more than `work` updates, windows are examined that are spread evenly.
    Each of an array's `lanes` has units of its own, which see only that lane's neurons. If a graph
    has more than so many `nodes`, faults are planted on a share of all wires, with no proofs.
    """
    if others := [each for each in vectors if not each.core.runs_networks]:
        if len(others) == len(vectors):
            raise InputError(
                f"{others[0].path}: is for the {others[0].core.title}, which has no graphs"
            )
        vectors = [each for each in vectors if each not in others]
        warn(f"{len(others)} vectors for the {others[0].core.title} are left out")
    by_words: dict[object, list[_Source]] = defaultdict(list)
    for source in map(_Source, vectors):
        by_words[source.programs[0].formats, *source.narrowed.items()].append(source)
    trace, ticks, absent = Trace(lanes), 0, set[Unit]()
    for sources in by_words.values():
        programs = [program for each in sources for program in each.programs]
        for_cores = all(each.vector.stimulus for each in sources)
        slots, drive_bits = max(each.slots for each in sources), WORD_BITS * (not for_cores)
        steps = Steps.of(programs, slots, drive_bits, sources[0].narrowed)
        ticks += sum(each.run(steps, trace, work) for each in sources)
        if not any(each.plain for each in sources):  # the model steps a source as such a neuron
            absent.add(steps.neuron(None).unit)
    by_unit: dict[Unit, list[_Rows]] = defaultdict(lambda: [{} for _ in range(lanes)])
    for lane in range(lanes):
        for step, columns in trace.columns(lane).items():
            if step.unit not in absent:
                by_unit[step.unit][lane][step] = columns
    stride = max([1, *(ceil(len(unit.graph.nodes) / nodes) for unit in by_unit)])
    prove &= stride == 1
    with ThreadPoolExecutor(2) as pool:  # which mostly waits for the solver
        results = list(pool.map(partial(_judged, stride=stride, prove=prove), by_unit.values()))
    missed = (
        (f"lane {lane}, " * (lanes > 1) + unit.name, fault)
        for unit, (_, _, by_lane) in zip(by_unit, results, strict=True)
        for lane, left in enumerate(by_lane)
        for own in left.values()
        for fault in own
    )
    faults, unreachable = (lanes * sum(each[n] for each in results) for n in (0, 1))  # type: ignore[misc]
    all_ticks = sum(each.manifest.ticks for each in vectors)
    return Coverage(faults, unreachable, tuple(missed), ticks / all_ticks, stride > 1, prove)


def quick_coverage(vectors: Sequence[Vector], *, prove: bool = True) -> Coverage | None:
    """The coverage of a sample of ticks, to go with another result. If it cannot be had, None."""
    small = [
        each
        for each in vectors
        if each.core.runs_networks
        and each.manifest.neurons + each.manifest.synapses <= _FULL_WORK // 4
    ]
    try:
        return coverage_of(small, _QUICK_WORK, nodes=_QUICK_NODES, prove=prove) if small else None
    except (InputError, ToolError) as error:
        warn(f"fault coverage was not measured: {error}")
        return None


def _judged(lanes: list[_Rows], stride: int, prove: bool) -> tuple[int, int, list[Faults]]:
    """How many faults of one unit can be reached, how many cannot, and what each lane misses."""
    first = next(step for rows in lanes for step in rows)
    if prove:
        faults, unreachable = reachable_faults(first)
    else:
        faults, unreachable = dict(islice(faults_of(first.unit).items(), 0, None, stride)), 0
    left = [faults] * len(lanes)
    for lane, rows in enumerate(lanes):
        for step, columns in rows.items():
            left[lane] = missed_by(step.seen, columns, left[lane])
    return count(faults), unreachable, left


class _Source:
    """What a vector was made from. Raises InputError unless that gives the vector's commands."""

    def __init__(self, vector: Vector) -> None:
        self.vector, self._rounds = vector, list[rounds.Ticks]()
        core = network_core(vector.manifest.core)
        self.narrowed, self.plain = core.input_spans(vector), core.has_plain_neuron(vector)
        if vector.has_rounds:
            self._rounds, self.slots = rounds.rounds_in(vector)
            self.programs = [each[0] for each in self._rounds]
            if core.regenerate(vector, "reference"):
                raise InputError(
                    f"{vector.path}: is not what {ROUNDS} gives; `pulsefab golden check` says "
                    "where they part"
                )
        else:
            self.programs = [History(vector).program]
            self.slots = int(np.diff(self.programs[0].topology.dendrites.bounds).max())

    def run(self, steps: Steps, trace: Trace, work: int) -> int:
        """Add the vector's steps to `trace`, and return how many ticks were examined."""
        tracer = partial(Tracer, steps=steps, trace=trace)
        for ticks in self._rounds:
            rounds.run(ticks, tracer(ticks[0]))
        if self._rounds:
            return self.vector.manifest.ticks
        program, all_ticks = self.programs[0], self.vector.manifest.ticks
        windows = _windows(program, all_ticks, work)
        engine, feed, ahead = tracer(program), Feed.of(program), _Ahead(program)
        for window in windows:
            if window.start:
                for change in feed.changes(window.start - 1):
                    engine.set_drive(change)
                engine.skip_to(window.start, ahead.states_before(window.start), program)
            for tick in window:
                for change in feed.changes(tick):
                    engine.set_drive(change)
                engine.set_pulses(*feed.firing(tick, tick + 1)[1:])
                engine.tick()
        return sum(map(len, windows))


class _Ahead:
    """The fast engine, which runs ahead to the start of each window."""

    def __init__(self, program: Program) -> None:
        self._program = program

    @cached_property
    def _runner(self) -> Runner:
        return Runner(self._program, pulses=False, resumable=True)

    def states_before(self, tick: int) -> list[State]:
        """The states after the ticks whose pulses may still be on their way."""
        runner, states = self._runner, []
        for stop in range(tick - _longest_delay(self._program), tick + 1):
            for _ in runner.stretches(stop - runner.tick):
                pass
            states.append(runner.resumable().whole_state())
        return states


def _windows(program: Program, ticks: int, work: int) -> list[range]:
    """The ticks to examine: all, or as many as `work` pays for."""
    a_tick = sum(
        part.size * (len(table.rule.rule.graph.nodes) // _NODES_AN_UPDATE + 1 if table.rule else 1)
        for part, table in program.parts
    )
    affordable, delay = max(1, work // a_tick), _longest_delay(program)
    if affordable >= ticks or any(rule.bursts for rule in program.rules.values()):
        return [range(min(ticks, affordable))]  # a state does not hold the last tick's counts
    # Skipping to a window costs about a tick for each that the delays span.
    number = min(_WINDOWS, affordable // (delay + 1))
    if not number or ticks // number <= affordable // number + delay:
        return [range(affordable)]
    ends = (ticks * (n + 1) // number for n in range(number))
    return [range(end - affordable // number, end) for end in ends]


def _longest_delay(program: Program) -> int:
    return max((int(np.max(each.delay, initial=0)) for each in program.synapses), default=0)


def _bits(bits: set[int]) -> str:
    """Bit numbers in words, such as "bits 0, 4-7"."""
    runs = [
        [b for _, b in run] for _, run in groupby(enumerate(sorted(bits)), lambda p: p[1] - p[0])
    ]
    spans = (str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"{'any of bits' if len(bits) > 1 else 'bit'} {', '.join(spans)}"
