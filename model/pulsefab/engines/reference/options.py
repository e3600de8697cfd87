"""The specification of the optional features. Read it beside docs/reference/optional-features.md.

With every option at zero it gives the same bits as the reference engine that it extends.
"""

from collections import Counter, deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pulsefab import limits
from pulsefab.compiler.program import (
    SYNAPSE_CONSTANTS,
    DriveChange,
    NeuronTable,
    Program,
    RuleTable,
    TimingTable,
)
from pulsefab.errors import InputError
from pulsefab.rules.formats import Formats, signed_range
from pulsefab.rules.kinds import Kind
from pulsefab.rules.noise import SAMPLE_FRACTION, SAMPLE_MEAN
from pulsefab.rules.options import OPTIONS, RAMP_FRACTION
from pulsefab.rules.ports import Role, numbered, sum_name
from pulsefab.values import Ints

from ..base import TOO_MANY, State, Stretch, Watch
from .events import Deliveries
from .plain import ByRule, Neuron, ReferenceEngine, Synapse, clip, update_synapse


@dataclass
class Options:
    pulse_end: int
    refractory_end: int
    leak: int
    slope: int
    noise: int
    noise_mask: int
    noise_state: int
    inhibition: int
    gate_rate: int
    feedback: int
    bias: int


class Message(NamedTuple):
    """What a neuron shows to its synapses."""

    output: int = 0  # a full pulse is 2**(timer_bits - 1)
    age: int | None = None  # ticks since its latest pulse began, while its timer runs


def message(n: Neuron, o: Options, f: Formats) -> Message:
    if o.gate_rate:  # Horn and Opher's eq. 11.3; the timer holds the gate and whether it falls
        return Message(n.timer >> 1 if n.timer & 1 else 0)
    age = n.pulse_ticks - n.timer if n.timer else None
    return Message((n.timer > o.pulse_end) << f.timer_bits - 1, age)


def learn(s: Synapse, source: int | None, target: int | None, table: TimingTable) -> None:
    """Apply timing plasticity: pair a pulse that begins with the latest at the other end."""
    if source is None or target is None or min(source, target) > 0:
        return
    lag = source - target
    if abs(lag) < table.window:
        change = int(table.changes[table.window - 1 + lag])
        s.weight = clip(s.weight + change, (table.low, table.high))


def external_current(n: Neuron, o: Options, tick: int) -> int:
    """The input and the noise of this tick. `n.drive` has RAMP_FRACTION more bits than a weight."""
    if tick & o.noise_mask == 0:  # xorshift32
        o.noise_state ^= o.noise_state << 13 & 0xFFFF_FFFF
        o.noise_state ^= o.noise_state >> 17
        o.noise_state ^= o.noise_state << 5 & 0xFFFF_FFFF
    sample = sum(o.noise_state.to_bytes(4)) - SAMPLE_MEAN
    current = (n.drive >> RAMP_FRACTION) + ((sample * o.noise) >> SAMPLE_FRACTION)
    n.drive -= clip(n.drive, (-o.slope, o.slope))
    return current


def integrate_and_fire(n: Neuron, o: Options, current: int, f: Formats) -> bool:
    """Leaves the potential unclipped. True if the neuron reached its threshold."""
    resting = n.timer > o.refractory_end
    n.timer = max(n.timer - 1, 0)
    if resting:
        return False
    n.potential += current - ((n.potential * o.leak) >> f.coefficient_bits)
    if n.potential < n.threshold:
        return False
    n.potential, n.timer = 0, n.pulse_ticks
    return True


def two_variable(n: Neuron, o: Options, current: int, f: Formats) -> bool:
    """Leaves the potential unclipped. True if the gate began to fall."""
    bits, v = f.timer_bits - 1, n.potential
    gate, was_falling = n.timer >> 1, n.timer & 1
    gated = (gate * (current + ((v * o.feedback) >> f.coefficient_bits))) >> bits
    n.potential += o.bias + gated - ((v * o.leak) >> f.coefficient_bits)  # eq. 11.4
    falling = v << bits >= n.threshold * gate  # eq. 11.2
    distance = gate if falling else 2**bits - 1 - gate
    step = -(-distance * o.gate_rate >> f.coefficient_bits)
    n.timer = (gate - step if falling else gate + step) << 1 | falling
    return falling and not was_falling


