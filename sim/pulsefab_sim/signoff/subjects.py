"""What is signed off: a design, the bench that runs it, and the scenarios that it must pass."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from amaranth import Module, ResetSignal
from amaranth.hdl import Fragment
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pulsefab.golden.cores import CoreConfig, core_of
from pulsefab_hdl.build.cores import build_core, core_verilog, top_name
from pulsefab_hdl.build.verilog import core_rtlil, port_name
from pulsefab_hdl.parts.records import CORE_PORTS
from pulsefab_hdl.writer.modules import write_verilog
from pulsefab_sim.benches.player import COUNTERS, Player, Scenario
from pulsefab_sim.benches.port_player import PortPlayer, Ports, PortScript


@dataclass(frozen=True)
class Core:
    """A core, played through its byte streams. `suite` takes it and a number of seeds."""

    config: CoreConfig
    suite: Callable[[Any, int], Iterable[Scenario]]

    @property
    def top(self) -> str:
        return top_name(self.config)

    @property
    def counters(self) -> Sequence[str]:
        """The registers that the bench presets."""
        return COUNTERS * core_of(self.config).runs_networks

    def component(self) -> wiring.Component:
        return build_core(self.config)

    def verilog(self) -> str:
        return core_verilog(self.config)

    def scenarios(self, seeds: int) -> Iterable[Any]:
        return self.suite(self.config, seeds)

    def player(self, verilog: str, options: Sequence[str], counters: Sequence[str]) -> Any:
        return Player.build(self.config, verilog=verilog, counters=counters, options=options)


@dataclass(frozen=True)
class Wrapper:
    """What goes around a core. Its scripts play the core too, through the ports `core_*`."""

    top: str
    around: Callable[[wiring.Component], wiring.Component]
    suite: Callable[[Ports, int], Iterable[PortScript]]
    counters = ()

    @cached_property
    def ports(self) -> Ports:
        component = self.component()
        Fragment.get(component, None)  # or Amaranth warns that it went unused
        inputs, outputs = (
            {
                port_name(path): len(signal)
                for path, member, signal in component.signature.flatten(component)
                if member.flow == flow
            }
            for flow in (In, Out)
        )
        if inputs.pop("aclk", 0):
            return Ports(inputs, outputs, "aclk", ("aresetn", 0))
        return Ports(inputs | {"rst": 1}, outputs)

    def component(self) -> wiring.Component:
        return _WithCorePorts(self.around)

    def verilog(self) -> str:
        return write_verilog(core_rtlil(self.component(), self.top)).text

    def scenarios(self, seeds: int) -> Iterable[Any]:
        return self.suite(self.ports, seeds)

    def player(self, verilog: str, options: Sequence[str], counters: Sequence[str]) -> Any:
        return PortPlayer.build(self.ports, self.top, verilog, options)


Subject = Core | Wrapper


class _Socket(wiring.Component):
    """A core that is nothing but its ports, and shows its reset."""

    def __init__(self) -> None:
        super().__init__(CORE_PORTS | {"reset": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.reset.eq(ResetSignal())
        return m


class _WithCorePorts(wiring.Component):
    def __init__(self, around: Callable[[wiring.Component], wiring.Component]) -> None:
        self._socket = _Socket()
        self._wrapper = around(self._socket)
        core = In(wiring.Signature(CORE_PORTS))
        super().__init__(
            dict(self._wrapper.signature.members) | {"core": core, "core_reset": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.wrapper = wrapper = self._wrapper
        for name, member in wrapper.signature.members.items():
            ours, theirs = getattr(self, name), getattr(wrapper, name)
            m.d.comb += ours.eq(theirs) if member.flow == Out else theirs.eq(ours)
        socket = {path: x for path, _, x in self._socket.signature.flatten(self._socket)}
        for path, member, ours in self.core.signature.flatten(self.core):
            m.d.comb += ours.eq(socket[path]) if member.flow == Out else socket[path].eq(ours)
        m.d.comb += self.core_reset.eq(self._socket.reset)
        return m
