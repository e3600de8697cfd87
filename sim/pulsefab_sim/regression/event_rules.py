"""Rules for the event core's regression. Few random synapse rules would rest between pulses."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pulsefab.array.event_core.units import SynapseUnit
from pulsefab.compiler.program import RuleTable
from pulsefab.compiler.tables import quantise
from pulsefab.network import Network
from pulsefab.network.connections import OneToOne
from pulsefab.network.rule_files import load_rule
from pulsefab.rules.equations.definition import INITIAL, Equations, NeuronRule, RuleUse, SynapseRule
from pulsefab.rules.equations.random_integer_rules import random_words
from pulsefab.rules.formats import Formats

COUNTER = NeuronRule(
    "counter",
    arithmetic="integer",
    inputs={"current": {"bits": 7}, "a": {"bits": 11, "overflow": "wrap"}},
    constants={"threshold": {"bits": 5, "signed": False, "value": 9}},
    state={"x": {"bits": 6}, "y": {"bits": 4, "signed": False, "overflow": "wrap"}},
    step="x += current - (x >> 2)\ny += a + (a >> 4) + (a >> 8)",
    fires="x + (y & 1) > threshold",
    on_fire="x -= threshold",
)
# It learns from a trace at each end, and all three of its words can saturate.
PAIRING = SynapseRule(
    "pairing",
    arithmetic="integer",
    constants={name: {"bits": 4, "signed": False, "value": 7} for name in ("up", "down", "offset")},
    state={"w": {"bits": 4}} | {name: {"bits": 4, "signed": False} for name in ("pre", "post")},
    step="pre -= pre > 0\npost -= post > 0",
    delivers="pulse * (w + (offset >> 1))",
    on_pulse="pre += up\nw -= post >> 2",
    on_target_pulse="post += down\nw += pre >> 1",
)
# It reads both of its target's variables, one of them through a trace.
WATCHING = SynapseRule(
    "watching",
    arithmetic="integer",
    constants={"scale": {"bits": 4, "value": 3}},
    target={"y": {"bits": 4, "signed": False}},
    state={"mean": {"bits": 4}, "uses": {"bits": 3, "signed": False}},
    step="mean = (mean + potential) >> 1",
    delivers="pulse * (scale + (target.y & 3) - sign(mean) + (uses & 1))",
    on_pulse="uses += 1",
)
SHUNTING = SynapseRule(
    "shunting", constants={"weight": 0.2}, delivers="weight * pulse * (1 - potential)"
)


class SynapseUse(NamedTuple):
    """A synapse rule, with the constants and starts that may differ from synapse to synapse."""

    rule: Equations
    varied: tuple[str, ...] = ()

    def drawn(self, rng: Generator, count: int) -> RuleUse:
        rule, values = self.rule, dict[str, ArrayLike]()
        starts = {INITIAL + name: each for name, each in rule.state.items()}
        for name in (*rule.constants, *starts):
            shape = (count,) * (name in self.varied and rng.random() < 0.8)
            if rule.integer:
                values[name] = random_words(rng, (rule.words | starts)[name].span, shape)
            else:
                usual = starts[name].initial if name in starts else rule.constants[name]
                values[name] = usual * rng.uniform(0.5, 1, shape)
        return rule(**values)

    def unit(self, formats: Formats) -> SynapseUnit:
        """The unit that keeps with each synapse all that may differ."""
        network = Network(tick_ms=1, formats=formats)
        network.add_population("cells", 2, neuron=COUNTER() if self.rule.integer else None)
        differ = np.array([0, 1] if self.rule.integer else [0.25, 0.5])
        network.connect(
            "cells", "cells", OneToOne(), self.rule(**dict.fromkeys(self.varied, differ))
        )
        table = quantise(network).synapses[0].rule
        assert isinstance(table, RuleTable)
        unit = SynapseUnit.of(formats, table, ())
        assert unit
        return unit


def library_synapses() -> list[SynapseUse]:
    """Those of the library that the event core takes."""
    return [
        SynapseUse(load_rule("tsodyks-markram"), ("weight",)),
        SynapseUse(load_rule("trace-stdp"), (INITIAL + "weight",)),
    ]
