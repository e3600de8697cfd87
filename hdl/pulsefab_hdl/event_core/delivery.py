"""The first half of a tick: each bundle in turn delivers the pulses that are due."""

from amaranth import Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import STORES, EventConfig
from pulsefab.array.event_core.graphs import synapse_units
from pulsefab.array.event_core.protocol import Memory
from pulsefab.array.event_core.units import AT_SOURCE, AT_TARGET, OWN

from . import layouts
from .layouts import Wanted
from .synapses import Synapses, saturations
from .walker import Walker


class Delivery(wiring.Component):
    """Makes the passes of each bundle, and lets each drain before the next.

    Every bundle has a pass over the rows of the sources that send. With a rule, there follow one
    over the column of each target whose pulse begins, and last those that step the traces, since
    the others must see the traces as they were.

    Ports:
        start, done: Strobes around it.
        scan, scanning, found: To the scanner.
        addition: To the sums.
        target, target_word: A neuron, and its word from the lanes.
        peek, views: Each table's entry that `load` names, after `view_latency` cycles.
    """

    def __init__(self, config: EventConfig) -> None:
        self._config, self._walker = config, Walker(config)
        self.view_latency = max(self._walker.view_latency, Synapses.view_latency)
        views = {each.name: config.shown_bits(each) for each in (Memory.ROWS, *STORES.values())}
        super().__init__(
            {
                "load": In(layouts.load(config)),
                "bundles": In(range(config.bundles + 1)),
                "start": In(1),
                "done": Out(1),
                "scan": Out(layouts.scan(config)),
                "scanning": In(1),
                "found": In(stream.Signature(layouts.pulse(config))),
                "addition": Out(layouts.addition(config)),
                "saturated": Out(saturations(config)),
                "target": Out(layouts.neuron(config)),
                "target_word": In(layouts.entry(config, Memory.NEURONS)),
                "peek": In(1),
                "views": Out(data.StructLayout(views)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, load, found = Module(), self._config, self.load, self.found
        m.submodules.walker = walker = self._walker
        write, read = layouts.table_ram(m, config, Memory.BUNDLES, one_port=True)
        bundle = Signal.like(read.data, name="bundle", reset_less=True)
        following = Signal.like(self.bundles, name="following")  # which is read ahead
        walks, busy, tracing = Signal(), Signal(), Signal(range(len(STORES)))
        m.d.comb += [
            write.en.eq(load.strobes[Memory.BUNDLES]),
            write.addr.eq(load.entry),
            write.data.eq(layouts.staged(config, load, Memory.BUNDLES)),
            read.addr.eq(following),
            walker.load.eq(load),
            walker.peek.eq(self.peek),
            walker.bundle.eq(bundle),
            walker.sources.payload.eq(found.payload),
            walker.sources.valid.eq(found.valid & walks),
            found.ready.eq(walker.sources.ready),
            self.addition.eq(walker.addition),
            self.views[Memory.ROWS.name].eq(walker.view),
        ]
        stepping = self._synapses(m, bundle, tracing) if config.units else 0
        m.d.sync += busy.eq(self.scan.start | self.scanning | walker.busy | stepping)
        m.d.sync += self.done.eq(0)

        with m.FSM():
            with m.State("idle"), m.If(self.start):
                m.next = "next bundle"

            with m.State("next bundle"):
                m.d.sync += [bundle.eq(read.data), following.eq(following + 1), walks.eq(1)]
                m.next = "start rows"
                with m.If(following == self.bundles):
                    m.d.sync += [following.eq(0), self.done.eq(1)]
                    m.next = "idle"

            with m.State("start rows"):
                self._scan(m, bundle.first_source, bundle.last_source, bundle.back, Wanted.SENDING)
                m.next = "rows"

            with m.State("rows"), m.If(~busy):
                m.next = "next bundle"
                if config.units:
                    with m.If(bundle.unit != 0):
                        m.d.sync += walker.column.eq(bundle.first_target)
                        m.next = "look for a column"

            if config.units:
                self._columns(m, bundle, walks, busy)
                self._traces(m, bundle, tracing, busy)
        return m

    def _scan(self, m: Module, first: Value, last: Value, back: ValueLike, wanted: Wanted) -> None:
        fields = {"start": 1, "first": first, "last": last, "back": back, "wanted": wanted}
        m.d.comb += [self.scan[name].eq(value) for name, value in fields.items()]

    def _columns(self, m: Module, bundle: data.View, walks: Signal, busy: Value) -> None:
        """The states for the synapses whose target's pulse begins while their source is silent."""
        walker, found, f = self._walker, self.found, self._config.formats
        learning = [n for n, each in synapse_units(self._config).items() if each.learns(f)]
        with m.State("look for a column"):
            m.d.sync += walks.eq(0)
            m.next = f"start {AT_SOURCE} traces"
            if learning:
                with m.If(bundle.unit.matches(*learning)):
                    self._scan(m, walker.column, bundle.last_target, 0, Wanted.ONSET)
                    m.next = "looking"
        if not learning:
            return
        with m.State("looking"):
            with m.If(found.valid):
                self._scan(m, bundle.first_source, bundle.last_source, bundle.back, Wanted.SILENT)
                m.d.sync += [
                    walker.column.eq(found.payload.neuron),
                    walker.in_column.eq(1),
                    walks.eq(1),
                ]
                m.next = "column"
            with m.Elif(~busy):
                m.next = f"start {AT_SOURCE} traces"
        with m.State("column"), m.If(~busy):
            m.d.sync += [walker.column.eq(walker.column + 1), walker.in_column.eq(0), walks.eq(0)]
            m.next = "look for a column"
            with m.If(walker.column == bundle.last_target):
                m.next = f"start {AT_SOURCE} traces"

    def _traces(self, m: Module, bundle: data.View, tracing: Signal, busy: Value) -> None:
        """The states that step the traces of every source, and then of every target."""
        units = synapse_units(self._config).items()
        spans = {
            AT_SOURCE: (bundle.first_source, bundle.last_source, f"start {AT_TARGET} traces"),
            AT_TARGET: (bundle.first_target, bundle.last_target, "next bundle"),
        }
        for place, (first, last, then) in spans.items():
            having = [number for number, each in units if each.packing(place).bits]
            with m.State(f"start {place} traces"):
                m.next = then
                if having:
                    with m.If(bundle.unit.matches(*having)):
                        self._scan(m, first, last, bundle.back, Wanted.ALL)
                        m.d.sync += tracing.eq(list(STORES).index(place))
                        m.next = f"{place} traces"
            if having:
                with m.State(f"{place} traces"), m.If(~busy):
                    m.d.sync += tracing.eq(list(STORES).index(OWN))
                    m.next = then

    def _synapses(self, m: Module, bundle: data.View, tracing: Value) -> Value:
        """Add the unit for rules. Returns whether it is busy."""
        m.submodules.synapses = synapses = Synapses(self._config)
        found, visit = self.found, Signal.like(synapses.visit, name="visit")
        m.d.sync += visit.eq(self._walker.visit)
        with m.If(tracing != list(STORES).index(OWN)):
            m.d.sync += [visit.valid.eq(found.valid), visit.source.eq(found.payload)]
            m.d.sync += visit.target.eq(found.payload.neuron)
        for name in ("valid", "neuron", "amount"):
            given = Mux(
                synapses.addition.valid, synapses.addition[name], self._walker.addition[name]
            )
            m.d.comb += self.addition[name].eq(given)
        m.d.comb += [
            synapses.load.eq(self.load),
            synapses.peek.eq(self.peek),
            synapses.bundle.eq(bundle),
            synapses.place.eq(tracing),
            synapses.visit.eq(visit),
            synapses.target_word.eq(self.target_word),
            self.target.eq(visit.target),
            self.saturated.eq(synapses.saturated),
            *(self.views[name].eq(synapses.views[name]) for name, _ in synapses.views.shape()),
        ]
        return synapses.busy
