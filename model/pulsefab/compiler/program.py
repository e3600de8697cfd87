"""A compiled network: integer tables, immutable.

docs/reference/arithmetic.md and docs/reference/optional-features.md define every field. Each
array is 0-d where the whole population or projection shares the value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pulsefab.compact import compactly, stored
from pulsefab.network.topology import Part, PlacedPopulation, Topology
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.formats import Formats
from pulsefab.rules.kinds import Kind
from pulsefab.rules.options import OPTIONS, RULE_FEATURES, SOURCE
from pulsefab.rules.ports import Role, numbered, port_named
from pulsefab.values import Ints, frozen

from .effects import Effect
from .sources import Train

ZERO: Ints = frozen(np.zeros((), np.int64))
SYNAPSE_CONSTANTS = ("rest", "decay", "level", "gain", "shift")


@dataclass(frozen=True, eq=False)
class RuleTable:
    """A rule that was written as equations, with the words for its graph."""

    rule: FixedRule
    constants: tuple[Ints, ...]
    state: tuple[Ints, ...]  # at the start

    def words(self, role: Role) -> dict[str, Ints]:
        """The rule's state or its constants, by the names of the graph's inputs."""
        own = self.state if role is Role.STATE else self.constants
        return {numbered(role, index): values for index, values in enumerate(own)}


def _with_rule(words: dict[str, Ints], rule: RuleTable | None, role: Role) -> dict[str, Ints]:
    return words | rule.words(role) if rule else words


@dataclass(frozen=True, eq=False)
class NeuronTable:
    """A population in integers.

    Back ends take it as `state` and `constants`, which name each word as `neuron_graph` does,
    whether it is built in, an option, or of a user's rule.
    """

    threshold: Ints
    pulse_ticks: Ints  # what the timer starts from
    potential: Ints  # at the start
    drive: Ints
    options: Mapping[str, Ints] = field(default_factory=dict)  # of OPTIONS; none is all 0
    timer: Ints = field(default_factory=lambda: ZERO)  # at the start
    rule: RuleTable | None = None
    source: bool = False  # it fires when it is told to

    @property
    def state(self) -> dict[str, Ints]:
        own = {"potential": self.potential, "timer": self.timer}
        return _with_rule(own, self.rule, Role.STATE)

    @property
    def constants(self) -> dict[str, Ints]:
        own = {"threshold": self.threshold, "pulse_ticks": self.pulse_ticks}
        options = {name: self.options.get(name, ZERO) for name in OPTIONS}
        return _with_rule(own | options, self.rule, Role.CONSTANT)


@compactly("weight", "delay")
@dataclass(frozen=True, eq=False)
class SynapseTable:
    """A projection in integers. Back ends take it as `state` and `constants`, as for neurons."""

    kind: Kind
    weight: Ints  # at the start; a kernel has one for each offset
    rest: Ints = field(default_factory=lambda: ZERO)
    decay: Ints = field(default_factory=lambda: ZERO)
    level: Ints = field(default_factory=lambda: ZERO)
    gain: Ints = field(default_factory=lambda: ZERO)
    shift: Ints = field(default_factory=lambda: ZERO)
    delay: int | Ints = 0
    jumps: bool = False  # the weight was given in thresholds, not as a current
    input: int = 0  # which of its target's inputs it feeds, if not the plain current
    rule: RuleTable | None = None
    whole: bool = False  # the weight reaches an integer neuron as it was given

    @property
    def state(self) -> dict[str, Ints]:
        if self.rule:
            return self.rule.words(Role.STATE)
        return {} if self.kind is Kind.STATIC else {"weight": self.weight}

    @property
    def constants(self) -> dict[str, Ints]:
        own = {name: getattr(self, name) for name in SYNAPSE_CONSTANTS}
        return _with_rule(own, self.rule, Role.CONSTANT)

    @property
    def signed(self) -> bool:
        return self.kind is Kind.TIMING or bool(stored(self, "weight").min(initial=0) < 0)


@dataclass(frozen=True, eq=False)
class TimingTable:
    changes: Ints  # for lags from 1 - window to window - 1 ticks
    low: int
    high: int
    given_bounds: tuple[float, float] | None = None  # `low` and `high` before rounding

    @property
    def window(self) -> int:
        return (len(self.changes) + 1) // 2


@dataclass(frozen=True, eq=False)
class DriveChange:
    tick: int  # the first tick that integrates the new drive
    population: PlacedPopulation
    drive: NDArray[Any]
    neurons: Ints | None = None  # within the population and ascending, if it is not for all

    @property
    def places(self) -> Ints | slice:
        """Where the table's neurons lie among all neurons."""
        population = self.population
        return population.span if self.neurons is None else population.start + self.neurons


