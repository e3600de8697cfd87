"""The arrays on which coverage and mutation are measured, and the scenarios that run on them."""

from collections.abc import Iterator
from dataclasses import replace

from pulsefab.array.config import ArrayConfig
from pulsefab.golden.fitting import vectors_for
from pulsefab.rules.equations.definition import NeuronRule, SynapseRule
from pulsefab.rules.formats import Formats
from pulsefab.rules.options import CORE_FEATURES, FEATURES, SOURCE, VIDEO
from pulsefab_sim.benches.player import Exchange, Pauses, Scenario
from pulsefab_sim.regression.cases import Case, Script

from . import directed, directed_options

# Its words are short, so that rounding and saturation are common.
_NEURON = NeuronRule(
    "adapting",
    constants={"tau": 8.0, "tau_w": 16.0, "jump": 0.1},
    state={"v": {"range": [-2, 2], "bits": 12}, "w": {"range": [0, 1], "bits": 10}},
    step="dv/dt = where(refractory, 0, current - v / tau - w)\ndw/dt = -w / tau_w",
    fires="v >= 1",
    on_fire="v = 0\nw += jump",
)
_SYNAPSE = SynapseRule(
    "depressing",
    constants={"weight": 0.5, "use": 0.3, "tau": 8.0},
    state={"x": {"range": [0, 1], "bits": 10, "initial": 1}},
    step="dx/dt = (1 - x) / tau",
    delivers="weight * x * pulse",
    on_pulse="x -= use * x",
)
_SHORT = Formats(
    weight_bits=12,
    weight_fraction=8,
    potential_bits=16,
    timer_bits=6,
    coefficient_bits=10,
    sense_bits=12,
    count_bits=6,
)

# Between them they have both kinds of addressing, long and short words, and sizes that are and
# are not powers of two. One has every optional feature, one wide lanes and the commands for pulses
# and video, and one units made from equations.
ARRAYS = {
    "default": ArrayConfig(lanes=2),
    "narrow": ArrayConfig(
        formats=Formats(
            weight_bits=10,
            weight_fraction=7,
            potential_bits=14,
            timer_bits=4,
            coefficient_bits=8,
            sense_bits=9,
            count_bits=4,
        ),
        lanes=4,
        neurons=56,
        synapses=240,
        neuron_types=7,
        synapse_types=14,
        addressing="offset",
    ),
    "full": ArrayConfig(
        formats=_SHORT,
        lanes=2,
        neurons=32,
        synapses=128,
        features=frozenset(FEATURES),
        history=8,
        window=16,
    ),
    "wide": ArrayConfig(
        formats=_SHORT,
        lanes=4,
        lane_width=4,
        neurons=60,
        synapses=256,
        neuron_types=4,
        synapse_types=8,
        features=frozenset({"potential", SOURCE, VIDEO}),
        addressing="offset",
    ),
    "rules": ArrayConfig(
        formats=_SHORT, neurons=16, synapses=64, features=frozenset(), rules=[_NEURON, _SYNAPSE]
    ),
}


def scenarios(config: ArrayConfig, seeds: int) -> Iterator[Scenario]:
    """Random cases, directed scenarios and the shipped vectors that fit `config`.

    Those that catch most for their length come first, since a mutant runs until it is caught.
    """

    def cases(chosen: range) -> Iterator[Scenario]:
        return (Script(Case.draw(seed, config)).scenario for seed in chosen)

    yield from cases(range(seeds)[1:6])
    yield from cases(range(1))  # it sweeps the refusals
    yield directed.long_runs(config)
    yield directed.full_queue(config)
    if config.features >= CORE_FEATURES:
        yield directed.large_sums(config)
        yield directed.corners(config)
    has_options = config.features == frozenset(FEATURES)
    if has_options:
        yield directed_options.lone_options(config)
        yield directed_options.ramp_fractions(config)
        yield directed_options.gate_steps(config)
        yield directed_options.every_lag(config)
    yield from _vectors(config)
    yield from cases(range(seeds)[6:])
    for seed in range(seeds, 3 * seeds) if config.rules else ():
        # A rule's constants have many bits that sensible values leave alone.
        yield Script(replace(Case.draw(seed, config), twists=frozenset({"raw"}))).scenario
    yield directed.large_counts(config)
    if has_options:
        yield directed_options.long_noise(config)


def _vectors(config: ArrayConfig) -> Iterator[Scenario]:
    for vector in vectors_for(config, []):
        exchange = Exchange(vector.stimulus, vector.expected, Pauses(32, 32), linger=100)
        yield Scenario(f"vector {vector.name}", 0, (exchange,))