def step_by_rule(
    device: ByRule,
    f: Formats,
    saturations: dict[str, int],
    sums: dict[str, int],
    *,
    event: bool = False,
    **signals: int,
) -> dict[str, int]:
    """The outputs of its graph, or of that of an `event`. The `sums` must first fit their words."""
    graph, held = device.rule.event if event else device.rule.graph, {}
    assert graph
    for name in sums.keys() & graph.inputs.keys():
        formats = device.rule.input_formats
        low, high, wraps = formats[name] if formats else (*signed_range(f.potential_bits), False)
        value = sums[name]
        held[name] = (value - low) % (high - low + 1) + low if wraps else clip(value, (low, high))
        if held[name] != value and not wraps and not (event and name == "current"):
            saturations["current" if name == "branch_current" else "potential"] += 1
    outputs = graph.run(device.constants | device.state | held | signals)
    device.state = {name: outputs[name] for name in device.state}
    for port in graph.saturations:
        saturations[port.counter] += outputs[port.name]
    return outputs


def seen_of_target(synapse: ByRule, target: Neuron) -> dict[str, int]:
    """What a synapse's rule reads of its target."""
    variables = list(target.by_rule.state.values()) if target.by_rule else []
    chosen = (variables[synapse.constants[name]] for name in synapse.rule.target_choices)
    seen = {numbered(Role.TARGET, n): value for n, value in enumerate(chosen)}
    return seen | {"potential": variables[0] if synapse.rule.integer else target.potential}


def neuron_by_rule(
    n: Neuron, o: Options, sums: dict[str, int], f: Formats, saturations: dict[str, int]
) -> int:
    """Step a neuron that follows a rule, and return how many pulses that sends."""
    assert n.by_rule
    timers = {"sending": int(n.timer > o.pulse_end), "refractory": int(n.timer > o.refractory_end)}
    outputs = step_by_rule(n.by_rule, f, saturations, sums | {"weight": 0}, event=False, **timers)
    n.potential = outputs["potential"]
    n.timer = n.pulse_ticks if outputs["fired"] else max(n.timer - 1, 0)
    return outputs.get("pulses", outputs["fired"])


def _by_rule(table: RuleTable, index: int) -> ByRule:
    constants, state = (
        {name: int(each[index] if each.ndim else each) for name, each in table.words(role).items()}
        for role in (Role.CONSTANT, Role.STATE)
    )
    return ByRule(table.rule, constants, state)