class DriveSeries(Protocol):
    """Changes that are too many to keep, and are made when they are due."""

    def __len__(self) -> int: ...

    def tick(self, number: int) -> int: ...

    def change(self, number: int) -> DriveChange: ...


@dataclass(frozen=True)
class Rounding:
    """What quantisation did to a constant; for a list, to the element that it moved furthest."""

    constant: str
    wanted: float
    got: float

    @property
    def relative_error(self) -> float:
        return (self.got - self.wanted) / self.wanted + 0.0 if self.wanted else 0.0


@dataclass(frozen=True, eq=False)
class Program:
    """What the integer engines and the array run. Made by `compile_network`.

    Attributes:
        roundings: Each constant as given and as stored.
        effects: What rounding does to time constants, lists and times.
        features: What an array must be built with to run it.
    """

    tick_ms: float
    formats: Formats
    topology: Topology
    neurons: tuple[NeuronTable, ...]  # one for each of topology.populations
    synapses: tuple[SynapseTable, ...]  # one for each of topology.projections
    changes: tuple[DriveChange, ...]
    roundings: tuple[Rounding, ...]
    timing: TimingTable | None = None
    effects: tuple[Effect, ...] = ()
    trains: tuple[Train, ...] = ()  # one for each source
    frames: tuple[DriveSeries, ...] = ()

    @property
    def weight_step(self) -> float:
        """One step of a weight, in thresholds per ms."""
        return 2.0**-self.formats.weight_fraction

    @property
    def potential_step(self) -> float:
        """One step of a potential, in thresholds."""
        return self.weight_step * self.tick_ms

    @cached_property
    def features(self) -> frozenset[str]:
        """The features that an array needs to run this program."""
        used = {OPTIONS[name].feature for table in self.neurons for name in table.options}
        for table in self.synapses:
            needs = {table.kind.name.lower(): table.kind and not table.rule, "signed": table.signed}
            needs["delay"] = bool(stored(table, "delay").any())
            used |= {name for name, needed in needs.items() if needed}
        used |= {SOURCE for table in self.neurons if table.source}
        return frozenset(used) | (RULE_FEATURES if self.rules else frozenset())

    @cached_property
    def rules(self) -> dict[str, FixedRule]:
        """The rules that were written as equations, by name."""
        return {each.rule.rule.name: each.rule.rule for _, each in self.parts if each.rule}

    @property
    def has_events(self) -> bool:
        """Whether a rule has `on_event`, so that the order of a tick's pulses counts."""
        return any(rule.event for rule in self.rules.values())

    @property
    def parts(self) -> list[tuple[Part, NeuronTable | SynapseTable]]:
        """Each population and then each projection, with its table."""
        return list(zip(self.topology.parts, (*self.neurons, *self.synapses), strict=True))

    def neuron_column(self, field: str) -> Ints:
        """A word or a field of NeuronTable for all neurons. It is 0 where a neuron lacks it."""
        return self.topology.per_neuron([_word(table, field) for table in self.neurons])

    def synapse_column(self, field: str) -> Ints:
        """A word or a field of SynapseTable for all synapses, likewise."""
        spread = self.topology.per_weight if field == "weight" else self.topology.per_synapse
        return spread([_word(table, field) for table in self.synapses])

    def dendrite_column(self, field: str) -> Ints:
        """The same, in the order of `topology.dendrites`."""
        return self.synapse_column(field)[self.topology.dendrites.synapse]


def _word(table: NeuronTable | SynapseTable, name: str) -> Ints:
    words = table.state | table.constants
    is_word = name in words or port_named(name).belongs_to_rule
    return words.get(name, ZERO) if is_word else getattr(table, name)
