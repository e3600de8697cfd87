"""A lane's synapses: a column of weights for each synapse unit, and the sums of what flows."""

from typing import Any, NamedTuple

from amaranth import Array, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab import limits
from pulsefab.array.config import ArrayConfig
from pulsefab.rules.ports import SATURATIONS, sum_name, target_variable
from pulsefab.rules.schedule import latency_of
from pulsefab_hdl.parts.generated import GeneratedUnit
from pulsefab_hdl.parts.logic import READ, delay, ram, register, taps, tree, write_either
from pulsefab_hdl.parts.signature import mix

from . import full_synapse, layouts
from .rule_synapse import rule_synapse_graph
from .rules import RuleStore
from .synapse import SynapseUnit

_FLAGS = data.StructLayout({"present": 1, "pulse": 1, "opens_branch": 1, "by_current": 1})


def dendrite_ports(config: ArrayConfig, latency: int) -> dict[str, wiring.Member]:
    """The ports that a dendrite has in common with its lane.

    Ports:
        steps: Entry k is the step that came k cycles ago.
        contacts, constants: Each column's synapse in `steps[0]`, and its type two cycles later.
        load: The loader's writes.
        digest: That of a row's weights, after its last step.
        saturated: What to add to each of the model's saturation counters.
        peek, view, column: The state at `steps[0]` and in that column, once all have been steady.
    """
    hits = limits.RULE_VARIABLES + limits.RULE_INPUTS + 1 if config.rules else config.lane_width
    return {
        "steps": In(layouts.step(config)).array(latency + 1),
        "contacts": In(layouts.contact(config)).array(config.lane_width),
        "constants": In(layouts.synapse_type(config.formats)).array(config.lane_width),
        "load": In(layouts.load(config)),
        "digest": Out(32),
        "saturated": Out(data.StructLayout(dict.fromkeys(SATURATIONS, range(hits + 1)))),
        "peek": In(1),
        "view": Out(layouts.view(config)),
        "column": In(range(config.lane_width)),
    }


class _Updated(NamedTuple):
    """A synapse as it leaves its unit: what flows, its word of the signature, and its hits."""

    flags: data.View
    flowing: Value
    word: Value
    hits: dict[str, list[Value]]


