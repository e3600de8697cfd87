"""The gateware for any core's configuration."""

from pathlib import Path
from typing import Any

from pulsefab.array.config import ArrayConfig
from pulsefab.golden.cores import CoreConfig
from pulsefab.io.cache import cached
from pulsefab.papers.stdp.config import StdpConfig
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.stdp import StdpCore
from pulsefab_hdl.writer.modules import write_verilog

from .cache import core_key
from .verilog import TOP, core_rtlil

# The Verilog module's name and the component, by the type of the configuration.
_GATEWARE: dict[type, tuple[str, Any]] = {
    ArrayConfig: (TOP, NeuronArray),
    StdpConfig: ("pulsefab_stdp", StdpCore),
}


def build_core(config: CoreConfig) -> Any:
    """A component with `command`, `reply`, `running` and `fault`."""
    return _GATEWARE[type(config)][1](config)


def top_name(config: CoreConfig) -> str:
    return _GATEWARE[type(config)][0]


def core_verilog(config: CoreConfig) -> str:
    """The core as one Verilog text, whose top module is `top_name(config)`."""

    def emit(folder: Path) -> None:
        text = write_verilog(core_rtlil(build_core(config), top_name(config))).text
        (folder / "core.v").write_text(text, encoding="utf-8")

    key = core_key(config), top_name(config)
    return (cached("verilog", key, emit) / "core.v").read_text(encoding="utf-8")