class FullReferenceEngine(ReferenceEngine):
    def __init__(self, program: Program, watch: Watch) -> None:
        super().__init__(program, watch)
        self._timing, self._tick = program.timing, 0
        self._options = []
        columns = {name: program.neuron_column(name).tolist() for name in OPTIONS}
        timers = program.neuron_column("timer").tolist()
        for index, neuron in enumerate(self._neurons):
            neuron.timer = timers[index]
            neuron.drive <<= RAMP_FRACTION
            self._options.append(Options(**{name: columns[name][index] for name in OPTIONS}))
        delays = program.synapse_column("delay").tolist()
        self._delay = {id(s): delay for s, delay in zip(self._synapses, delays, strict=True)}
        kept = 1 + max(delays, default=0)
        self._past = deque([[Message()] * len(self._neurons)] * kept, maxlen=kept)  # newest first
        self._told: set[tuple[int, int]] = set()  # the tick and the neuron of pulses to come
        self._is_source = program.neuron_column("source").tolist()
        self._past[0] = [
            message(n, o, self._formats) if source else Message()
            for n, o, source in zip(self._neurons, self._options, self._is_source, strict=True)
        ]
        self._deliveries = Deliveries(program)
        self._sent = [index for index, each in enumerate(self._past[0]) if each.output]
        self._signals: list[list[float]] = []
        self._variables: list[list[int]] = []
        inputs = program.synapse_column("input").tolist()
        self._input = {id(s): input for s, input in zip(self._synapses, inputs, strict=True)}
        self._ruled: dict[str, tuple[int, list[ByRule]]] = {}  # the number of variables, and each
        for placed, table in program.parts:
            if table.rule:
                devices = self._neurons if isinstance(table, NeuronTable) else self._synapses
                ruled = [_by_rule(table.rule, index) for index in range(placed.size)]
                for device, each in zip(devices[placed.span], ruled, strict=True):
                    device.by_rule = each
                self._ruled[placed.name] = len(table.rule.state), ruled

    def tick(self) -> list[int]:
        f, now = self._formats, self._past[0]
        pool = sum(m.output for m, o in zip(now, self._options, strict=True) if o.inhibition)
        totals = [self._step_dendrite(index) for index in range(len(self._neurons))]
        fired = self._run_events()
        caused = set(fired)
        for index, neuron in enumerate(self._neurons):
            pulses = self.step_neuron(index, totals[index], pool)
            if (self._tick, index) in self._told:
                pulses, neuron.timer = 1, neuron.pulse_ticks
            if index in caused:
                neuron.timer = neuron.pulse_ticks
            fired += [index] * pulses
        shown = list(map(message, self._neurons, self._options, [f] * len(now)))
        for index, pulses in Counter(fired).items():
            self._neurons[index].count += pulses
            shown[index] = shown[index]._replace(output=shown[index].output * pulses)
        self._past.appendleft(shown)
        self._tick, self._sent = self._tick + 1, fired
        self._record_signals()
        return fired

    def _step_dendrite(self, index: int) -> list[int]:
        """Step the synapses onto a neuron, and return the sum at each of its inputs."""
        totals, branch = [0] * (1 + limits.RULE_INPUTS), 0
        for synapse, source, opens_branch in self._dendrites[index]:
            if opens_branch:
                branch = 0
            arriving = self._past[self._delay[id(synapse)]][source]
            flow = self.step_synapse(synapse, index, arriving, branch)
            branch += flow
            totals[self._input[id(synapse)]] += flow
        return totals

    def step_synapse(self, synapse: Synapse, target: int, arriving: Message, branch: int) -> int:
        """Step a synapse, and return what it delivers, with the fraction bits of an output."""
        f, saturations, neuron = self._formats, self._saturations, self._neurons[target]
        (output, age), bits, own_age = arriving, f.timer_bits - 1, self._past[0][target].age
        if synapse.by_rule:
            seen = {"pulse": int(output > 0), **seen_of_target(synapse.by_rule, neuron)}
            seen |= {"onset": int(age == 0), "target_onset": int(own_age == 0)}
            sums = {"branch_current": branch >> bits}
            outputs = step_by_rule(synapse.by_rule, f, saturations, sums, event=False, **seen)
            synapse.by_rule.delivered = outputs["flow"]
            return outputs["flow"] << bits
        if synapse.kind == Kind.TIMING and self._timing:
            learn(synapse, age, own_age, self._timing)
        elif synapse.kind != Kind.STATIC:
            update_synapse(synapse, output > 0, neuron.potential, branch >> bits, f, saturations)
        return synapse.weight * output

    def _run_events(self) -> list[int]:
        """Give the last tick's pulses to the neurons with `on_event`. Return the pulses caused."""
        fired: list[int] = []
        for number, index in self._deliveries.of(self._sent):
            synapse = self._synapses[number]
            weight = synapse.by_rule.delivered if synapse.by_rule else synapse.weight
            fired += [index] * self.step_event(index, self._input[id(synapse)], weight)
            if len(fired) > limits.EVENT_PULSES:
                raise InputError(TOO_MANY)
        return fired

    def step_event(self, index: int, input: int, weight: int) -> int:
        """Give a neuron one event at that input, and return how many pulses that sends."""
        neuron = self._neurons[index]
        assert neuron.by_rule
        names = ["weight", *map(sum_name, range(1, 1 + limits.RULE_INPUTS))]
        sums = dict.fromkeys(names, 0) | {"current": neuron.drive >> RAMP_FRACTION}
        sums[names[input]] = weight
        flags = {"sending": int(neuron.timer > 0), "refractory": 0}
        outputs = step_by_rule(
            neuron.by_rule, self._formats, self._saturations, sums, event=True, **flags
        )
        return outputs.get("pulses", outputs["fired"])

    def step_neuron(self, index: int, totals: list[int], pool: int) -> int:
        """Step a neuron, and return how many pulses that sends."""
        neuron, options = self._neurons[index], self._options[index]
        f, bits = self._formats, self._formats.timer_bits - 1
        current = external_current(neuron, options, self._tick)
        if not (neuron.by_rule and neuron.by_rule.rule.event):
            current += (totals[0] - options.inhibition * pool) >> bits  # eq. 11.5
        if neuron.by_rule:
            sums = {sum_name(n): total >> bits for n, total in enumerate(totals) if n}
            return neuron_by_rule(
                neuron, options, sums | {"current": current}, f, self._saturations
            )
        rule = two_variable if options.gate_rate else integrate_and_fire
        fires = rule(neuron, options, current, f)
        held = clip(neuron.potential, signed_range(f.potential_bits))
        self._saturations["potential"] += held != neuron.potential
        neuron.potential = held
        return int(fires)

    def set_constants(self, program: Program) -> None:
        """Take the constants of a program with the same parts, and keep all state."""
        new = FullReferenceEngine(program, self._watch)
        for neuron, given in zip(self._neurons, new._neurons, strict=True):
            neuron.threshold, neuron.pulse_ticks = given.threshold, given.pulse_ticks
        for index, options in enumerate(self._options):
            self._options[index] = replace(new._options[index], noise_state=options.noise_state)
        for synapse, constants in zip(self._synapses, new._synapses, strict=True):
            vars(synapse).update({name: getattr(constants, name) for name in SYNAPSE_CONSTANTS})
        for name, (_, devices) in self._ruled.items():
            for device, other in zip(devices, new._ruled[name][1], strict=True):
                device.constants = other.constants
        self._timing = program.timing

    def _record_signals(self) -> None:
        one = 2 ** (self._formats.timer_bits - 1)
        row = [self._past[0][index].output / one for index in self._watch.outputs]
        for index in self._watch.gates:
            timer, options = self._neurons[index].timer, self._options[index]
            row.append((timer >> 1) / one if options.gate_rate else timer <= options.refractory_end)
        self._signals.append(row)
        watched = ((self._ruled[name][1], n, some) for name, n, some in self._watch.variables)
        self._variables.append(
            [own[i].state[numbered(Role.STATE, n)] for own, n, some in watched for i in some]
        )

    def set_drive(self, change: DriveChange) -> None:
        super().set_drive(replace(change, drive=change.drive << RAMP_FRACTION))

    def set_pulses(self, ticks: Ints, neurons: Ints) -> None:
        self._told = set(zip(ticks.tolist(), neurons.tolist(), strict=True))

    def advance(self, ticks: int) -> Stretch:
        self._signals, self._variables = [], []
        stretch = super().advance(ticks)
        signals, variables = np.array(self._signals, float), np.array(self._variables, np.int64)
        return replace(stretch, signals=signals, variables=variables)

    def state(self) -> State:
        variables = {
            name: [
                np.array([each.state[numbered(Role.STATE, n)] for each in own], np.int64)
                for n in range(count)
            ]
            for name, (count, own) in self._ruled.items()
            if count
        }
        return replace(super().state(), variables=variables)
