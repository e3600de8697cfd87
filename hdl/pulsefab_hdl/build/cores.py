"""The gateware for any core's configuration."""

from collections.abc import Callable

from amaranth.lib import wiring

from pulsefab.array.config import ArrayConfig
from pulsefab.array.event_core.config import EventConfig
from pulsefab.golden.cores import CoreConfig
from pulsefab.s2.config import StdpConfig
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.event_core import EventCore
from pulsefab_hdl.stdp import StdpCore

from .cache import core_key
from .verilog import TOP, cached_verilog

# The Verilog module's name and the component, by the type of the configuration.
_GATEWARE: dict[type, tuple[str, Callable[..., wiring.Component]]] = {
    ArrayConfig: (TOP, NeuronArray),
    EventConfig: ("pulsefab_events", EventCore),
    StdpConfig: ("pulsefab_stdp", StdpCore),
}


def build_core(config: CoreConfig) -> wiring.Component:
    """A component with `command`, `reply`, `running` and `fault`."""
    return _GATEWARE[type(config)][1](config)


def top_name(config: CoreConfig) -> str:
    return _GATEWARE[type(config)][0]


def core_verilog(config: CoreConfig) -> str:
    """The core as one Verilog text, whose top module is `top_name(config)`."""
    return cached_verilog(core_key(config), top_name(config), lambda: build_core(config))
