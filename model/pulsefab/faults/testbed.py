"""A round as a graph, so that chance or the solver can choose its words.

A driver neuron fires whenever it can. It reaches a target neuron through static synapses, the
feed, and then through the synapse under test, if there is one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.formats import signed_range, unsigned_range
from pulsefab.rules.graph import Graph, Node, Term, any_of, constant, equal, outside, where, word
from pulsefab.rules.kinds import Kind
from pulsefab.rules.options import RAMP_FRACTION
from pulsefab.rules.ports import Role, numbered, port_named, sum_name, target_variable

from . import steps
from .rounds import DRIVER, MOST_COPIES, TARGET, Part, Round
from .steps import Step, Steps

FEED, SYNAPSE = "feed", "synapse"
# Words by part and name. Those of the state are nodes until they have been chosen.
Words = dict[tuple[str, str], Node]
Values = dict[tuple[str, str], int]

# What a tick gets from its surroundings, and not from the host.
_SIGNALS = {"total", "pool", "tick", "ramp", "output", "branch", "paired", "onset", "target_onset"}
# Constants that a run cannot change: the state, or the last tick's outputs, depend on them.
_FIXED = {"pulse_ticks", "pulse_end", "refractory_end", "gate_rate", "inhibition", "slope"}
_STATE = {"potential", "timer", "weight", "noise_state"}
_NEW_DRIVE = "new_drive"  # a drive that decays starts again only if this flag is set


class Tick(NamedTuple):
    """One tick: the inputs of the step under test, whether they are legal, and the next state."""

    line: dict[str, Node]
    legal: Node
    state: Words


@dataclass(frozen=True, eq=False)
class Testbed:
    """The rounds that test one step.

    Attributes:
        focus: The part under test: the target, the synapse, or the driver if what matters is
            a neuron's output.
        neuron: The step of the driver if that is under test, else of the target.
        input: The target's input that the synapse feeds.
        lanes: The copies of both neurons, so that every lane of an array gets the same words.
        width: The copies of the synapse, for the same reason.
        usual: The words that the network gives the constants of the rule under test.
    """

    steps: Steps
    focus: str
    neuron: Step
    synapse: Step | None = None
    input: int = 0
    lanes: int = 1
    width: int = 1
    usual: Mapping[str, int] = field(default_factory=dict)

    @property
    def step(self) -> Step:
        """The step under test."""
        if self.synapse and self.synapse.rule:
            return self.steps.through(self.synapse, self.neuron, self.input)
        return self.synapse or self.neuron

    def loaded(self) -> Words:
        """The words that hold for a whole round, or are its first state. Some are constants."""
        words = {
            each: node for each, node in self._host_words().items() if not self._is_control(*each)
        }
        for name in self.synapse.rule.target_choices if self.synapse and self.synapse.rule else ():
            del words[SYNAPSE, name]
        return words

    def controls(self, tick: int) -> Words:
        """The words that are chosen anew for each tick."""
        spans = {k: (n.low, n.high) for k, n in self._host_words().items() if self._is_control(*k)}
        if tick and (self.focus, "slope") in self._host_words():
            spans[self.focus, _NEW_DRIVE] = 0, 1
        return {key: word(f"{key[1]}@{tick}", span) for key, span in spans.items()}

    def usual_of(self, ticks: Sequence[Words]) -> dict[str, int]:
        """The usual value of each of these controls that has one, by the name of its node."""
        named = ((name, node) for words in ticks for (_, name), node in words.items())
        return {
            node.name: self.usual[name] for name, node in named if name in self.usual and node.name
        }

    def modest(self, loaded: Words) -> Node:
        """Whether the feed is one synapse, which keeps a round short."""
        low, high = self._weights
        return (loaded[FEED, "weight"] >= low) & (loaded[FEED, "weight"] <= high)

    def started(self, loaded: Mapping[tuple[str, str], Term]) -> Words:
        """The state before the first tick."""
        state = {key: constant(value) for key, value in loaded.items()}
        for part in DRIVER, TARGET:
            graded = state.get((part, "gate_rate"), constant(0)) > 0
            state[part, "timer"] = where(graded, state.get((part, "timer"), 0), 0)
        return state

    def tick(self, number: int, state: Words, controls: Mapping[tuple[str, str], Term]) -> Tick:
        words = state | {key: constant(value) for key, value in controls.items()}
        driver, target = (self._neuron_line(part, number, words) for part in (DRIVER, TARGET))
        fed = words[FEED, "weight"] * driver["output"]
        inputs = range(1 + len(self.neuron.rule.inputs if self.neuron.rule else ()))
        sums = [where(equal(words[FEED, "input"], n), fed, 0) for n in inputs]
        lines, new = {DRIVER: driver, TARGET: target}, dict(state)
        if self.synapse:
            line = lines[SYNAPSE] = self._synapse_line(words, driver, target) | {"branch": fed}
            outputs = _outputs(self.synapse.whole, line)
            new |= {(SYNAPSE, n): node for n, node in outputs.items() if (SYNAPSE, n) in state}
            sums[self.input] += self.width * outputs["flow"]
            line["delivered"] = outputs["flow"]
        target |= {sum_name(n): total for n, total in enumerate(sums)}
        for part in DRIVER, TARGET:
            outputs = _outputs(self._step_of(part).whole, lines[part])
            new |= {(part, name): outputs[name] for name in outputs if _is_carried(name)}
        line = lines[self.focus] | {steps.TARGET + name: node for name, node in target.items()}
        legal = self._distinct(lines) if number == 0 else constant(1)
        for name, total in zip(map(sum_name, inputs), sums, strict=True):
            legal &= ~outside(total, self.steps.narrowed.get(name, (total.low, total.high)))
        for part, own in lines.items():
            legal &= _outputs(Graph({"": self._step_of(part).unit.legal}), own)[""]
        return Tick({n: line.get(n, constant(0)) for n in self.step.seen.inputs}, legal, new)

    def round(self, loaded: Values, ticks: Sequence[Values]) -> Round:
        """The round with these words. In one more tick, the last one's outputs show."""
        first: dict[str, dict[str, int]] = {name: {} for name in (DRIVER, TARGET, FEED, SYNAPSE)}
        for (part, name), value in (self.started(loaded) | ticks[0]).items():
            first[part][name] = constant(value).low
        changes = [self._changed(*pair) for pair in pairwise(ticks)]
        synapses = self._feed(first[FEED]["weight"], first[FEED]["input"])
        if step := self.synapse:
            assert step.kind is not None
            chosen = zip(step.rule.target_choices if step.rule else (), step.choices, strict=True)
            words = first[SYNAPSE] | dict(chosen)
            where_it_is = {"kind": int(step.kind), "input": self.input, "copies": self.width}
            synapses[SYNAPSE] = Part(words=words, rule=_name(step.rule), **where_it_is)
        driver, target = (
            Part(words=first[part], rule=_name(self._step_of(part).rule))
            for part in (DRIVER, TARGET)
        )
        return Round(
            size=self.lanes, driver=driver, target=target, synapses=synapses, changes=[*changes, {}]
        )

    @property
    def _weights(self) -> tuple[int, int]:
        """What one synapse of the feed can deliver. A core with sums of its own takes any."""
        if ends := [end for span in self.steps.narrowed.values() for end in span]:
            return max(min(-1, *ends), -(2**32)), min(max(1, *ends), 2**32)
        bits = self.steps.formats.weight_bits
        return signed_range(bits)[0] * ("signed" in self.steps.features), unsigned_range(bits)[1]

    def _step_of(self, part: str) -> Step:
        if part == SYNAPSE and self.synapse:
            return self.synapse
        return (
            self.neuron if (part == DRIVER) == (self.focus == DRIVER) else self.steps.neuron(None)
        )

    def _is_control(self, part: str, name: str) -> bool:
        stays = name in _FIXED | _STATE or port_named(name).role is Role.STATE
        chooses = self.synapse and self.synapse.rule and name in self.synapse.rule.target_choices
        return part == self.focus and not stays and not chooses

    def _host_words(self) -> Words:
        """All that a host loads."""
        f, (low, high) = self.steps.formats, self._weights
        feeds = min(self.steps.slots - self.width * bool(self.synapse), MOST_COPIES)
        feeds = 1 if self.steps.narrowed else feeds
        inputs = len(self.neuron.rule.inputs) if self.neuron.rule else 0
        spans = {FEED: {"weight": (feeds * low, feeds * high), "input": (0, inputs)}}
        drive = self.steps.narrowed.get("drive", signed_range(f.weight_bits))
        own = _loadable(self.neuron) | {"drive": drive}
        if self.focus == DRIVER:  # then the target only listens
            weight, never = min(1 << self.steps.gate_bits, high), signed_range(f.potential_bits)[1]
            spans |= {DRIVER: own, FEED: {"weight": (weight, weight), "input": (0, 0)}}
            spans[TARGET] = {"threshold": (never, never)}
        else:
            timers = unsigned_range(f.timer_bits)
            spans |= {TARGET: own, DRIVER: {"threshold": (0, 0), "pulse_ticks": (1, timers[1])}}
            spans[DRIVER] |= {"gate_rate": (0, 1), "timer": timers} if self.steps.gate_bits else {}
        if self.synapse:
            spans[SYNAPSE] = _loadable(self.synapse)
            spans[SYNAPSE].pop("potential", None)
        return {
            (part, name): word(f"{part}.{name}", span)
            for part, own in spans.items()
            for name, span in own.items()
        }

    def _neuron_line(self, part: str, number: int, words: Words) -> dict[str, Node]:
        zeros = dict.fromkeys(
            ("output", "drive", "pulse_ticks", "potential", "gate_rate"), constant(0)
        )
        line = zeros | {name: node for (owner, name), node in words.items() if owner == part}
        fresh = line["drive"] << RAMP_FRACTION
        line["ramp"] = (
            where(line[_NEW_DRIVE], fresh, line["ramp"])
            if _NEW_DRIVE in line
            else line.get("ramp", fresh)
        )
        timer = line["timer"]
        line["onset"] = (
            equal(line["gate_rate"], 0) & (timer > 0) & equal(timer, line["pulse_ticks"])
        )
        line |= {"pool": self.lanes * line.get("pooled", constant(0)), "tick": constant(number)}
        return line | {"listened": constant(part == self.focus == DRIVER)}

    def _synapse_line(
        self, words: Words, driver: Mapping[str, Node], target: Mapping[str, Node]
    ) -> dict[str, Node]:
        line = {name: node for (part, name), node in words.items() if part == SYNAPSE}
        for n in range(len(self.neuron.rule.state) if self.neuron.rule else 0):
            line[target_variable(n)] = target[numbered(Role.STATE, n)]
        line |= {"output": driver["output"], "potential": target["potential"]}
        onsets = {"onset": driver["onset"], "target_onset": target["onset"]}
        return line | onsets | {"paired": driver["onset"] & target["onset"]}

    def _distinct(self, lines: Mapping[str, Mapping[str, Node]]) -> Node:
        """Whether the part under test has a type of its own, so that its constants can change."""
        if self.synapse:
            typed = self.synapse.kind in (Kind.POTENTIAL, Kind.CURRENT)
            return (
                any_of(~equal(lines[SYNAPSE][n], 0) for n in ("gain", "shift"))
                if typed
                else constant(1)
            )
        if self.neuron.rule:
            return constant(1)
        return ~equal(lines[DRIVER]["threshold"], lines[TARGET]["threshold"])

    def _changed(self, old: Values, new: Values) -> dict[str, dict[str, int]]:
        words = {
            name: value for (part, name), value in new.items() if value != old.get((part, name))
        }
        if (restarts := new.get((self.focus, _NEW_DRIVE))) is not None:
            words = {
                name: value for name, value in words.items() if name not in ("drive", _NEW_DRIVE)
            }
            words |= {"drive": new[self.focus, "drive"]} if restarts else {}
        return {self.focus: words} if words else {}

    def _feed(self, total: int, input: int) -> dict[str, Part]:
        """As few static synapses as add up to `total`."""
        full = self._weights[total >= 0]
        copies, rest = divmod(total, full)
        weights = {FEED: (full, copies), f"rest of {FEED}": (rest, int(rest != 0))}
        return {
            name: Part(words={"weight": weight}, input=input, copies=count)
            for name, (weight, count) in weights.items()
            if count
        }


def _loadable(step: Step) -> dict[str, tuple[int, int]]:
    """The span of each word of a step that a host loads."""
    spans = {
        name: (node.low, node.high)
        for name, node in step.whole.inputs.items()
        if name not in _SIGNALS
        and not name.startswith("target_")
        and node.port.role is not Role.CURRENT
    }
    if rule := step.rule:  # also those that no step reads
        spans |= {numbered(Role.STATE, n): each.span for n, each in enumerate(rule.state)}
        spans |= {numbered(Role.CONSTANT, n): span for n, span in enumerate(rule.word_spans)}
    return spans


def _is_carried(name: str) -> bool:
    """Whether a neuron's output is part of the state."""
    return name in {*_STATE, "ramp", "output", "pooled"} or port_named(name).role is Role.STATE


def _outputs(graph: Graph, line: Mapping[str, Node]) -> dict[str, Node]:
    return graph({name: line.get(name, 0) for name in graph.inputs})


def _name(rule: FixedRule | None) -> str | None:
    return rule.name if rule else None
