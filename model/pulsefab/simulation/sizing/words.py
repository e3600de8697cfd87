"""Word lengths that hold a network's constants, and what a trial run saw."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compiler.effects import LARGE
from pulsefab.engines.floating.extremes import DELIVERED, INPUT, POTENTIAL, RECEIVED, WEIGHT
from pulsefab.errors import InputError
from pulsefab.network.network import Network
from pulsefab.network.populations import Source, input_current, neuron_constants
from pulsefab.network.suiting import static_weights
from pulsefab.rules import noise
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.formats import Formats, widened
from pulsefab.rules.kinds import Kind
from pulsefab.rules.synapses import constants, jumps

from .trial import Trial

_USUAL = Formats()
_LONGEST = widened(_USUAL, vars(_USUAL), 32)
_STEPS = 2**10  # that the smallest weight, input or current should have
_FEWEST_STEPS = 2**5  # below which it gets the bits that were meant to be spare
_RATE_STEPS = 2**7  # of the slowest decay of a built-in part
_RESCALE = "change its unit, and make up for that with a factor in the rule that reads it"


class Demand(NamedTuple):
    """A size, in the unit of a current, that `word` must hold. `typical` must not be lost."""

    what: str
    word: str
    size: float
    typical: float = 0

    def finest(self, room: float, lengths: Formats = _LONGEST) -> int:
        """The most fraction bits with which it fits a word of those `lengths`."""
        if not math.isfinite(self.size):
            return -1
        return int(getattr(lengths, self.word)) - _bits(room * self.size)


def suggested_formats(network: Network, trial: Trial, room: float, finer: int) -> Formats:
    """Formats with `room` where it can be had, and up to `finer` more bits than seem needed.

    Raises InputError with the cause if no word lengths hold the network.
    """
    demands = [each for each in _demands(network, trial) if each.size != 0]
    fraction = _fraction(demands, room, finer)

    def length(word: str, *least: int) -> int:
        sizes = (fraction + _bits(room * each.size) for each in demands if each.word == word)
        return min(max([getattr(_USUAL, word), *least, *sizes]), int(getattr(_LONGEST, word)))

    old, weight_bits = network.formats, length("weight_bits")
    potential_bits = length("potential_bits", weight_bits + 1)
    kinds = {each.synapse.kind for each in network.projections.values()}
    sensed = weight_bits * (Kind.CURRENT in kinds)
    sensed = max(
        sensed, (potential_bits + 1 - _USUAL.sense_shift + finer) * (Kind.POTENTIAL in kinds)
    )
    slow = (_bits(_RATE_STEPS / (rate * network.tick_ms)) - 1 for rate in _rates(network))
    return replace(
        old,
        weight_bits=weight_bits,
        weight_fraction=fraction,
        potential_bits=potential_bits,
        timer_bits=length("timer_bits", old.timer_bits, _longest_timer(network).bit_length()),
        coefficient_bits=length(
            "coefficient_bits", finer + length("coefficient_bits", old.coefficient_bits, *slow)
        ),
        sense_bits=length("sense_bits", old.sense_bits, sensed),
    )


def _fraction(demands: list[Demand], room: float, finer: int) -> int:
    if not demands:
        return _USUAL.weight_fraction
    large = min(demands, key=lambda each: each.finest(room))
    top = _LONGEST.weight_fraction
    roomy, tight = (min(top, *(each.finest(r) for each in demands)) for r in (room, 1.01))
    limit = f"{large.word} = {getattr(_LONGEST, large.word)}"
    if tight < 0:
        raise InputError(
            f"{large.what} reaches {large.size:.3g}, which is too large even for {limit} with "
            f"weight_fraction = 0; {_RESCALE}"
        )
    small = min((each.typical for each in demands if each.typical), default=large.size)
    free = min(_USUAL.weight_fraction, *(each.finest(room, _USUAL) for each in demands))
    fraction = min(max(_bits(_STEPS / small) - 1, free, 0) + finer, roomy)
    if fraction < 0 or math.ldexp(small, fraction) < _FEWEST_STEPS:
        fraction = tight
    for each in sorted(demands, key=lambda each: each.typical):
        steps = math.ldexp(each.typical, fraction)
        if abs(round(steps) - steps) > LARGE * steps:
            cause = f"weight_fraction ends at {top}"
            if fraction < top:
                cause = f"{large.what} reaches {large.size:.3g}, so {limit} allows no finer ones"
            raise InputError(
                f"{each.what} is about {each.typical:.3g}, which is lost in steps of "
                f"{2.0**-fraction:.3g}, and {cause}; {_RESCALE}"
            )
    return fraction


def _bits(size: float) -> int:
    """The bits before the binary point, with a sign, that hold `size`."""
    return math.frexp(size)[1] + 1


def _given(what: str, values: ArrayLike, word: str = "weight_bits") -> Demand:
    sizes = np.abs(values)
    typical = float(sizes.sum() / max(np.count_nonzero(sizes), 1))
    return Demand(what, word, float(sizes.max(initial=0)), typical)


def _demands(network: Network, trial: Trial) -> Iterator[Demand]:
    yield from _of_populations(network, trial)
    yield from _of_projections(network, trial)
    if (rule := network.timing_rule) and network.timing_windows():
        dt = network.tick_ms
        yield _given("timing_rule: changes / tick_ms", rule.table(dt) / dt)
        bound = max(abs(rule.min_weight), abs(rule.max_weight)) / dt
        yield Demand("timing_rule: max_weight / tick_ms", "weight_bits", bound)


def _of_populations(network: Network, trial: Trial) -> Iterator[Demand]:
    dt = network.tick_ms
    for name, each in network.populations.items():
        if isinstance(each, Source) or each.integer:
            continue
        owner, drive = f"population {name!r}: ", "input * input_weight"
        yield _given(owner + drive, input_current(each, each.input))
        for change in (change for change in network.changes if change.population == name):
            later = _given(owner + drive, input_current(each, change.input, change.neurons))
            yield later if change.neurons is None else later._replace(typical=0)
        seen = trial.size(name, INPUT)  # frames are known only as they are played
        yield Demand(owner + drive, "weight_bits", seen, seen)
        yield _given(owner + "global_inhibition", each.global_inhibition)
        scale = 2**noise.SAMPLE_FRACTION / noise.SAMPLE_DEVIATION
        spread = _given(owner + "noise", each.noise)
        yield spread._replace(size=spread.size * scale / 2)  # its word has no sign
        if each.rule:
            yield Demand(owner + RECEIVED, "potential_bits", trial.size(name, RECEIVED))
            continue
        yield _given(owner + "threshold / tick_ms", each.threshold / dt, "potential_bits")
        reach = max(trial.size(name, POTENTIAL), float(np.abs(each.initial_potential).max()))
        yield Demand(f"{owner}{POTENTIAL} / tick_ms", "potential_bits", reach / dt)
        yield _given(owner + "alpha", neuron_constants(each).get("alpha", 0))


def _of_projections(network: Network, trial: Trial) -> Iterator[Demand]:
    dt = network.tick_ms
    for name, each in network.projections.items():
        if network.populations[each.target].integer:
            continue
        owner, synapse, own = f"projection {name!r}: ", each.synapse, constants(each.synapse)
        sensed = trial.size(name, RECEIVED)
        if isinstance(synapse, RuleUse):
            delivered = trial.size(name, DELIVERED)
            yield Demand(owner + DELIVERED, "potential_bits", delivered, delivered)
            yield Demand(owner + RECEIVED, "potential_bits", sensed)
        elif "weight" in own:
            weights = static_weights(synapse, each.connection)
            what, unit = ("weight / tick_ms", dt) if jumps(synapse) else ("weight", 1)
            yield _given(owner + what, weights / unit)
        else:
            for key in ("rest_weight", "initial_weight", "current_threshold"):
                yield _given(owner + key, own.get(key, 0))
            yield Demand(owner + WEIGHT, "weight_bits", trial.size(name, WEIGHT))
            level = float(np.max(own.get("current_threshold", 0), initial=0))
            yield Demand(owner + RECEIVED, "weight_bits", sensed + level)
            if not network.populations[each.target].rule:
                midpoint = own.get("midpoint", np.zeros(())) / dt
                yield _given(owner + "midpoint / tick_ms", midpoint, "potential_bits")


def _rates(network: Network) -> Iterator[float]:
    """The slowest of each rate, per ms, that a built-in part stores as a coefficient."""
    rates = [each.leak for each in network.populations.values()]
    for own in (neuron_constants(each) for each in network.populations.values() if each.graded):
        rates += own["k"], own["c"]
    synapses = (each.synapse for each in network.projections.values())
    rates += [constants(s)["gamma"] for s in synapses if s.kind in (Kind.POTENTIAL, Kind.CURRENT)]
    return (float(each[each > 0].min()) for each in rates if each.any())


def _longest_timer(network: Network) -> int:
    times = (t for p in network.populations.values() for t in (p.pulse_ms, p.refractory_ms))
    ms = max(float(each.max()) for each in times if each is not None)
    return max([round(min(ms / network.tick_ms, 2**31)), *network.timing_windows().values()])
