"""What a lane has for the rules that users write: their memories, and the choice among them."""

from collections.abc import Sequence

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.graph import Node, equal, word
from pulsefab.rules.ports import Role
from pulsefab_hdl.parts.generated import GeneratedUnit
from pulsefab_hdl.parts.logic import ram, register

from . import layouts


def choices(rules: Sequence[FixedRule]) -> list[tuple[Node, FixedRule, str]]:
    """Each rule, with the condition that selects it and the prefix of its inputs."""
    number = word("rule", (0, len(rules)))
    return [(equal(number, n), rule, f"rule{n}_") for n, rule in enumerate(rules, 1)]


class RuleStore(wiring.Component):
    """The constants and the state of one kind's rules. All of them share the words of each.

    Ports:
        place, type: A neuron's row or a synapse's slot. Its words show two cycles later.
        rule: Which one it follows, from 1 on; 0 for a built-in one.
        store, store_place, changed: The end of a device's tick.
        dendrite_row, target: If synapses read a neuron's variables: likewise, but earlier.
    """

    def __init__(self, config: ArrayConfig, kind: str, lane: int) -> None:
        self._kind, self._lane, self.rules = kind, lane, layouts.rules(config, kind)
        self._places, self._types = (
            (config.rows, config.neuron_types)
            if kind == "neuron"
            else (config.depth, config.synapse_types)
        )
        state = layouts.variables(config, kind)
        self.is_read = kind == "neuron" and bool(layouts.target(config).size)
        early = {"dendrite_row": In(range(self._places)), "target": Out(state["words"].shape)}
        super().__init__(
            (early if self.is_read else {})
            | {
                "load": In(layouts.load(config)),
                "place": In(range(self._places)),
                "type": In(range(self._types)),
                "rule": Out(range(len(self.rules) + 1)),
                "constants": Out(
                    layouts.words([each.word_spans for each in self.rules], Role.CONSTANT)
                ),
                "state": Out(state["words"].shape),
                "view": Out(state),
                "store": In(1),
                "store_place": In(range(self._places)),
                "changed": In(state["words"].shape),
            }
        )

    def inputs(self) -> dict[str, Value]:
        """The signals that feed a graph made from `choices`."""
        words = {n: each[n] for each in (self.constants, self.state) for n, _ in each.shape()}
        own = {p + n: value for _, _, p in choices(self.rules) for n, value in words.items()}
        return own | {"rule": self.rule}

    def take(self, m: Module, unit: GeneratedUnit) -> None:
        """Drive `changed` from a generated unit."""
        m.d.comb += [self.changed[n].eq(unit.result(n)) for n, _ in self.changed.shape()]

    def elaborate(self, platform: object) -> Module:
        m, load, kind = Module(), self.load, self._kind
        entry = data.StructLayout({"rule": self.rule.shape(), "constants": self.constants.shape()})
        write, read = ram(m, "types", entry, self._types, one_port=True)
        typed, chosen = register(m, read.data, "entry"), load[f"{kind}_rule"]
        m.d.comb += [
            write.en.eq(load[f"{kind}_type"] | chosen),
            write.addr.eq(load.type_index),
            write.data.rule.eq(Mux(chosen, load.rule, 0)),
            write.data.constants.eq(self._staged(m, self.constants, "constants")),
            read.addr.eq(self.type),
            self.rule.eq(typed.rule),
            self.constants.eq(typed.constants),
            self.view.count.eq(Array([0, *(len(each.state) for each in self.rules)])[self.rule]),
            self.view.words.eq(self.state),
        ]
        if self.state.shape().size:
            first = self._staged(m, self.state, "first")
            self._states(m, "state", first, self.place, self.state)
            if self.is_read:  # a block RAM has one port to read by, so this takes a copy
                self._states(m, "target", first, self.dendrite_row, self.target)
        return m

    def _states(self, m: Module, name: str, first: Value, place: Value, shown: data.View) -> None:
        """A memory of the state, in which `place` is `shown` two cycles later."""
        load, kind = self.load, self._kind
        write, read = ram(m, f"{name}s", self.state.shape(), self._places)
        at = load.row if kind == "neuron" else load.slot
        m.d.comb += [
            write.en.eq(self.store | load[kind] & load.lanes[self._lane]),
            write.addr.eq(Mux(self.store, self.store_place, at)),
            write.data.eq(Mux(self.store, self.changed, first)),
            read.addr.eq(place),
            shown.eq(register(m, read.data, name)),
        ]

    def _staged(self, m: Module, like: data.View, name: str) -> data.View:
        """The words that WORD has sent, in the layout of `like`."""
        staged = Signal(like.shape(), name=name)
        m.d.comb += [staged[n].eq(self.load.words[i]) for i, (n, _) in enumerate(like.shape())]
        return staged
