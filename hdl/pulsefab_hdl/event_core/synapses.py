"""The unit for the synapse rules that users write, with the memories of their words."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab import limits
from pulsefab.array.event_core.config import STORES, EventConfig
from pulsefab.array.event_core.graphs import (
    dropped_bits,
    neuron_kinds,
    prefix_of,
    synapse_units,
    unit_graph,
)
from pulsefab.array.event_core.protocol import Memory
from pulsefab.array.event_core.units import AT_SOURCE, AT_TARGET, OWN, SHARED, neuron_packing
from pulsefab.rules.ports import SATURATIONS, Role, target_variable
from pulsefab_hdl.parts.generated import GeneratedUnit
from pulsefab_hdl.parts.logic import READ, delay, register, taps, write_either

from . import layouts
from .lanes import Lanes

_FETCH = Lanes.view_latency + 1  # the target's word, and then its variables


def saturations(config: EventConfig) -> data.StructLayout:
    """What one step can add to each counter."""
    outputs = unit_graph(config).outputs
    added = {n: [outputs[f"{p}_{n}"].high for p in STORES if config.units] for n in SATURATIONS}
    return data.StructLayout({name: range(max(own, default=0) + 1) for name, own in added.items()})


class Synapses(wiring.Component):
    """Steps a synapse in every cycle. No two that are under way may be the same.

    Ports:
        bundle, place: Steady while it is `busy`. Only the words of that place in `STORES` change,
            and only a synapse's own step delivers anything.
        visit, target_word: A synapse, and its target's word `Lanes.view_latency` cycles later.
        peek, views: Each table's entry that `load` names, after `view_latency` cycles.
    """

    view_latency = 1 + READ

    def __init__(self, config: EventConfig) -> None:
        self._config = config
        views = {each.name: config.shown_bits(each) for each in STORES.values()}
        super().__init__(
            {
                "load": In(layouts.load(config)),
                "bundle": In(layouts.entry(config, Memory.BUNDLES)),
                "place": In(range(len(STORES))),
                "visit": In(layouts.visit(config)),
                "target_word": In(layouts.entry(config, Memory.NEURONS)),
                "addition": Out(layouts.addition(config)),
                "saturated": Out(saturations(config)),
                "busy": Out(1),
                "peek": In(1),
                "views": Out(data.StructLayout(views)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, visit, bundle = Module(), self._config, self.visit, self.bundle
        units = synapse_units(config).items()
        steady = {
            "unit",
            *(prefix_of(n) + name for n, own in units for name in own.packing(SHARED)),
        }
        m.submodules.unit = unit = GeneratedUnit(unit_graph(config), steady=steady)
        valids = taps(m, visit.valid, _FETCH + unit.latency, "valid")
        stores = {place: valids[-1] & (self.place == n) for n, place in enumerate(STORES)}
        numbers = {OWN: visit.pointer, AT_SOURCE: visit.source.neuron, AT_TARGET: visit.target}
        source = delay(m, visit.source, _FETCH, "source")
        given = {"unit": bundle.unit, "output": source.sending, "onset": source.onset}
        given |= self._of_target(m)
        words = {SHARED: bundle.constants}
        for place, table in STORES.items():
            if layouts.entries(config, table):
                entry = self._store(m, place, numbers[place], stores[place], unit)
                words[place] = entry.words
                given[f"{place}_fan"] = entry.fan if place != OWN else 1
        for number, own in units:
            for place, word in words.items():
                given |= layouts.unpacked(own.packing(place), word, prefix_of(number))
        unit.feed(m, given)

        for name in SATURATIONS:
            m.d.sync += self.saturated[name].eq(0)
            for place, stored in stores.items():
                with m.If(stored):
                    m.d.sync += self.saturated[name].eq(unit.result(f"{place}_{name}"))
        m.d.comb += [
            self.addition.valid.eq(stores[OWN]),
            self.addition.neuron.eq(delay(m, visit.target, len(valids) - 1, "target")),
            self.addition.input.eq(bundle.input),
            self.addition.amount.eq(unit.new_flow),
            self.busy.eq(Cat(valids).any()),
        ]
        return m

    def _store(
        self, m: Module, place: str, number: Value, stores: Value, unit: GeneratedUnit
    ) -> data.View:
        """The memory of one place. Returns the entry of the synapse that enters the unit."""
        config, load, table = self._config, self.load, STORES[place]
        write, read = layouts.table_ram(m, config, table)
        offset = self.bundle[f"{place}_offset"]
        own = Mux(self.peek, load.entry, number + offset)[: len(offset)]
        address = register(m, own, f"{place}_address")
        shown = register(m, read.data, f"{place}_shown")
        entry = delay(m, shown, _FETCH - self.view_latency, f"{place}_entry")
        m.d.comb += [read.addr.eq(address), self.views[table.name].eq(shown)]

        # A bundle whose rule keeps nothing here has no entries, and must not write another's.
        units = synapse_units(config).items()
        has_words = self.bundle.unit.matches(*(n for n, each in units if each.packing(place).bits))
        new = Signal.like(entry, name=f"{place}_new")
        m.d.comb += new.words.eq(unit.result(place))
        if place != OWN:
            m.d.comb += new.fan.eq(delay(m, entry.fan, unit.latency, f"{place}_fan"))
            stores &= new.fan.any()  # a neuron without synapses has no traces
        at = delay(m, address, _FETCH - 1 + unit.latency, f"{place}_address")
        loaded = load.strobes[table], load.entry, layouts.staged(config, load, table)
        write_either(m, write, (stores & has_words, at, new), loaded)
        return entry

    def _of_target(self, m: Module) -> dict[str, Value]:
        """What a synapse can read of its target."""
        f, word = self._config.formats, self.target_word
        names = ["potential", *map(target_variable, range(limits.RULE_VARIABLES))]
        seen = {name: Signal(signed(33), name=f"seen_{name}") for name in names}
        with m.Switch(self.bundle.target_kind):
            for kind, rule in neuron_kinds(self._config).items():
                own = list(
                    layouts.unpacked(neuron_packing(f, rule, Role.STATE), word.variables).values()
                )
                values = [own[0].shift_right(dropped_bits(rule)), *own] if rule else own
                with m.Case(kind):
                    m.d.comb += [a.eq(b) for a, b in zip(seen.values(), values, strict=False)]
        seen["target_onset"] = word.onset
        return {name: register(m, value, name) for name, value in seen.items()}
