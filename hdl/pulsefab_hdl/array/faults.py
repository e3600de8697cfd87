"""Which commands the array must refuse."""

from typing import Any

from amaranth import Module, Signal, Value

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import (
    KIND_BIT,
    OPENS_BRANCH_BIT,
    VERSION,
    Command,
    Fault,
    format_words,
)
from pulsefab.rules.kinds import Kind
from pulsefab.rules.options import OPTIONS


def faults_of(m: Module, config: ArrayConfig, command: Any, neurons: Value, full: Value) -> Value:
    """What is wrong with a command, given the neurons loaded and whether the dendrite is full."""
    argument, words = command.argument, command.words
    faults = Signal(len(Fault), name="command_faults")

    def refuse(condition: Any, fault: Fault) -> None:
        """Of several causes, the one named last is reported."""
        with m.If(condition):
            m.d.comb += faults.eq(fault.value)

    def needs(feature: str, *, too_large: Any = 0) -> None:
        if feature in config.features:
            refuse(too_large, Fault.CAPACITY)
        else:
            m.d.comb += faults.eq(Fault.FEATURE.value)

    with m.Switch(command.tag):
        with m.Case(Command.CLEAR):
            own = format_words(config.formats)
            differs = (argument != VERSION) | (words[0] != own[0]) | (words[1] != own[1])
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
                unknown_type = words[0][:OPENS_BRANCH_BIT] >= config.synapse_types
                refuse(unknown_type | (argument >= config.neurons), Fault.CAPACITY)
                built = [kind for kind in Kind if not kind or kind.name.lower() in config.features]
                refuse(~words[0][KIND_BIT:].matches(*built), Fault.FEATURE)
                if "signed" not in config.features:
                    refuse(words[1][-1], Fault.FEATURE)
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
                    with m.If(words[0] == number):
                        m.d.comb += faults.eq(0)
                        limit = neurons if option.own else config.neuron_types
                        refuse(argument >= limit, Fault.CAPACITY)
        with m.Default():
            m.d.comb += faults.eq(Fault.COMMAND.value)
    return faults
