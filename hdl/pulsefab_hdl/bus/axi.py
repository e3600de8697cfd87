"""The array with AXI4-Stream for its records and AXI4-Lite for its registers."""

from amaranth import ClockDomain, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig

from .host import Host, shared_ports
from .registers import ADDRESS_BITS
from .words import swapped

_OKAY, _SLVERR = 0, 2
_LITE = {
    **{"awaddr": In(ADDRESS_BITS), "awvalid": In(1), "awready": Out(1)},
    **{"wdata": In(32), "wstrb": In(4), "wvalid": In(1), "wready": Out(1)},
    **{"bresp": Out(2), "bvalid": Out(1), "bready": In(1)},
    **{"araddr": In(ADDRESS_BITS), "arvalid": In(1), "arready": Out(1)},
    **{"rdata": Out(32), "rresp": Out(2), "rvalid": Out(1), "rready": In(1)},
}


class AxiArray(wiring.Component):
    """The array behind AXI. Streams have the protocol's bytes in order, the first in bits 7 to 0.

    A `core` stands in for the array, so that the bus can be tested alone.
    """

    def __init__(
        self, config: ArrayConfig, *, events: bool = False, core: wiring.Component | None = None
    ) -> None:
        self._host = Host(config, core, streams=True, events=events)
        ports = {"aclk": In(1), "aresetn": In(1)}
        ports |= {f"s_axil_{name}": member for name, member in _LITE.items()}
        ports |= {"s_axis_tdata": In(32), "s_axis_tvalid": In(1), "s_axis_tready": Out(1)}
        ports |= {"m_axis_tdata": Out(32), "m_axis_tlast": Out(1)}
        ports |= {"m_axis_tvalid": Out(1), "m_axis_tready": In(1)}
        super().__init__(ports | shared_ports(config, events))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.submodules.host = host = self._host
        host.pass_through(m, self)
        writing = Signal()
        reading = Signal()
        written = Signal()
        answered = Signal()
        m.d.comb += [
            domain.clk.eq(self.aclk),
            domain.rst.eq(~self.aresetn),
            host.commands.payload.eq(swapped(self.s_axis_tdata)),
            host.commands.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(host.commands.ready),
            self.m_axis_tdata.eq(swapped(host.replies.payload[:32])),
            self.m_axis_tlast.eq(host.replies.payload[32]),
            # AXI wants each VALID low throughout a reset, and so before its first edge too.
            self.m_axis_tvalid.eq(host.replies.valid & self.aresetn),
            self.s_axil_bvalid.eq(written & self.aresetn),
            self.s_axil_rvalid.eq(answered & self.aresetn),
            host.replies.ready.eq(self.m_axis_tready),
            self.s_axil_awready.eq(writing),
            self.s_axil_wready.eq(writing),
            self.s_axil_arready.eq(reading),
            host.access.eq(writing | reading),
            host.write.eq(writing),
            host.address.eq(Mux(writing, self.s_axil_awaddr, self.s_axil_araddr)),
            host.strobes.eq(self.s_axil_wstrb),
            host.write_data.eq(self.s_axil_wdata),
        ]
        # An access is chosen in one cycle and taken in the next, so no ready follows an input.
        # Each waits for its own response, which lets the other sort in.
        write = self.s_axil_awvalid & self.s_axil_wvalid & ~written
        read = self.s_axil_arvalid & ~answered
        m.d.sync += [writing.eq(write & ~host.access), reading.eq(read & ~write & ~host.access)]
        response = Mux(host.refused, _SLVERR, _OKAY)
        with m.If(writing):
            m.d.sync += [written.eq(1), self.s_axil_bresp.eq(response)]
        with m.Elif(self.s_axil_bready):
            m.d.sync += written.eq(0)
        with m.If(reading):
            m.d.sync += [answered.eq(1), self.s_axil_rresp.eq(response)]
            m.d.sync += self.s_axil_rdata.eq(host.read_data)
        with m.Elif(self.s_axil_rready):
            m.d.sync += answered.eq(0)
        return m
