"""The array as a Wishbone B4 classic slave."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig

from .host import Host, shared_ports
from .registers import ADDRESS_BITS


class WishboneArray(wiring.Component):
    """The array on a Wishbone bus. An access ends in its second cycle, with ACK or ERR.

    A `core` stands in for the array, so that the bus can be tested alone.
    """

    def __init__(
        self, config: ArrayConfig, *, events: bool = False, core: wiring.Component | None = None
    ) -> None:
        self._host = Host(config, core, streams=False, events=events)
        ports = {f"wb_{name}_i": In(1) for name in ("cyc", "stb", "we")}
        ports |= {"wb_adr_i": In(ADDRESS_BITS), "wb_sel_i": In(4), "wb_dat_i": In(32)}
        ports |= {"wb_dat_o": Out(32), "wb_ack_o": Out(1), "wb_err_o": Out(1)}
        super().__init__(ports | shared_ports(config, events))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.host = host = self._host
        host.pass_through(m, self)
        asked = self.wb_cyc_i & self.wb_stb_i
        answering = Signal()
        was_refused = Signal()
        m.d.comb += [
            host.access.eq(asked & ~answering),
            host.write.eq(self.wb_we_i),
            host.address.eq(self.wb_adr_i),
            host.strobes.eq(self.wb_sel_i),
            host.write_data.eq(self.wb_dat_i),
            self.wb_ack_o.eq(asked & answering & ~was_refused),
            self.wb_err_o.eq(asked & answering & was_refused),
        ]
        m.d.sync += [
            answering.eq(host.access),
            was_refused.eq(host.refused),
            self.wb_dat_o.eq(host.read_data),
        ]
        return m