class Dendrite(wiring.Component):
    """A lane's synapse units and their memories.

    Ports, besides those of `dendrite_ports`:
        potential, target, target_since: Of the neuron of `steps[2]`.
        sums: The `total` and the other inputs of the row whose last step is `steps[latency]`.

    Attributes:
        current_wait: Idle cycles after which a step senses the current of the one before.
    """

    def __init__(self, config: ArrayConfig, lane: int) -> None:
        self._config, self._lane, self._target = config, lane, layouts.target(config)
        f, self._gate_bits = config.formats, layouts.gate_bits(config)
        ruled = bool(layouts.rules(config, "synapse"))
        # Wide enough for a dendrite that fills the lane, so that sums are exact.
        flows = [rule.graph.outputs["flow"].bits for rule in layouts.rules(config, "synapse")]
        bits = max([f.potential_bits, *flows]) if ruled else f.weight_bits
        bits += (config.depth - 1).bit_length() + 1
        self.sum_bits = bits + self._gate_bits
        # The built-in rules have units by hand, which are smaller. The others are generated.
        graph = rule_synapse_graph(config, self.sum_bits) if ruled else None
        self._units: list[Any] = [
            full_synapse.FullSynapseUnit(config, bits, latency_of(graph) if graph else 0)
            if config.features & full_synapse.FEATURES
            else SynapseUnit(f, config.features, bits)
            for _ in range(config.lane_width)
        ]
        self.current_wait = self._units[0].latency
        self._rule_unit = graph and GeneratedUnit(graph, least_latency=self.current_wait)
        self._weight_at = READ + self.current_wait
        self.latency = self._weight_at + 1 + (config.lane_width > 1)  # a sum over the columns
        is_signed = layouts.weight(config).signed
        names = map(sum_name, range(1 + layouts.inputs(config)))
        sums = dict.fromkeys(names, Shape(self.sum_bits - (not is_signed), is_signed))
        super().__init__(
            dendrite_ports(config, self.latency)
            | {
                "potential": In(signed(f.potential_bits)),
                "target_since": In(layouts.message(config)["since"].shape),
                "sums": Out(data.StructLayout(sums)),
            }
            | ({"target": In(self._target)} if self._target.size else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        branch, digest, *totals = (
            Signal(shape, name=name, reset_less=True)
            for name, shape in [
                ("branch", self.sums.total.shape()),
                ("running_digest", 32),
                *self.sums.shape().members.items(),
            ]
        )
        flags = [
            taps(m, _FLAGS(each.as_value()[: _FLAGS.size]), self._weight_at, f"contact{n}")
            for n, each in enumerate(self.contacts)
        ]
        synapses = [self._column(m, n, chain, branch) for n, chain in enumerate(flags)]
        m.d.comb += [
            self.view.present.eq(Array(each[READ].present for each in flags)[self.column]),
            self.view.weight.eq(Array(unit.weight for unit in self._units)[self.column]),
            *(self.sums[total.name].eq(total) for total in totals),
        ]

        step, late = self.steps[self._weight_at], self.latency - self._weight_at - 1
        so_far = Mux(step.first, 0, digest)
        for each in synapses:
            so_far = Mux(each.flags.present, mix(so_far) ^ each.word, so_far)[:32]  # without a sign
        with m.If(step.valid):
            m.d.sync += digest.eq(so_far)
        m.d.comb += self.digest.eq(delay(m, digest, late, "digest"))
        for name in ("weight", "current"):
            own = [Mux(step.valid & s.flags.present, tree(s.hits[name]), 0) for s in synapses]
            m.d.sync += self.saturated[name].eq(tree(own))

        step = self.steps[self.latency - 1]
        flowing = delay(m, tree([each.flowing for each in synapses]), late, "flowing")
        input = delay(m, self.contacts[0].input, self._weight_at, "input")
        with m.If(step.valid):
            opens = step.first | synapses[0].flags.opens_branch
            m.d.sync += branch.eq(Mux(opens, 0, branch) + flowing)  # eq. 9
            for n, total in enumerate(totals):
                m.d.sync += total.eq(Mux(step.first, 0, total) + Mux(input == n, flowing, 0))
        return m

    def _column(self, m: Module, n: int, flags: list[data.View], branch: Value) -> _Updated:
        config, load, unit = self._config, self.load, self._units[n]
        m.submodules[f"synapse{n}"] = unit
        write, read = ram(m, f"weights{n}", layouts.weight(config), len(layouts.slots(config)))
        early, late, step = flags[READ], flags[-1], self.steps[self._weight_at]
        sensed, active = Mux(early.opens_branch, 0, branch), step.valid & late.present
        m.d.comb += [
            read.en.eq((self.steps[0].valid | self.peek) & flags[0].present),
            read.addr.eq(self.steps[0].slot),
            unit.constants.eq(self.constants[n]),
            unit.weight.eq(register(m, read.data, f"weight{n}")),
            unit.pulse.eq(early.pulse),
            unit.senses_current.eq(early.by_current),
            unit.potential.eq(self.potential),
            unit.current.eq(sensed.shift_right(self._gate_bits)),
        ]
        loading = load.synapse & load.lanes[self._lane] & (load.column == n)
        stores = active & unit.may_change
        write_either(
            m, write, (stores, step.slot, unit.new_weight), (loading, load.slot, load.weight)
        )
        flowing = word = unit.new_weight
        if isinstance(unit, full_synapse.FullSynapseUnit):
            m.d.comb += [
                unit.load.eq(load),
                unit.contact.eq(delay(m, self.contacts[n], READ, f"whole{n}")),
                unit.target_since.eq(self.target_since),
            ]
            flowing = unit.flowing
        flowing = Mux(late.pulse, flowing, 0)
        hits = {"weight": [unit.weight_saturated], "current": [unit.current_saturated]}
        if ruled := self._rule_unit:
            # A synapse follows one of the two units, and the other gives 0.
            self._feed_rule(m, ruled, unit.contact, sensed, active)
            flowing |= Mux(late.present, ruled.result("flow"), 0)
            word ^= ruled.result("word")
            hits = {name: own + ruled.saturations(name) for name, own in hits.items()}
        return _Updated(late, flowing, word, hits)

    def _feed_rule(
        self, m: Module, unit: GeneratedUnit, contact: data.View, branch: Value, active: Value
    ) -> None:
        m.submodules.rule_synapse = unit
        m.submodules.rules = store = RuleStore(self._config, "synapse", self._lane)
        given = {
            "potential": self.potential,
            "branch": branch,
            "onset": contact.since == 1,
            "target_onset": self.target_since == 1,
            "output": Mux(contact.pulse, contact.output if self._gate_bits else 1, 0),
        }
        given |= {target_variable(n): self.target[name] for n, (name, _) in enumerate(self._target)}
        unit.feed(m, store.inputs() | given)
        store.take(m, unit)
        m.d.comb += [
            store.load.eq(self.load),
            store.place.eq(self.steps[0].slot),
            store.type.eq(self.contacts[0].type),
            store.store.eq(active),
            store.store_place.eq(self.steps[self._weight_at].slot),
            self.view.synapse.eq(store.view),
        ]
