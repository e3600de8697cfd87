"""A network in physical units: time in ms, potentials in thresholds, currents in thresholds/ms."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.compact import compactly
from pulsefab.errors import InputError, located, unknown
from pulsefab.io.series import Frames
from pulsefab.rules.equations.definition import Equations, NeuronRule, RuleUse, SynapseRule
from pulsefab.rules.formats import Formats, fitting_formats
from pulsefab.rules.operations import span_bits
from pulsefab.rules.synapses import (
    BUILT_IN_SYNAPSES,
    Synapse,
    checked,
    constants,
    with_constants,
)
from pulsefab.rules.timing import TimingRule, TimingSynapse
from pulsefab.rules.two_variable import TwoVariableNeuron
from pulsefab.values import Floats, Ints, indices, reals, whole

from .chance import stream_of
from .connections import Connection, Drawn, FixedInDegree, Listed, RandomPairs
from .matrices import at_synapses, is_sparse, listed_from
from .populations import (
    CONSTANTS,
    Population,
    Source,
    check_whole,
    checked_population,
    checked_source,
)
from .suiting import check_ends, static_weights
from .topology import PlacedPopulation, PlacedProjection, Topology

if TYPE_CHECKING:
    from scipy.sparse import sparray

BUILT_IN_NEURONS = {"two-variable": TwoVariableNeuron}
BUILT_IN_RULES = BUILT_IN_NEURONS | BUILT_IN_SYNAPSES


@compactly("delay_ms")
@dataclass(frozen=True, eq=False)
class Projection:
    name: str
    source: str
    target: str
    connection: Connection
    synapse: Synapse
    branch: str | None
    size: int
    delay_ms: float | Floats = 0.0


@dataclass(frozen=True, eq=False)
class InputChange:
    at_ms: float
    population: str
    input: Floats
    neurons: Ints | None = None  # the neurons that it changes, if not all


@dataclass(frozen=True, eq=False)
class InputFrames:
    at_ms: float
    population: str
    frames: Frames  # each is read, and checked, when its time comes
    frame_ms: float


class Network:
    """Populations of neurons, and the projections between them.

    Args:
        tick_ms: The time step.
        formats: The word lengths to compile for. Without them, a network of integer neurons gets
            the shortest that hold its weights, inputs and potentials.
        seed: The seed of noise, Poisson sources and random connections.
        timing_rule: How every `TimingSynapse` learns.
    """

    def __init__(
        self,
        *,
        tick_ms: float = 1 / 32,
        formats: Formats | None = None,
        seed: int = 0,
        timing_rule: TimingRule | None = None,
    ) -> None:
        self.tick_ms = float(reals("tick_ms", tick_ms, at_least=1e-9))
        self._formats = formats
        self.seed = whole("seed", seed, 0, 2**32 - 1)
        self.timing_rule = timing_rule
        self.populations: dict[str, Population] = {}
        self.projections: dict[str, Projection] = {}
        self.changes: list[InputChange] = []
        self.frames: list[InputFrames] = []
        self.origin = ""  # the file it came from, for error messages
        # The populations that were given no pulse_ms and so send for one tick, whatever its length.
        self._one_tick_pulses: frozenset[str] = frozenset()

    @property
    def formats(self) -> Formats:
        """The word lengths to compile for."""
        return self._formats or _fitted_formats(self) or Formats()

    @formats.setter
    def formats(self, formats: Formats) -> None:
        self._formats = formats

    def add_population(
        self,
        name: str,
        shape: int | Sequence[int],
        *,
        input: ArrayLike = 0.0,
        input_weight: ArrayLike | None = None,
        initial_potential: ArrayLike | None = None,
        threshold: ArrayLike = 1.0,
        pulse_ms: ArrayLike | None = None,
        refractory_ms: ArrayLike | None = None,
        leak: ArrayLike = 0.0,
        input_decay: ArrayLike = 0.0,
        noise: ArrayLike = 0.0,
        noise_ms: ArrayLike | None = None,
        global_inhibition: ArrayLike = 0.0,
        neuron: TwoVariableNeuron | NeuronRule | RuleUse | None = None,
        pulses: object = None,
        poisson_rate: ArrayLike | None = None,
    ) -> str:
        """Add `shape` neurons, a size or (rows, columns), and return `name`.

        Each constant is one number, or one per neuron. The external current is
        ``input * input_weight``.

        Args:
            input_weight: By default 0.08. The input of an integer neuron arrives as it is.
            initial_potential: By default 0, or what the neuron's rule says.
            pulse_ms: How long a pulse lasts; by default 1 ms, or with a rule one tick.
            refractory_ms: How long from a pulse's start input is ignored; by default the pulse.
                A rule's neuron goes on stepping but cannot fire, by default for no time.
            leak: The potential decays at this rate per ms, which is 1 / RC.
            input_decay: The input falls toward 0 by this much per ms, from whenever it is set.
            noise: The standard deviation of a random current.
            noise_ms: How long each sample of it lasts; by default one tick.
            global_inhibition: The current lost for each sending neuron among all that have it.
            neuron: A `NeuronRule` or a two-variable neuron, instead of the integrate-and-fire one.
            pulses: Makes it a source that sends these: a tuple ``(times_ms, indices)``, or what
                `load_pulses` gives. Each goes to the nearest tick, and from halfway to the later.
            poisson_rate: Makes it a source that sends at random, at this many pulses/s.
        """
        given = {key: value for key, value in locals().items() if key in CONSTANTS}
        self._check_name(name)
        with located(f"population {name!r}"):
            sides = [shape] if np.ndim(shape) == 0 else list(shape)  # type: ignore[arg-type]
            if len(sides) not in (1, 2):
                raise InputError(f"shape must be a size or [rows, columns], not {shape!r}")
            extent = tuple(whole("size" if len(sides) == 1 else "shape", n, 1) for n in sides)
            others = sum(prod(other.shape) for other in self.populations.values())
            limits.enforce(others + prod(extent), limits.NEURONS, "neurons")
            population = checked_population(name, extent, neuron, given, self.tick_ms)
            if pulses is not None or poisson_rate is not None:
                population = checked_source(population, pulses, poisson_rate, self.tick_ms)
            self._check_rule_name(population.neuron)
            every = [population, *self.populations.values()]
            if any(p.graded for p in every) and any(p.counts or p.has_events for p in every):
                raise InputError(
                    "a network cannot have both graded outputs and several pulses in a tick"
                )
            self.populations[name] = population
            if population.rule and pulse_ms is None:
                self._one_tick_pulses |= {name}
        return name

    def connect(
        self,
        source: str,
        target: str,
        connection: "Connection | RandomPairs | FixedInDegree | sparray",
        synapse: Synapse | SynapseRule,
        *,
        branch: str | None = None,
        name: str | None = None,
        delay_ms: ArrayLike = 0.0,
    ) -> str:
        """Add a projection and return its name, by default ``"source->target"``.

        Projections onto a population lie along its dendrite in the order of these calls, far
        end first. Those with the same `branch` share a running current. The synapses see their
        sources as they were `delay_ms` earlier, which is one number or one for each synapse.

        `connection` may be a scipy sparse matrix of ``[target][source]``. With that, with `Listed`,
        `RandomPairs` and `FixedInDegree`, the synapse's constants and `delay_ms` may be such
        matrices too, sparse or numpy's.
        """
        if name is None:
            name = stem = f"{source}->{target}"
            repeat = 1
            while name in self.projections or name in self.populations:
                repeat += 1
                name = f"{stem}#{repeat}"
        with located(f"projection {name!r}"):
            if not (isinstance(connection, Connection | Drawn) or is_sparse(connection)):
                raise InputError(f"expected a connection such as OneToOne(), not {connection!r}")
            if isinstance(synapse, Equations):
                synapse = synapse()
            if not isinstance(synapse, Synapse):
                raise InputError(f"expected a synapse such as StaticSynapse(1), not {synapse!r}")
            shapes = self._population(source).shape, self._receiver(target).shape
            matrix = prod(shapes[1]), prod(shapes[0])
            if isinstance(connection, Drawn):
                connection = connection.drawn(stream_of(self.seed, name), *matrix[::-1])
            elif is_sparse(connection):
                connection = listed_from(connection, matrix)
            size = connection.count(*shapes)
            if isinstance(connection, Listed):
                given = {**constants(synapse), "delay_ms": delay_ms}
                given = {k: at_synapses(k, v, connection, matrix) for k, v in given.items()}
                delay_ms = given.pop("delay_ms")
                synapse = with_constants(synapse, given)
            self._check_name(name)
            others = sum(other.size for other in self.projections.values())
            limits.enforce(others + size, limits.SYNAPSES, "synapses")
            layouts = connection.layouts(*shapes)
            delays = reals("delay_ms", delay_ms, (size,), at_least=0, layouts=layouts)
            delay = delays if delays.size > 1 else float(delays.sum())
            synapse = checked(synapse, size, layouts)
            projection = Projection(name, source, target, connection, synapse, branch, size, delay)
            self._check_rule(projection)
            self.projections[name] = projection
        return name

    def set_input(
        self, population: str, input: ArrayLike, *, at_ms: float, neurons: ArrayLike | None = None
    ) -> None:
        """Give `population`, or only those `neurons` of it, a new input from `at_ms` on."""
        with located(f"input of {population!r}"):
            shape = self._receiver(population).shape
            chosen = None if neurons is None else indices("neurons", neurons, prod(shape))
            values = reals("input", input, shape if chosen is None else chosen.shape)
            if self.populations[population].integer:
                check_whole("input", values)
            when = float(reals("at_ms", at_ms, at_least=0))
            limits.enforce(when / self.tick_ms, limits.TICKS, "ticks (at_ms)")
        self.changes.append(InputChange(when, population, values, chosen))

    def set_frames(
        self, population: str, frames: Any, *, frame_ms: float, at_ms: float = 0
    ) -> None:
        """Give `population` one input after another, each for `frame_ms`. The last one stays.

        Args:
            frames: An array with an input in each row, or what `load_frames` gives.
        """
        with located(f"frames of {population!r}"):
            shape = self._receiver(population).shape
            listed = isinstance(frames, Frames | list | tuple) or np.ndim(frames) > 0
            if not listed or not len(frames):
                raise InputError("frames must be a list of one or more inputs")
            if not isinstance(frames, Frames):
                frames = Frames(len(frames), copy(frames).__getitem__)
            reals("the first frame", frames[0], shape)
            every = float(reals("frame_ms", frame_ms, at_least=self.tick_ms))
            when = float(reals("at_ms", at_ms, at_least=0))
            limits.enforce((when + every * len(frames)) / self.tick_ms, limits.TICKS, "ticks")
        self.frames.append(InputFrames(when, population, frames, every))

    def topology(self) -> Topology:
        """Who is connected to whom, with all neurons and synapses numbered."""
        populations: dict[str, PlacedPopulation] = {}
        start = 0
        for name, population in self.populations.items():
            populations[name] = PlacedPopulation(name, population.shape, start)
            start += populations[name].size
        if not populations:
            raise InputError("the network has no population")
        projections = []
        branches: dict[str, dict[str | None, int]] = {name: {} for name in populations}
        start = 0
        for each in self.projections.values():
            branch = branches[each.target].setdefault(each.branch, len(branches[each.target]))
            ends = populations[each.source], populations[each.target]
            projections.append(
                PlacedProjection(each.name, *ends, each.connection, branch, start, each.size)
            )
            start += each.size
        return Topology(tuple(populations.values()), tuple(projections))

    def schedule(self) -> list[tuple[int, InputChange]]:
        """The input changes with their ticks, in order, each spread over its whole population.

        Where the input decays, neurons that a change leaves alone are masked, since setting
        their input again would restart it.
        """
        inputs = {name: population.input for name, population in self.populations.items()}
        schedule = []
        for tick, change in timed_changes(self):
            population = self.populations[change.population]
            input = change.input
            if change.neurons is not None:
                size = prod(population.shape)
                input = np.array(np.broadcast_to(inputs[population.name], size))
                if population.input_decay.any():
                    input = np.ma.array(input, mask=True)
                input[change.neurons] = change.input
            inputs[population.name] = input
            schedule.append((tick, replace(change, input=input, neurons=None)))
        return schedule

    def timing_windows(self) -> dict[str, int]:
        """For each population that a timing synapse joins, the ticks for which a pulse counts."""
        return {
            end: self.timing_rule.window(self.tick_ms)
            for each in self.projections.values()
            if self.timing_rule is not None and isinstance(each.synapse, TimingSynapse)
            for end in (each.source, each.target)
        }

    def _population(self, name: str) -> Population:
        if name not in self.populations:
            raise unknown("population", name, self.populations)
        return self.populations[name]

    def _receiver(self, name: str) -> Population:
        if isinstance(population := self._population(name), Source):
            raise InputError(f"{name!r} is a source, which only sends pulses")
        return population

    def _check_rule(self, projection: Projection) -> None:
        synapse = projection.synapse
        source, target = self.populations[projection.source], self.populations[projection.target]
        weight = constants(synapse).get("weight", 0)
        shared = projection.connection.values is not None
        if shared and (synapse.kind or np.ndim(weight)):
            raise InputError("a kernel takes a static or delta synapse with a single weight")
        if shared and np.ndim(projection.delay_ms):
            raise InputError("a kernel takes a single delay_ms")
        check_ends(synapse, source, target, self.tick_ms, self.timing_rule)
        self._check_rule_name(synapse)
        if target.integer and not synapse.kind:
            check_whole("weight", static_weights(synapse, projection.connection))
        if target.has_events and np.any(projection.delay_ms):
            raise InputError(
                f"{target.name!r} has on_event, so takes no delay: events keep the order in which "
                "their pulses were sent"
            )
        neurons = sum(prod(each.shape) for each in self.populations.values())
        kept = neurons * float(np.max(projection.delay_ms)) / self.tick_ms
        limits.enforce(
            kept, limits.KEPT_OUTPUTS, "outputs in transit (neurons x ticks of delay_ms)"
        )

    def _check_rule_name(self, part: object) -> None:
        if isinstance(part, RuleUse):
            other = rules_of(self).get(part.name, part.rule)
            if part.name in BUILT_IN_RULES or other.table() != part.rule.table():
                raise InputError(f"another rule is called {part.name!r}; rename this one")

    def _check_name(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"a name must be one line of text, not {name!r}")
        if name.lstrip()[0] in "=+-@":
            raise InputError(
                f"the name {name!r} starts with {name.lstrip()[0]!r}, which a spreadsheet would "
                "take for a formula in the results; start it with a letter"
            )
        if name in self.populations or name in self.projections:
            raise InputError(f"the name {name!r} is already in use")


def all_integer(network: Network) -> bool:
    """Whether every neuron but those of sources has an integer rule, so that nothing is rounded."""
    kinds = {each.integer for each in network.populations.values() if not isinstance(each, Source)}
    return kinds == {True}


def _fitted_formats(network: Network) -> Formats | None:
    """The shortest words for a network of integer neurons and sources. None for any other."""
    if not all_integer(network):
        return None
    receivers = [each for each in network.populations.values() if not isinstance(each, Source)]

    def bits(values: Floats, lowest: int = 0) -> int:
        return span_bits(int(values.min(initial=lowest)), int(values.max(initial=0)))

    inputs: list[Population | InputChange] = [*receivers, *network.changes]
    lengths = [bits(each.input, -1) for each in inputs]  # an input always has a sign
    lengths += [Formats().weight_bits for _ in network.frames]  # they are read only as it runs
    static = (each for each in network.projections.values() if not each.synapse.kind)
    lengths += [bits(static_weights(each.synapse, each.connection)) for each in static]
    firsts = (next(iter(each.rule.state.values())) for each in receivers if each.rule)
    return fitting_formats(max(lengths), max(span_bits(-1, v.span[1]) for v in firsts))


def rules_of(network: Network) -> dict[str, Equations]:
    """Return the network's rules that are written as equations, by name."""
    parts: list[object] = [each.neuron for each in network.populations.values()]
    parts += [each.synapse for each in network.projections.values()]
    return {part.name: part.rule for part in parts if isinstance(part, RuleUse)}


