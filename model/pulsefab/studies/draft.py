"""A network's constants, open to change, for several trials at once."""

import zlib
from collections.abc import Iterator, Mapping
from math import prod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compact import attributes
from pulsefab.errors import InputError, unknown
from pulsefab.network import Network
from pulsefab.network.connections import Connection, Listed
from pulsefab.network.network import Projection, rules_of
from pulsefab.network.populations import CONSTANTS, NOT_FOR_INTEGERS, Source, neuron_constants
from pulsefab.rules.equations.declarations import WIDEST_WORD, Variable
from pulsefab.rules.equations.definition import INITIAL, Equations, RuleUse
from pulsefab.rules.noise import first_states
from pulsefab.rules.synapses import constants
from pulsefab.rules.timing import TimingSynapse
from pulsefab.values import Floats

T = TypeVar("T")

SYNAPSES = "synapses"  # stands for every constant of every synapse


class Draft:
    """The constants of `network` in each of some trials.

    Attributes:
        values: By population or projection, then by constant. Each broadcasts to trials x
            devices, or is None if it is left at a default that follows another.
        pins_formats: Whether `formats` hold even if integer weights would call for others.
    """

    def __init__(self, network: Network, trials: range = range(1), seed: int = 0) -> None:
        self.network, self.trials, self.seed = network, trials, seed
        self.tick_ms, self.formats = network.tick_ms, network.formats
        self.pins_formats = network._formats is not None
        self.values: dict[str, dict[str, Any]] = {}
        self.sizes: dict[str, int] = {}
        self.rules = rules_of(network)
        for name, population in network.populations.items():
            self.values[name] = {key: getattr(population, key) for key in CONSTANTS}
            for key in ("threshold", "leak") if population.rule else ():
                del self.values[name][key]
            for key in NOT_FOR_INTEGERS if population.integer else ():
                del self.values[name][key]
            self.values[name] |= neuron_constants(population)
            if isinstance(population, Source):
                self.values[name] = {"pulse_ms": population.pulse_ms}
                if population.poisson_rate is not None:
                    self.values[name]["poisson_rate"] = population.poisson_rate
            self.sizes[name] = prod(population.shape)
        for name, projection in network.projections.items():
            synapse = projection.synapse
            own = synapse.values if isinstance(synapse, RuleUse) else attributes(synapse)
            self.values[name] = {**own, "delay_ms": projection.delay_ms}
            self.sizes[name] = projection.size

    def select(self, selector: str, also: tuple[str, ...] = ()) -> list[tuple[str, str]]:
        """List the (owner, constant) pairs that a name selects. Built-in neurons have `also`."""
        if selector == SYNAPSES:
            return [
                (name, key)
                for name, projection in self.network.projections.items()
                for key in constants(projection.synapse)
                if not key.startswith(INITIAL)
            ]
        built_in = {
            name
            for name, each in self.network.populations.items()
            if not (each.rule or isinstance(each, Source))
        }
        have = {
            name: [*values, *(also if name in built_in else ())]
            for name, values in self.values.items()
        }
        owner, _, key = selector.rpartition(".")
        if owner and owner not in have:
            raise unknown("population or projection", owner, have)
        owners = [owner] if owner else list(have)
        if found := [(name, key) for name in owners if key in have[name]]:
            return found
        for rule in filter(None, map(self._rule_of, owners)):
            rule.refuse_if_built_in(key)
        known = dict.fromkeys(each for name in owners for each in have[name])
        raise unknown("constant", key, [*known, *([] if owner else [SYNAPSES])])

    def assigned(
        self, given: Mapping[str, T], also: tuple[str, ...] = ()
    ) -> dict[tuple[str, str], T]:
        """Map each constant that `given` names to its value. The more particular name wins."""
        names = sorted(given, key=lambda name: (name != SYNAPSES, "." in name))
        return {pair: given[name] for name in names for pair in self.select(name, also)}

    def scale(self, owner: str, key: str, factor: float | Floats) -> None:
        if self.values[owner][key] is None:
            raise InputError(f"{owner}.{key} has no value of its own to vary; set one first")
        self.values[owner][key] = self.rounded(owner, key, self.values[owner][key] * factor)

    def scatter(self, owner: str, key: str, factors: Floats) -> None:
        """Give each device its own factor. The word of an integer rule saturates."""
        self.scale(owner, key, factors)
        if word := self._word(owner, key):
            self.values[owner][key] = np.clip(self.values[owner][key], *word.span)

    def rounded(self, owner: str, key: str, values: Floats) -> Floats:
        """The nearest values that a constant can take, which may have to be whole numbers."""
        return np.rint(values) if self._word(owner, key) else values

    def _rule_of(self, owner: str) -> Equations | None:
        if owner in self.network.populations:
            use: object = self.network.populations[owner].neuron
        else:
            use = self.network.projections[owner].synapse
        return self.rules[use.name] if isinstance(use, RuleUse) else None

    def _word(self, owner: str, key: str) -> Variable | None:
        """The word that holds a constant, if that is a whole number."""
        rule, projection = self._rule_of(owner), self.network.projections.get(owner)
        if not self.network.populations[projection.target if projection else owner].integer:
            return None
        if rule is None:  # a kernel's weight is only a factor, and `_fit` rounds the products
            listed = projection and projection.connection.values is None
            return WIDEST_WORD if listed and key == "weight" else None
        words = {name: rule.words[name] for name in rule.constants}
        words |= {INITIAL + name: each for name, each in rule.state.items()}
        if not projection:
            words |= {"input": WIDEST_WORD, "initial_potential": next(iter(rule.state.values()))}
        return words.get(key)

    def uniform(self, purpose: str, devices: int) -> Floats:
        """Draw trials x devices values inside (0, 1), from a stream for each seed and purpose."""
        stream = zlib.crc32(f"{self.seed} {purpose}".encode())
        words = first_states(stream, self.trials.start * devices, len(self.trials) * devices)
        return (words.reshape(len(self.trials), devices) + 0.5) / 2**32

    def noise_seeds(self) -> list[int]:
        """Each trial's `Network.seed`."""
        return [int(each * 2**32) for each in self.uniform(f"noise {self.network.seed}", 1)[:, 0]]

    def build(self) -> Network:
        """Build the network. With several trials, each population holds their copies in a row."""
        old, copies = self.network, len(self.trials)
        keys = "noise", "poisson_rate"
        noisy = any(np.any(self.values[name].get(k, 0)) for name in old.populations for k in keys)
        seed = self.noise_seeds()[0] if noisy else old.seed
        formats = self.formats if self.pins_formats or self.formats != old.formats else None
        new = Network(tick_ms=self.tick_ms, formats=formats, seed=seed, timing_rule=old.timing_rule)
        for name, population in old.populations.items():
            given = dict(self._flat(name))
            own = {key: given.pop(key) for key in neuron_constants(population)}
            shape = population.shape if copies == 1 else copies * self.sizes[name]
            neuron = self._rebuilt(population.neuron, own) if population.neuron else None
            if isinstance(population, Source) and population.pulses is not None:
                times, neurons = population.pulses
                starts = np.arange(copies)[:, None] * self.sizes[name]
                given["pulses"] = np.tile(times, copies), (starts + neurons).ravel()
            new.add_population(name, shape, neuron=neuron, **given)
        for name, each in old.projections.items():
            given = dict(self._flat(name))
            options = {"name": name, "branch": each.branch, "delay_ms": given.pop("delay_ms")}
            connection = self._fit(each, given)
            new.connect(
                each.source, each.target, connection, self._rebuilt(each.synapse, given), **options
            )
        for change in old.changes:
            neurons = change.neurons
            if neurons is not None:
                starts = np.arange(copies)[:, None] * self.sizes[change.population]
                neurons = (starts + neurons).ravel()
            input = np.tile(change.input, copies) if change.input.ndim else change.input
            new.set_input(change.population, input, at_ms=change.at_ms, neurons=neurons)
        for video in old.frames:
            new.set_frames(**vars(video))
        new._one_tick_pulses = frozenset(
            name
            for name in old._one_tick_pulses
            if np.all(self.values[name]["pulse_ms"] == self.tick_ms)
        )
        return new

    def set_tick(self, tick_ms: float) -> None:
        """Change the tick, and with it each pulse that lasts one tick by default."""
        self.tick_ms = tick_ms
        for name in self.network._one_tick_pulses:
            self.values[name]["pulse_ms"] = np.array(tick_ms)

    def variables(self, selector: str) -> list[tuple[str, str]]:
        """The (rule, variable) pairs that "rule.x", or "x" in any rule, stands for."""
        pairs = [(name, key) for name, rule in self.rules.items() for key in rule.state]
        if found := [pair for pair in pairs if selector in (pair[1], ".".join(pair))]:
            return found
        raise unknown("variable of a rule", selector, map(".".join, pairs))

    def set_bits(self, selector: str, bits: int) -> None:
        for name, key in self.variables(selector):
            self.rules[name] = self.rules[name].with_bits({key: bits})

    def _rebuilt(self, part: object, given: Mapping[str, ArrayLike]) -> Any:
        return (self.rules[part.name] if isinstance(part, RuleUse) else type(part))(**given)

    def _flat(self, owner: str) -> Iterator[tuple[str, Any]]:
        shape = len(self.trials), self.sizes[owner]
        for key, value in self.values[owner].items():
            if value is not None:
                yield key, np.broadcast_to(value, shape).ravel() if np.ndim(value) else value

    def _fit(self, projection: Projection, given: dict[str, Floats]) -> Connection:
        """Keep changed weights to what their kind of projection allows."""
        connection, rule = projection.connection, self.network.timing_rule
        if rule and isinstance(projection.synapse, TimingSynapse):
            given["weight"] = np.clip(given["weight"], rule.min_weight, rule.max_weight)
        if connection.values is None or not np.ndim(given["weight"]):
            return connection
        # The synapses of a kernel that differ must be listed.
        placed = self.network.topology().projection(projection.name)
        given["weight"] = given["weight"] * placed.spread(connection.values)
        if self.network.populations[projection.target].integer:
            given["weight"] = np.clip(np.rint(given["weight"]), *WIDEST_WORD.span)
        return Listed(np.column_stack(placed.pairs()))
