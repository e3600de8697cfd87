"""A core as plain Verilog-2005."""

from collections.abc import Callable
from pathlib import Path

from amaranth.back import rtlil
from amaranth.hdl import Fragment
from amaranth.hdl._ast import SignalDict
from amaranth.hdl._ir import build_netlist
from amaranth.lib import wiring

from pulsefab.array.config import ArrayConfig
from pulsefab.io.cache import cached
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.writer.modules import write_verilog

from .cache import core_key

TOP = "pulsefab_array"


class _WithoutMemoryContents(rtlil.ModuleEmitter):
    """Amaranth's writer of one module, less the first contents of its memories."""

    def emit_memory(self, index: int, cell: object) -> None:
        pass


def port_name(path: tuple[str, ...]) -> str:
    return "_".join(path).replace("payload", "data")


def core_rtlil(core: wiring.Component, name: str, *, sources: bool = False) -> str:
    """RTLIL for a component with `command` and `reply` streams, with the documented port names.

    The memories get no first contents: no core depends on any, an ASIC's RAM has none, and
    Amaranth takes minutes and gigabytes to write those of a large array. `sources` notes the
    Python line of each cell.
    """
    ports = {port_name(path): (signal, None) for path, _, signal in core.signature.flatten(core)}
    netlist = build_netlist(Fragment.get(core, None), ports=ports, name=name)
    design, names = rtlil.Design(emit_src=sources), SignalDict()
    empty = rtlil.EmptyModuleChecker(netlist)
    for index, module in enumerate(netlist.modules):
        if not empty.is_empty(index):
            builder = design.module(".".join(module.name), src_loc=module.src_loc)
            if index == 0:
                builder.attribute("top", 1)
            _WithoutMemoryContents(builder, netlist, module, names, empty_checker=empty).emit()
    return str(design)


def array_verilog(config: ArrayConfig) -> str:
    """The neuron array as one Verilog text, whose top module is `pulsefab_array`."""
    return cached_verilog(core_key(config), TOP, lambda: NeuronArray(config))


def cached_verilog(
    key: object, top: str, component: Callable[[], wiring.Component], *, first_values: bool = False
) -> str:
    """Return the Verilog of `component()`, cached by `key`, which must name all that shapes it."""

    def emit(folder: Path) -> None:
        text = write_verilog(core_rtlil(component(), top), first_values=first_values).text
        (folder / "core.v").write_text(text, encoding="utf-8")

    return (cached("verilog", (key, top), emit) / "core.v").read_text(encoding="utf-8")