def last_populations(network: Network) -> list[str]:
    """Return the populations of neurons that feed no other."""
    feeding = {each.source for each in network.projections.values() if each.source != each.target}
    neurons = (name for name, each in network.populations.items() if not isinstance(each, Source))
    return [name for name in neurons if name not in feeding]


def input_number(network: Network, projection: Projection) -> int:
    """Return which of its target rule's `inputs` a projection feeds, from 1; 0 for the current."""
    rule = network.populations[projection.target].rule
    branch = projection.branch
    return rule.inputs.index(branch) + 1 if rule and branch in rule.inputs else 0


def timed_changes(network: Network) -> list[tuple[int, InputChange]]:
    """The input changes with their ticks, in order; of two at one tick the later call wins.

    A change to some neurons names each of them once, in ascending order.
    """
    timed = []
    for change in network.changes:
        if change.neurons is not None:
            neurons, last = np.unique(change.neurons[::-1], return_index=True)
            input = change.input[::-1][last] if change.input.ndim else change.input
            change = replace(change, input=input, neurons=neurons)
        timed.append((round(change.at_ms / network.tick_ms), change))
    return sorted(timed, key=lambda pair: pair[0])


def ticks_in(ms: float, tick_ms: float) -> int:
    """The length of a run in whole ticks."""
    exact = float(reals("ms", ms, above=0)) / tick_ms
    limits.enforce(exact, limits.TICKS, "ticks")
    if round(exact) < 1:
        raise InputError(f"ms must cover at least one tick of {tick_ms:g} ms, not {ms:g}")
    return round(exact)
