"""Seeded random networks and word lengths, aimed at the corners of the arithmetic."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from numpy.random import Generator

from pulsefab.rules.current import CurrentSynapse
from pulsefab.rules.equations.definition import Equations, RuleUse
from pulsefab.rules.equations.parser import TARGET
from pulsefab.rules.equations.random_rules import TICKS_MS, random_use
from pulsefab.rules.formats import Formats
from pulsefab.rules.noise import SAMPLE_DEVIATION, SAMPLE_FRACTION
from pulsefab.rules.options import CORE_FEATURES, RAMP_FRACTION, SOURCE
from pulsefab.rules.potential import PotentialSynapse
from pulsefab.rules.static import DeltaSynapse, StaticSynapse
from pulsefab.rules.synapses import Synapse
from pulsefab.rules.timing import TimingRule, TimingSynapse
from pulsefab.rules.two_variable import TwoVariableNeuron
from pulsefab.values import Floats

from .connections import AllToAll, Connection, Kernel, Listed, Neighbours, OneToOne, Shape, grid
from .convolution import Convolution
from .network import Network


def random_formats(rng: Generator) -> Formats:
    def between(low: int, high: int) -> int:
        return int(rng.integers(low, high + 1))

    weight_bits = between(6, 24)
    return Formats(
        weight_bits=weight_bits,
        weight_fraction=weight_bits - between(1, 4),
        potential_bits=between(weight_bits + 1, min(32, weight_bits + 10)),
        timer_bits=between(1, 12),
        coefficient_bits=between(4, 24),
        sense_bits=between(4, 24),
        count_bits=between(1, 24),
    )


def random_network(
    seed: int,
    formats: Formats | None = None,
    *,
    side: int = 4,
    features: Collection[str] = CORE_FEATURES,
    rules: Sequence[Equations] = (),
) -> Network:
    """A busy network that compiles, with populations of up to `side` x `side` neurons.

    It runs in short periods, so a hundred ticks see pulses, saturations and input changes.
    Without `formats`, the word lengths are random too. It uses no feature beyond `features`,
    delays of up to 6 ticks, and a timing window of up to 8. Some parts follow one of `rules`,
    whose random constants the compiler may refuse. With the feature "source" it has sources,
    and delays that differ between the synapses of a projection.
    """
    rng = np.random.default_rng(seed)
    return _Builder(rng, formats or random_formats(rng), side, features, rules).build()


class _Builder:
    """Draws each constant as the integer that it should compile to, then gives it units."""

    def __init__(
        self,
        rng: Generator,
        formats: Formats,
        side: int,
        features: Collection[str],
        rules: Sequence[Equations],
    ) -> None:
        self.features, self.rules = features, rules
        self.rng, self.formats, self.side = rng, formats, side
        self.tick = float(rng.choice(TICKS_MS))
        self.step = 2.0**-formats.weight_fraction
        self.network = Network(tick_ms=self.tick, formats=formats)
        self.top_weight = 2**formats.weight_bits - 1
        self.top_potential = 2 ** (formats.potential_bits - 1) - 1
        self.threshold = min(self.top_potential, int(self.top_weight * 2 ** rng.uniform(-2, 3)))

    def build(self) -> Network:
        rng = self.rng
        if self.uses("timing", 0.9):
            self.network.timing_rule = self.timing_rule()
        common = tuple(rng.integers(1, self.side + 1, 2).tolist())
        for index in range(rng.integers(1, 4)):
            shape = common if rng.random() < 0.7 else (int(rng.integers(1, self.side**2 + 1)),)
            self.add_population(f"p{index}", shape)
        receivers = list(self.network.populations)
        while self.uses(SOURCE, 0.9 if len(self.network.populations) == len(receivers) else 0.4):
            self.add_source(f"q{len(self.network.populations)}", common)
        shapes = {name: each.shape for name, each in self.network.populations.items()}
        for _ in range(rng.integers(0, 7)):
            source, target = rng.choice(list(shapes), 2).tolist()
            if target not in receivers:
                source, target = target, str(rng.choice(receivers))
            connection = self.connection(shapes[source], shapes[target])
            synapse = self.synapse(connection.count(shapes[source], shapes[target]))
            connection, synapse = self.vary(source, target, connection, synapse)
            if connection.values is None:
                count = connection.count(shapes[source], shapes[target])
                synapse = (
                    self.by_rule("synapse", count, self.network.populations[target].rule) or synapse
                )
            branch = (None, None, "a", "b")[rng.integers(4)]
            delay: float | Floats
            delay = float(rng.integers(1, 7)) * self.tick if self.uses("delay") else 0.0
            if delay and connection.values is None and self.uses(SOURCE):
                delay = self.draw(0, 6, count, varied=1) * self.tick
            self.network.connect(source, target, connection, synapse, branch=branch, delay_ms=delay)
        for _ in range(rng.integers(0, 3)):
            name = str(rng.choice(receivers))
            when = float(rng.integers(0, 60)) * self.tick
            count, some = prod(shapes[name]), None
            if rng.random() < 0.5:
                some = rng.integers(count, size=rng.integers(1, count + 1))
            drive = self.drive(count if some is None else len(some))
            self.network.set_input(name, drive, at_ms=when, neurons=some)
        if SOURCE in self.features:  # a source may lie before its targets, or between them
            order = rng.permutation(list(shapes)).tolist()
            self.network.populations = {name: self.network.populations[name] for name in order}
        return self.network

    def uses(self, feature: str, chance: float = 0.5) -> bool:
        return feature in self.features and self.rng.random() < chance

    def by_rule(self, kind: str, count: int, target: Equations | None = None) -> RuleUse | None:
        readable = {TARGET + name for name in target.state} if target else set()
        rules = [r for r in self.rules if r.kind == kind and readable.issuperset(r.targets)]
        if not rules or self.rng.random() < 0.4:
            return None
        return random_use(self.rng, rules[self.rng.integers(len(rules))], count)

    def draw(self, low: float, high: float, count: int, *, varied: float = 0.3) -> Floats:
        """Draw whole numbers, often at an end: one for all, or with chance `varied` one each."""
        shape = (count,) if self.rng.random() < varied else ()
        values = np.floor(self.rng.uniform(low, high + 1, shape))
        corner = self.rng.random(shape)
        values = np.where(corner < 0.1, low, np.where(corner > 0.9, high, values))
        if shape and low <= 0 <= high and self.rng.random() < 0.3:
            values[self.rng.random(shape) < 0.5] = 0  # a feature that only some of them have
        return values

    def drive(self, count: int) -> Floats:
        top = self.top_weight // 2
        usual = min(top, max(1, self.threshold // 4))
        low, high = ((0, usual), (0, usual), (0, 0), (-top - 1, top))[self.rng.integers(4)]
        return self.draw(low, high, count, varied=0.8) * self.step

    def add_population(self, name: str, shape: Shape) -> None:
        count, unit = prod(shape), self.step * self.tick
        lowest = -self.top_potential - 1 if self.rng.random() < 0.3 else 0
        longest = min(6, 2**self.formats.timer_bits - 1)
        options: dict[str, Any] = {"input_weight": 1}
        options["pulse_ms"] = self.draw(1, longest, count) * self.tick
        options |= self.options(count, longest)
        if self.rng.random() < 0.3:
            options |= self.masked_input(count)
        if neuron := self.by_rule("neuron", count):
            options |= {"neuron": neuron, "leak": 0}
        else:
            start = self.draw(lowest, self.threshold, count, varied=0.7)
            options["initial_potential"] = start * unit
            options["threshold"] = self.draw(self.threshold // 2 + 1, self.threshold, count) * unit
        self.network.add_population(name, shape, input=self.drive(count), **options)

    def add_source(self, name: str, shape: Shape) -> None:
        rng, count = self.rng, prod(shape)
        longest = min(6, 2**self.formats.timer_bits - 1) if rng.random() < 0.5 else 1
        options: dict[str, Any] = {"pulse_ms": self.draw(1, longest, count) * self.tick}
        if rng.random() < 0.4:
            options["poisson_rate"] = self.draw(0, 4, count) ** 2 / 16 * 1000 / self.tick
        else:
            chance = np.full((150, count), rng.choice([0.01, 0.1, 0.5]))
            chance[0] = rng.choice([0, 0.5])
            ticks, neurons = np.nonzero(rng.random(chance.shape) < chance)
            options["pulses"] = ticks * self.tick, neurons
        self.network.add_population(name, shape, **options)

    def masked_input(self, count: int) -> dict[str, object]:
        """Make some neurons ignore their input. A decay given for them compiles to nothing."""
        driven = self.rng.random(count) < 0.6
        if self.uses("ramp"):
            return {"input_weight": driven * 1.0}
        return {"input_weight": driven * 1.0, "input_decay": ~driven * 0.01}

    def rate(self, count: int) -> Floats:
        top = 2**self.formats.coefficient_bits
        return self.draw(0, (top - 1) // self.rng.choice([1, 8]), count) / top / self.tick

    def options(self, count: int, longest: int) -> dict[str, object]:
        rng, step, options = self.rng, self.step, dict[str, object]()
        small = min(self.top_weight // 2, max(1, self.threshold // int(rng.choice([1, 16]))))
        if self.uses("graded", 0.4) and self.formats.timer_bits >= 5:
            options["neuron"] = TwoVariableNeuron(
                k=self.rate(count) if "leak" in self.features else 0,
                alpha=self.draw(-small, small // 2, count) * step,
                c=self.rate(count),
                initial_gate=self.draw(0, 8, count) / 8,
            )
            if 2**self.formats.coefficient_bits * self.tick <= 0.5:  # its gate could not move
                del options["neuron"]
        if "neuron" not in options:
            if self.uses("leak"):
                options["leak"] = self.rate(count)
            if self.uses("refractory"):
                options["refractory_ms"] = self.draw(0, longest, count) * self.tick
            if self.uses("timing", 0.8):
                options["pulse_ms"] = self.tick
        if self.uses("ramp"):
            slope = self.draw(0, min(small << RAMP_FRACTION >> 5, 2**32 - 1), count)
            options["input_decay"] = slope * step / self.tick / 2**RAMP_FRACTION
        if self.uses("noise"):
            unit = step * SAMPLE_DEVIATION / 2**SAMPLE_FRACTION
            options["noise"] = self.draw(0, small, count) * unit
            options["noise_ms"] = 2 ** self.draw(0, 3, count) * self.tick
        if self.uses("inhibition"):
            options["global_inhibition"] = self.draw(0, small, count) * step
        return options

    def timing_rule(self) -> TimingRule:
        rng, unit, top = self.rng, self.step * self.tick, self.top_weight // 2
        longest = min(7, 2**self.formats.timer_bits - 2) if "refractory" in self.features else 0
        lags = np.arange(-rng.integers(0, longest + 1), rng.integers(0, longest + 1) + 1)
        size = top // int(rng.choice([1, 16]))
        return TimingRule(
            lags_ms=lags * self.tick,
            changes=self.draw(-size, size, len(lags), varied=1) * unit,
            min_weight=float(self.draw(-top - 1, 0, 1, varied=0)) * unit,
            max_weight=float(self.draw(0, top, 1, varied=0)) * unit,
        )

    def vary(
        self, source: str, target: str, connection: Connection, synapse: Synapse
    ) -> tuple[Connection, Synapse]:
        """Bring in the optional synapses and kernels, and replace a rule that is not wanted."""
        rng, top, rule = self.rng, self.top_weight // 2, self.network.timing_rule
        ends = self.network.populations[source], self.network.populations[target]
        count = connection.count(ends[0].shape, ends[1].shape)
        brief = not ends[0].graded and (ends[0].pulse_ms == self.tick).all()
        if rule and brief and not ends[1].graded and rng.random() < 0.7:
            unit = self.step * self.tick
            drawn = self.draw(round(rule.min_weight / unit), round(rule.max_weight / unit), count)
            clipped = np.clip(drawn * unit, rule.min_weight, rule.max_weight)
            return connection, TimingSynapse(clipped)
        if self.uses("signed", 0.4):
            size = top // int(rng.choice([1, 16]))
            if ends[0].shape == ends[1].shape and rng.random() < 0.4:
                kernel = rng.integers(-size, size + 1, 2 * rng.integers(0, 3, 2) + 1)
                kernel[rng.random(kernel.shape) < 0.3] = 0
                kernel.flat[0] = 1
                return Kernel(kernel, periodic=rng.random() < 0.5), StaticSynapse(self.step)
            if self.uses(SOURCE, 0.3):
                convolution = self.convolution(ends[0].shape, ends[1].shape, size)
                return convolution, StaticSynapse(self.step)
            weight = self.draw(-size - 1, size, count, varied=0.7) * self.step
            return connection, DeltaSynapse(weight * self.tick) if brief else StaticSynapse(weight)
        if synapse.kind and synapse.name not in self.features:
            return connection, StaticSynapse(self.draw(0, top // 4, count) * self.step)
        if isinstance(synapse, PotentialSynapse) and self.uses("leak", 0.3):
            midpoint = self.draw(0, self.threshold, count) * self.step * self.tick
            return connection, replace(synapse, midpoint=midpoint)
        return connection, synapse

    def convolution(self, source: Shape, target: Shape, size: int) -> Convolution:
        """Draw a convolution, with whatever padding the two shapes need."""
        rng, sides = self.rng, np.array([grid(target), grid(source)])
        channels = [rng.choice([n for n in (1, 2, 3) if rows % n == 0]) for rows in sides[:, 0]]
        sides[:, 0] //= channels
        taps, stride, before = rng.integers([[1], [1], [-1]], [[4], [3], [3]], (3, 2))
        after = (sides[0] - 1) * stride + taps - before - sides[1] + rng.integers(stride)
        kernel = rng.integers(-size, size + 1, (*channels, *taps))
        kernel[rng.random(kernel.shape) < 0.3] = 0
        kernel.flat[0] = 1
        return Convolution(kernel, stride=stride, padding=np.column_stack([before, after]))

    def connection(self, source: Shape, target: Shape) -> Connection:
        rng, choice = self.rng, self.rng.integers(6)
        if source == target and choice < 2:
            return Neighbours(int(rng.choice([4, 8])))
        if source == target and choice < 4:
            return OneToOne(tuple(rng.integers(-1, 2, 2).tolist()))
        if choice % 2 and prod(source) * prod(target) <= 4 * self.side**3:
            return AllToAll(diagonal=bool(rng.integers(2)))
        count = rng.integers(0, 3 * prod(target) + 1)
        targets = (rng.random(count) ** 2 * prod(target)).astype(int)  # uneven fan-in
        return Listed(np.stack([rng.integers(0, prod(source), count), targets], axis=1))

    def synapse(self, count: int) -> Synapse:
        rng, f = self.rng, self.formats
        scale = int(self.top_weight * rng.choice([1, 0.2, 0.02]))
        weight = self.draw(0, scale, count) * self.step
        kind = rng.integers(5)
        if kind == 0:
            return StaticSynapse(weight)
        initial = weight if rng.random() < 0.4 else None
        gamma = self.rate(count)
        mantissa = 2 ** (f.coefficient_bits - 1) - 1
        if kind < 3:
            least_sense = max(1, (self.threshold // 4) >> f.sense_shift)
            unit = 1 / (self.tick**2 * 2**f.sense_shift)
            mu = self.gain(unit / least_sense, min(unit * mantissa, 1.9 / self.tick**2), count)
            return PotentialSynapse(gamma=gamma, mu=mu, initial_weight=initial)
        top_sense = 2 ** (f.sense_bits - 1) - 1
        level = self.draw(0, min(scale, top_sense), count)
        unit = 1 / (self.tick * self.step * 2**f.rate_fraction)
        stable = 3.9 / (self.tick * self.step * float(np.max(level, initial=1)))
        return CurrentSynapse(
            gamma=gamma,
            mu=self.gain(unit / top_sense, min(unit * mantissa, stable), count),
            rest_weight=self.draw(0, scale // 4, count) * self.step,
            current_threshold=level * self.step,
            initial_weight=initial,
        )

    def gain(self, least: float, most: float, count: int) -> Floats:
        """Draw gains of either sign that the compiler accepts, or zero if it accepts none."""
        if 1.01 * least >= 0.99 * most:
            return np.zeros(())
        shape = (count,) if self.rng.random() < 0.3 else ()
        size = np.maximum(0.99 * most * 2 ** -self.rng.uniform(0, 7, shape), 1.01 * least)
        return size * self.rng.choice([-1, 1, 1], shape)
