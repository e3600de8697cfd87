"""Whether a projection's synapses suit the neurons at its two ends."""

import numpy as np

from pulsefab.errors import InputError, located, unknown
from pulsefab.rules.equations.declarations import WIDEST_WORD
from pulsefab.rules.equations.definition import Equations, RuleUse
from pulsefab.rules.equations.integer_lowering import lowered_integers
from pulsefab.rules.equations.parser import TARGET
from pulsefab.rules.formats import Formats
from pulsefab.rules.kinds import Kind
from pulsefab.rules.synapses import Synapse, constants, jumps
from pulsefab.rules.timing import TimingRule, TimingSynapse
from pulsefab.values import Floats

from .connections import Connection
from .populations import Population


def check_ends(
    synapse: Synapse,
    source: Population,
    target: Population,
    tick_ms: float,
    timing: TimingRule | None,
) -> None:
    """Raise InputError unless this synapse can join those populations."""
    one_tick = not source.graded and (np.rint(source.pulse_ms / tick_ms) == 1).all()
    if jumps(synapse) and not one_tick:
        raise InputError(
            f"a {synapse.name} synapse needs pulses of one tick; give {source.name!r} "
            f"pulse_ms = {tick_ms:g}, and refractory_ms if it should rest for longer"
        )
    if isinstance(synapse, RuleUse):
        _check_rule(synapse.rule, source, target)
    elif isinstance(synapse, TimingSynapse):
        if timing is None:
            raise InputError("a timing synapse needs the network to have a timing rule")
        if target.graded:
            raise InputError(
                "a timing synapse needs a target that sends pulses, not a graded output"
            )
        timing.check_weights(constants(synapse)["weight"])
    by_rule = isinstance(synapse, RuleUse)
    if synapse.kind and (source.counts or (source.has_events and not by_rule)):
        raise InputError(
            f"{source.name!r} may send several pulses in a tick, which only static and delta "
            "synapses take" + ", and those with a rule" * (not source.counts)
        )
    if target.integer and synapse.kind is not Kind.STATIC and not by_rule:
        raise InputError(
            f"{target.name!r} has an integer rule, so takes static and delta synapses, and those "
            "with an integer rule"
        )
    if target.integer and source.graded:
        raise InputError(
            f"{target.name!r} takes whole numbers, not {source.name!r}'s graded output"
        )


def static_weights(synapse: Synapse, connection: Connection) -> Floats:
    """The weights of a static projection: one, one for each synapse, or those of its kernel."""
    weight = constants(synapse)["weight"]
    return weight if connection.values is None else weight * connection.values


def _check_rule(rule: Equations, source: Population, target: Population) -> None:
    if rule.kind != "synapse":
        raise InputError(f"the rule {rule.name!r} is for a neuron, not for a synapse")
    for end, (key, lines) in zip((source, target), rule.events.items(), strict=True):
        if lines and end.graded:
            raise InputError(f"{key} needs pulses, but {end.name!r} has a graded output")
    if rule.integer != target.integer:
        ours, theirs = ("whole numbers", "physical units")[:: 1 if rule.integer else -1]
        raise InputError(f"the rule {rule.name!r} works in {ours}, and {target.name!r} in {theirs}")
    variables = target.rule.state if target.rule else {}
    read = {name: name.removeprefix(TARGET) for name in rule.targets}
    if rule.integer and rule.reads("potential"):
        read["potential"] = next(iter(variables))
    for name, own in read.items():
        with located(f"rule {rule.name!r}: {name}"):
            if not variables:
                raise InputError(f"{target.name!r} has no rule, so no variables; read potential")
            if own not in variables:
                raise unknown(f"variable of {target.name!r}", own, variables)
            word, variable = rule.words.get(name, WIDEST_WORD), variables[own]
            if rule.integer and (variable.low < word.low or variable.high > word.high):
                raise InputError(
                    "is read as {} to {}, but in {name!r} it spans {} to {}".format(
                        *word.span, *variable.span, name=target.name
                    )
                )
    if rule.integer:  # only now is it known whether a shift by the target's variable is safe
        lowered_integers(
            rule, Formats(), target={n: variables[own].span for n, own in read.items()}
        )
