"""A tick of the event core: deliver the pulses that are due, and then step every neuron."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.protocol import Memory
from pulsefab.rules.ports import SATURATIONS
from pulsefab_hdl.parts.logic import register, tree

from . import layouts
from .bitmaps import Bitmaps
from .delivery import Delivery
from .lanes import Lanes
from .loader import host_ports
from .sums import Sums


class Datapath(wiring.Component):
    """All tables and all arithmetic. The two halves of a tick never overlap.

    It has the loader's `host_ports`, with `views` after `settle` cycles, and these:
        start, done: Strobes around a tick.
        report, reporting, pulses: Start to list the neurons that fired in it, and that list.
        signed, digest: Its signature, from a few cycles after `done`.
        saturations: The counters of STATUS.
    """

    def __init__(self, config: EventConfig) -> None:
        self._config = config
        self._lanes, self._delivery = Lanes(config), Delivery(config)
        self.settle = max(self._lanes.view_latency, self._delivery.view_latency)
        super().__init__(
            {name: member.flip() for name, member in host_ports(config).items()}
            | {
                "start": In(1),
                "done": Out(1),
                "report": In(1),
                "reporting": Out(1),
                "pulses": Out(stream.Signature(layouts.neuron(config))),
                "signed": Out(1),
                "digest": Out(32),
                "saturations": Out(32).array(len(SATURATIONS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.lanes = lanes = self._lanes
        m.submodules.delivery = delivery = self._delivery
        m.submodules.bitmaps = bitmaps = Bitmaps(self._config)
        m.submodules.sums = sums = Sums(self._config)
        m.d.comb += [part.load.eq(self.load) for part in (lanes, delivery, bitmaps, sums)]
        m.d.comb += [
            delivery.start.eq(self.start),
            delivery.bundles.eq(self.bundles),
            delivery.peek.eq(self.peek),
            delivery.scanning.eq(bitmaps.scanning),
            delivery.target_word.eq(lanes.view),
            sums.addition.eq(delivery.addition),
            sums.take.eq(lanes.early),
            lanes.start.eq(delivery.done),
            lanes.clear.eq(self.clear),
            lanes.neurons.eq(self.neurons),
            lanes.input.eq(self.input),
            lanes.viewed.eq(Mux(self.peek, self.load.entry, delivery.target)),
            lanes.told.eq(bitmaps.told),
            *(ours.eq(theirs) for ours, theirs in zip(lanes.sums, sums.taken, strict=True)),
            bitmaps.clear.eq(self.clear),
            bitmaps.fire.eq(self.fire),
            bitmaps.early.eq(lanes.early),
            bitmaps.late.eq(lanes.late),
            *(
                ours.eq(theirs)
                for ours, theirs in zip(bitmaps.outcomes, lanes.outcomes, strict=True)
            ),
            self.done.eq(bitmaps.done),
            self.signed.eq(lanes.signed),
            self.digest.eq(lanes.digest),
            self.views[Memory.NEURONS.name].eq(lanes.view),
            *(self.views[name].eq(delivery.views[name]) for name, _ in delivery.views.shape()),
        ]
        self._share_scanner(m, bitmaps, delivery)
        for name, counter in zip(SATURATIONS, self.saturations, strict=True):
            added = tree([delivery.saturated[name], *[lanes.saturated] * (name == "potential")])
            hits = Signal.like(added, name=f"{name}_hits")
            total = counter + hits
            m.d.sync += hits.eq(added)
            m.d.sync += counter.eq(Mux(self.clear, 0, Mux(total[32:].any(), 2**32 - 1, total)))
        return m

    def _share_scanner(self, m: Module, bitmaps: Bitmaps, delivery: Delivery) -> None:
        """The scanner serves the delivery during a tick, and the list of pulses after it."""
        found, listing = bitmaps.found, Signal()
        last_neuron = register(m, self.neurons - 1, "last_neuron")
        with m.If(self.report | self.start):
            m.d.sync += listing.eq(self.report)
        with m.If(self.report):
            m.d.comb += [
                bitmaps.scan.start.eq(1),
                bitmaps.scan.last.eq(last_neuron),
                bitmaps.scan.wanted.eq(layouts.Wanted.FIRED),
            ]
        with m.Else():
            m.d.comb += bitmaps.scan.eq(delivery.scan)
        m.d.comb += [
            self.reporting.eq(bitmaps.scanning),
            self.pulses.valid.eq(found.valid),
            self.pulses.payload.eq(found.payload.neuron),
            delivery.found.valid.eq(found.valid & ~listing),
            delivery.found.payload.eq(found.payload),
            found.ready.eq(Mux(listing, self.pulses.ready, delivery.found.ready)),
        ]
