"""The inputs that a run gives to each step, as the reference engine meets them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from operator import itemgetter

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.engines.base import State, Watch
from pulsefab.engines.reference.options import FullReferenceEngine, Message, message
from pulsefab.engines.reference.plain import ByRule, Synapse
from pulsefab.rules.kinds import Kind
from pulsefab.rules.noise import MASK_BITS
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.rules.ports import Role, numbered, sum_name, target_variable
from pulsefab.values import Ints

from .steps import TARGET, Step, Steps

Line = dict[str, int]


class Trace:
    """The distinct rows of inputs that each step has had, in each lane of an array."""

    def __init__(self, lanes: int = 1) -> None:
        self._lanes = [defaultdict[Step, dict[tuple[int, ...], None]](dict) for _ in range(lanes)]
        self._getter = cache(_getter)

    def add(self, neuron: int, step: Step, line: Mapping[str, int]) -> None:
        """Note a step of that neuron, or of a synapse onto it."""
        self._lanes[neuron % len(self._lanes)][step][self._getter(step)(line)] = None

    def columns(self, lane: int = 0) -> dict[Step, dict[str, Ints]]:
        """Each step's inputs by name. The rows are shuffled, so the first are of all kinds."""
        rng = np.random.default_rng(0)
        return {
            step: dict(zip(step.seen.inputs, rng.permutation(list(rows)).T, strict=False))
            for step, rows in self._lanes[lane].items()
        }


def _getter(step: Step) -> Callable[[Mapping[str, int]], tuple[int, ...]]:
    return itemgetter(*step.seen.inputs, "", "")  # with two keys or more it gives a tuple


class Tracer(FullReferenceEngine):
    """The reference engine, which also adds every step that it takes to a trace."""

    def __init__(self, program: Program, steps: Steps, trace: Trace) -> None:
        super().__init__(program, Watch(pulses=False))
        self._steps, self._trace = steps, trace
        self._dropped = program.formats.timer_bits - 1 - steps.gate_bits
        self._listened = set(program.topology.dendrites.source.tolist())
        # The lines of rules' synapses wait for that of their target.
        self._waiting: dict[int, list[tuple[Step, int, Line]]] = defaultdict(list)

    def step_synapse(self, synapse: Synapse, target: int, arriving: Message, branch: int) -> int:
        if synapse.kind == Kind.STATIC:
            return super().step_synapse(synapse, target, arriving, branch)
        neuron, ages = self._neurons[target], (arriving.age, self._past[0][target].age)
        line = vars(synapse) | {"": 0, "potential": neuron.potential}
        line |= {"output": arriving.output >> self._dropped, "branch": branch >> self._dropped}
        if synapse.by_rule:
            variables = neuron.by_rule.state.values() if neuron.by_rule else ()
            line |= {target_variable(n): value for n, value in enumerate(variables)}
            line |= _words(synapse.by_rule)
            line |= {"onset": int(ages[0] == 0), "target_onset": int(ages[1] == 0)}
        elif synapse.kind == Kind.TIMING:
            line |= self._pairing(*ages)
        flow = super().step_synapse(synapse, target, arriving, branch)
        if own := synapse.by_rule:
            onto = neuron.by_rule.rule if neuron.by_rule else None
            step = self._steps.onto(own.rule, own.constants, onto)
            line["delivered"] = flow >> self._dropped
            self._waiting[target].append((step, self._input[id(synapse)], line))
        else:
            self._trace.add(target, self._steps.synapse(Kind(synapse.kind)), line)
        return flow

    def step_event(self, index: int, input: int, weight: int) -> int:
        own = self._neurons[index].by_rule
        assert own
        self._trace.add(
            index, self._steps.event(own.rule, input), self._line(index) | {"weight": weight}
        )
        return super().step_event(index, input, weight)

    def step_neuron(self, index: int, totals: list[int], pool: int) -> int:
        own, dropped = self._neurons[index].by_rule, self._dropped
        line = self._line(index) | {"total": totals[0] >> dropped, "pool": pool >> dropped}
        if own:
            line |= {sum_name(n): total >> dropped for n, total in enumerate(totals)}
        step = self._steps.neuron(own and own.rule)
        if not self._is_source[index]:
            self._trace.add(index, step, line)
        for synapse, input, its_line in self._waiting.pop(index, ()):
            heard = self._steps.through(synapse, None if own and own.rule.event else step, input)
            self._trace.add(index, heard, its_line | {TARGET + name: line[name] for name in line})
        return super().step_neuron(index, totals, pool)

    def skip_to(self, tick: int, states: Sequence[State], program: Program) -> None:
        """Go on at `tick`, from the states after the latest ticks, as many as the delays span."""
        for state in states:
            for neuron, timer in zip(self._neurons, state.timers.tolist(), strict=True):
                neuron.timer = timer
            formats = [self._formats] * len(self._neurons)
            self._past.appendleft(list(map(message, self._neurons, self._options, formats)))
        self._tick = tick
        for neuron, potential in zip(self._neurons, state.potentials.tolist(), strict=True):
            neuron.potential = potential
        for synapse, weight in zip(self._synapses, np.asarray(state.weights).tolist(), strict=True):
            synapse.weight = weight
        for name, variables in state.variables.items():
            for device, *values in zip(self._ruled[name][1], *variables, strict=True):
                device.state = {numbered(Role.STATE, n): int(x) for n, x in enumerate(values)}
        for placed in program.topology.populations:
            internals = state.internals.get(placed.name, {})
            for index, value in enumerate(internals.get("ramp", ()), placed.start):
                self._neurons[index].drive = int(value)
            for index, value in enumerate(internals.get("noise_state", ()), placed.start):
                self._options[index].noise_state = int(value) % 2**32

    def _line(self, index: int) -> Line:
        neuron = self._neurons[index]
        line = vars(neuron) | vars(self._options[index]) | _words(neuron.by_rule)
        line |= {"ramp": neuron.drive, "drive": neuron.drive >> RAMP_FRACTION, "caused": 0, "": 0}
        return line | {"tick": self._tick % 2**MASK_BITS, "listened": int(index in self._listened)}

    def _pairing(self, source: int | None, target: int | None) -> Line:
        table = self._timing
        assert table
        line = {"low": table.low, "high": table.high, "change": 0, "paired": 0}
        if source is None or target is None or min(source, target) > 0:
            return line
        if abs(source - target) < table.window:
            line |= {"paired": 1, "change": int(table.changes[table.window - 1 + source - target])}
        return line


def _words(device: ByRule | None) -> Line:
    return device.constants | device.state if device else {}
