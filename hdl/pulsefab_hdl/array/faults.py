"""Which commands the array must refuse."""

from functools import partial

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import (
    VERSION,
    Command,
    Fault,
    clear_for,
)
from pulsefab.rules.kinds import BUILT_IN_KINDS, Kind
from pulsefab.rules.options import OPTIONS, SOURCE, VIDEO
from pulsefab_hdl.parts.records import command_field

from . import layouts

RULE_TAGS = {"neuron": Command.NEURON_RULE, "synapse": Command.SYNAPSE_RULE}


def rule_number(config: ArrayConfig, command: data.View) -> Value:
    """The number of the rule that a NEURON_RULE or SYNAPSE_RULE names, or 0 if it is not built."""
    halves = (command_field(command, Command.NEURON_RULE, f"digest_{n}") for n in ("low", "high"))
    digest, number = Cat(*halves), Const(0)
    for kind, tag in RULE_TAGS.items():
        for n, rule in enumerate(layouts.rules(config, kind), 1):
            number |= Mux((command.tag == tag) & (digest == rule.digest), n, 0)
    return number


def built_kinds(config: ArrayConfig) -> list[Kind]:
    kinds = [kind for kind in BUILT_IN_KINDS if not kind or kind.name.lower() in config.features]
    kinds += [Kind.RULE] * bool(layouts.rules(config, "synapse"))
    return kinds + [Kind.SENSING_RULE] * layouts.senses_by_rule(config)


def faults_of(
    m: Module,
    config: ArrayConfig,
    command: data.View,
    neurons: Value,
    full: Value,
    packing: ValueLike,
) -> Value:
    """What is wrong with a command.

    That depends on the `neurons` loaded, on whether the dendrite is `full`, and on whether an
    INPUTS still waits for values.
    """
    argument, field = command.argument, partial(command_field, command)
    faults = Signal(len(Fault), name="command_faults")

    def refuse(condition: ValueLike, fault: Fault) -> None:
        """Report `fault` on `condition`. Of several causes, the one named last wins."""
        with m.If(condition):
            m.d.comb += faults.eq(fault.value)

    def needs(feature: str, *, too_large: ValueLike = 0) -> None:
        if feature in config.features:
            refuse(too_large, Fault.CAPACITY)
        else:
            m.d.comb += faults.eq(Fault.FEATURE.value)

    with m.Switch(command.tag):
        with m.Case(Command.CLEAR):
            differs = argument != VERSION
            for word, own in zip(command.words, clear_for(config.formats).words, strict=False):
                differs |= word != own
            refuse(differs, Fault.FORMATS)
        with m.Case(Command.NEURON_TYPE):
            refuse(argument >= config.neuron_types, Fault.CAPACITY)
        with m.Case(Command.SYNAPSE_TYPE):
            refuse(argument >= config.synapse_types, Fault.CAPACITY)
        with m.Case(Command.NEURON):
            refuse((neurons == config.neurons) | (argument >= config.neuron_types), Fault.CAPACITY)
        with m.Case(Command.INPUT):
            refuse(argument >= neurons, Fault.CAPACITY)
        with m.Case(Command.GAP, Command.SYNAPSE):
            refuse(full, Fault.CAPACITY)
            with m.If(command.tag == Command.SYNAPSE):
                unknown_type = field(Command.SYNAPSE, "type") >= config.synapse_types
                refuse(unknown_type | (argument >= config.neurons), Fault.CAPACITY)
                refuse(~field(Command.SYNAPSE, "kind").matches(*built_kinds(config)), Fault.FEATURE)
                if config.rules:
                    refuse(field(Command.SYNAPSE, "input") > layouts.inputs(config), Fault.FEATURE)
                if "signed" not in config.features:
                    refuse(field(Command.SYNAPSE, "weight")[-1], Fault.FEATURE)
            refuse(neurons == 0, Fault.COMMAND)
        with m.Case(Command.DELAY):
            needs("delay", too_large=argument > config.history - 2)
        with m.Case(Command.TIMER):
            needs("graded")
        with m.Case(Command.TIMING_RULE):
            needs("timing", too_large=argument > config.window)
        with m.Case(Command.TIMING_ENTRY):
            needs("timing", too_large=abs(argument.as_signed()) >= config.window)
        with m.Case(Command.OPTION):
            m.d.comb += faults.eq(Fault.FEATURE.value)
            for number, option in enumerate(OPTIONS.values()):
                if option.feature in config.features:
                    with m.If(field(Command.OPTION, "option") == number):
                        m.d.comb += faults.eq(0)
                        limit = neurons if option.own else config.neuron_types
                        refuse(argument >= limit, Fault.CAPACITY)
        if SOURCE in config.features:
            with m.Case(Command.FIRE):
                refuse(argument >= neurons, Fault.CAPACITY)
            with m.Case(Command.SOURCE):
                pass
        if VIDEO in config.features:
            with m.Case(Command.INPUTS, Command.TAKE_COUNTS):
                f, end, bits = (
                    config.formats,
                    field(Command.INPUTS, "end"),
                    field(Command.INPUTS, "bits"),
                )
                most = Mux(command.tag == Command.INPUTS, f.weight_bits, f.count_bits)
                refuse((argument >= end) | (end > neurons), Fault.CAPACITY)
                refuse((bits == 0) | (bits > most), Fault.CAPACITY)
            with m.Case(Command.PACKED_INPUTS):
                refuse(~packing, Fault.COMMAND)
        if config.rules:
            with m.Case(Command.WORD):
                refuse(argument >= layouts.staged_words(config), Fault.CAPACITY)
            for kind, tag in RULE_TAGS.items():
                with m.Case(tag):
                    refuse(argument >= getattr(config, f"{kind}_types"), Fault.CAPACITY)
                    refuse(rule_number(config, command) == 0, Fault.FEATURE)
        with m.Default():
            m.d.comb += faults.eq(Fault.COMMAND.value)
    return faults
