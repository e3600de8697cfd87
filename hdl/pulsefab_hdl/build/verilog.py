"""A core as plain Verilog-2005."""

from collections.abc import Callable
from pathlib import Path
from threading import Lock
from typing import Any
from unittest.mock import patch

from amaranth.back import rtlil

from pulsefab.array.config import ArrayConfig
from pulsefab.io.cache import cached
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.writer.modules import write_verilog

from .cache import core_key

TOP = "pulsefab_array"

_converting = Lock()


def port_name(path: tuple[str, ...]) -> str:
    return "_".join(path).replace("payload", "data")


def core_rtlil(core: Any, name: str, *, sources: bool = False) -> str:
    """RTLIL for a component with `command` and `reply` streams, with the documented port names.

    The memories get no first contents: no core depends on any, an ASIC's RAM has none, and
    Amaranth takes minutes and gigabytes to write those of a large array. `sources` notes the
    Python line of each cell.
    """
    ports = {port_name(path): (signal, None) for path, _, signal in core.signature.flatten(core)}
    with _converting, patch.object(rtlil.ModuleEmitter, "emit_memory", lambda *given: None):
        return rtlil.convert(core, name=name, ports=ports, emit_src=sources)


def array_verilog(config: ArrayConfig) -> str:
    """The neuron array as one Verilog text, whose top module is `pulsefab_array`."""
    return verilog_of(config, TOP, NeuronArray)


def verilog_of(config: Any, top: str, component: Callable[[Any], Any]) -> str:
    """Of `component(config)`, from the cache if it is there."""

    def emit(folder: Path) -> None:
        text = write_verilog(core_rtlil(component(config), top)).text
        (folder / "core.v").write_text(text, encoding="utf-8")

    return (cached("verilog", (core_key(config), top), emit) / "core.v").read_text(encoding="utf-8")
