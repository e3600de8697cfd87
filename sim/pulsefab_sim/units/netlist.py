"""A user's design as SMT-LIB text, by way of Yosys.

Whatever Verilog leaves unknown becomes a free value, and registers may start with any, so a proof
holds for every way in which they can turn out.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypedDict

from pulsefab.errors import InputError
from pulsefab.io.files import read_text
from pulsefab_sim.signoff.yosys import yosys

from .bench import Bench
from .ports import TOP

_Bits = list[int | str]  # Yosys numbers a net, and spells a constant

_MAPS = ("unknowns.v", "widened.v")
# No pass here may choose a value for an x, or rely on a register's initial value.
_ELABORATE = (
    "delete t:$print t:$check",
    "memory_collect",
    "memory_map -keepdc",
    "bmuxmap",
    "demuxmap",
    f"techmap -max_iter 1 -map {TOP}_unknowns.v",
    "setundef -undriven -anyseq",
    "check -assert",
    "setattr -unset init",
    "opt_expr -keepdc",
    "opt_clean",
    "rename -hide t:$mul",
    "rename -enumerate -pattern product% t:$mul",
    "write_json netlist.json",
    "write_rtlil netlist.il",
)
_EXPORT = (
    "read_rtlil netlist.il",
    "async2sync",
    "dffunmap",
    "design -save whole",
    f"techmap -max_iter 1 -map {TOP}_widened.v",
    "write_smt2 -stbv whole.smt2",
    "design -load whole",
    "expose -evert t:$mul",
    f"techmap -max_iter 1 -map {TOP}_widened.v",
    "write_smt2 -stbv cut.smt2",
)


class _Cell(TypedDict):
    type: str
    parameters: dict[str, str]
    attributes: dict[str, str]
    connections: dict[str, _Bits]


class Operand(NamedTuple):
    """A multiplier's port. `value` is known if it is tied to a constant."""

    port: str
    bits: int
    signed: bool
    value: int | None


class Netlist(NamedTuple):
    """The design, out of reset. Its ports are `port_name` of the user's.

    Attributes:
        whole: The SMT-LIB text of all of it.
        cut: The same without the `multipliers`, whose two operands and product are ports.
    """

    whole: str
    cut: str
    multipliers: list[tuple[Operand, Operand, Operand]]


def port_name(name: str) -> str:
    return f"port_{name}"


def read_netlist(bench: Bench) -> Netlist:
    """Synthesise the design. Raises InputError for one that a proof cannot cover."""
    design = bench.design
    files = {**_loaded_files(bench), **design.texts, f"{TOP}.v": _wrapper(bench)}
    options = "--single-unit --compat vcs --ignore-timing --ignore-assertions --timescale 1ns/1ps"
    options += " --no-implicit-memories"  # a memory would wrap an index that is out of range
    read = f"read_slang -j 1 {options} --top {TOP} {' '.join(design.files)} {TOP}.v"
    maps = {f"{TOP}_{name}": Path(__file__).with_name(name).read_text("utf-8") for name in _MAPS}
    text, rtlil = yosys([read, *_ELABORATE], files | maps, "netlist.json", "netlist.il")
    module = json.loads(text)["modules"][TOP]
    cells: Mapping[str, _Cell] = module["cells"]
    for cell in cells.values():
        _check_synchronous(cell, module["ports"]["clock"]["bits"])
    whole, cut = yosys(_EXPORT, {"netlist.il": rtlil, **maps}, "whole.smt2", "cut.smt2")
    multipliers = [
        (_operand(name, cell, "A"), _operand(name, cell, "B"), _operand(name, cell, "Y"))
        for name, cell in cells.items()
        if cell["type"] == "$mul"
    ]
    return Netlist(whole, cut, multipliers)


def _wrapper(bench: Bench) -> str:
    file, names = bench.file, [*bench.inputs, *bench.outputs]
    connections = {name: port_name(name) for name in names}
    connections |= {file.clock: "clock"} if file.clock else {}
    connections |= {file.reset: f"1'b{file.reset_low:d}"} if file.reset else {}
    ports = "".join(
        f", {bench.ports[name].direction} wire [{bench.ports[name].bits - 1}:0] {port_name(name)}"
        for name in names
    )
    return f"module {TOP} (input wire clock{ports});\n{file.instance(connections)}\nendmodule\n"


def _loaded_files(bench: Bench) -> dict[str, str]:
    """The files beside the design that it names, as for `$readmemh`. Yosys sees only copies."""
    text = "".join([*bench.design.texts.values(), bench.file.instance({})])
    return {
        name: read_text(folder / name)
        for name in re.findall(r'"(\w[\w .-]{0,200})"', text)
        for folder in reversed(bench.design.folders)
        if (folder / name).is_file()
    }


def _check_synchronous(cell: _Cell, clock: _Bits) -> None:
    """Refuse a cell that can change other than at the clock's rising edge."""
    kind, pins = cell["type"].lower(), cell["connections"]
    asynchronous = (bit for pin in ("ARST", "ALOAD", "SET", "CLR") for bit in pins.get(pin, ()))
    if "latch" in kind or kind == "$sr":
        cause = "a latch"
    elif "CLK" in pins and pins["CLK"] != clock:
        cause = "a register that is not clocked by the bench's clock"
    elif "CLK" in pins and not int(cell["parameters"]["CLK_POLARITY"], 2):
        cause = "a register on the falling edge"
    elif any(isinstance(bit, int) for bit in asynchronous):
        cause = "an asynchronous reset other than the bench's reset"
    elif kind == "$tribuf":
        cause = "a tristate driver"
    else:
        return
    place = cell["attributes"].get("src", "").partition("|")[0]
    raise InputError(f"the design has {cause}{place and f' ({place})'}, which a proof cannot cover")


def _operand(name: str, cell: _Cell, pin: str) -> Operand:
    bits = cell["connections"][pin]
    # A word as long as the product gives the same product either way, and is often sign-extended.
    signed = len(bits) >= len(cell["connections"]["Y"]) or bool(
        int(cell["parameters"][f"{pin}_SIGNED"], 2)
    )
    value = None
    if all(isinstance(bit, str) for bit in bits):
        value = int("".join(map(str, reversed(bits))), 2)
        value -= (signed and bits[-1] == "1") * 2 ** len(bits)
    return Operand(f"{name}.{pin}", len(bits), signed, value)
