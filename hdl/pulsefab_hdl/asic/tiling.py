"""Building a core's memories from macros, and the Verilog that does so."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from textwrap import indent

from pulsefab import limits
from pulsefab_hdl.writer.modules import Ram

from .macros import Macro

_MOST_MACROS = 4096
_PORTS = """\
  input  wire clk,
  input  wire write_enable,
  input  wire [{address}:0] write_address,
  input  wire [{data}:0] write_data,
  input  wire read_enable,
  input  wire [{address}:0] read_address,
  output wire [{data}:0] read_data
"""
_NAMES = [line.split()[-1].rstrip(",") for line in _PORTS.splitlines()]
_CHOOSER = """\
// The memories of {top}, built from macros. Define {top}_OWN_RAM to use this module.
module {top}_ram #(
  parameter WIDTH = 1,
  parameter DEPTH = 2,
  parameter ADDRESS_BITS = 1
) (
{ports});
  generate
    {choices}begin : without_macros
      reg [WIDTH-1:0] words [0:DEPTH-1];
      reg [WIDTH-1:0] word;
      always @(posedge clk) begin
        if (write_enable) words[write_address] <= write_data;
        if (read_enable) word <= words[read_address];
      end
      assign read_data = word;
    end
  endgenerate
endmodule
"""

Size = tuple[int, int]  # a width and a depth


@dataclass(frozen=True)
class Tiling:
    """A memory as a grid of one macro. An access starts all the macros of one row."""

    width: int
    depth: int
    macro: Macro

    @property
    def rows(self) -> int:
        return -(-self.depth // self._row_depth)

    @property
    def columns(self) -> int:
        return -(-self.width // self.macro.width)

    @property
    def count(self) -> int:
        return self.rows * self.columns

    @property
    def area(self) -> float:
        return self.count * (self.macro.cell.area or 0)

    @property
    def waste(self) -> float:
        """The share of the macros' bits that the memory does not use."""
        return 1 - self.width * self.depth / (self.count * self.macro.width * self.macro.depth)

    @property
    def _row_depth(self) -> int:
        """An address's high bits choose the row, so several rows each use a power of two."""
        whole = self.macro.depth
        return whole if self.depth <= whole else 1 << whole.bit_length() - 1

    def name(self, top: str) -> str:
        return f"{top}_ram_{self.depth}x{self.width}"

    def verilog(self, top: str) -> str:
        macro, bits = self.macro, max(1, (self.depth - 1).bit_length())
        low, padded = min(bits, (self._row_depth - 1).bit_length()), self.columns * macro.width
        lines = [f"wire [{padded - 1}:0] data = {_padded('write_data', self.width, padded)};"]
        for way in ("write", "read"):
            place = _padded(f"{way}_address[{low - 1}:0]", low, macro.address_bits)
            lines.append(f"wire [{macro.address_bits - 1}:0] {way}_place = {place};")
        for row in range(self.rows):
            chosen = f" && {{}}_address[{bits - 1}:{low}] == {bits - low}'d{row}" * (self.rows > 1)
            reads = "read_enable" + " && !write_enable" * macro.has_one_port
            lines += [
                f"wire write{row} = write_enable{chosen.format('write')};",
                f"wire read{row} = {reads}{chosen.format('read')};",
                f"wire [{padded - 1}:0] word{row};",
                *(self._instance(row, column) for column in range(self.columns)),
            ]
        words = [f"word{row}[{self.width - 1}:0]" for row in range(self.rows)]
        if self.rows > 1:
            lines += [
                f"reg [{bits - low - 1}:0] row;",
                f"always @(posedge clk) if (read_enable) row <= read_address[{bits - 1}:{low}];",
            ]
        choices = "".join(f"row == {bits - low}'d{n} ? {w} : " for n, w in enumerate(words[:-1]))
        body = indent("\n".join([*lines, f"assign read_data = {choices}{words[-1]};"]), "  ")
        ports = _PORTS.format(address=bits - 1, data=self.width - 1)
        return f"module {self.name(top)} (\n{ports});\n{body}\nendmodule\n"

    def _instance(self, row: int, column: int) -> str:
        macro, write, read = self.macro, self.macro.write, self.macro.read
        part = f"[{(column + 1) * macro.width - 1}:{column * macro.width}]"
        wired = {write.clock: "clk", write.address: "write_place", write.data: f"data{part}"}
        place = "write_enable ? write_place : " * macro.has_one_port + "read_place"
        wired |= {read.clock: "clk", read.address: place, read.data: f"word{row}{part}"}
        for name, control in macro.controls.items():
            uses = [f"write{row}"] * control.writes + [f"read{row}"] * control.reads
            active = f"({' || '.join(uses)})" if len(uses) > 1 else "".join(uses)
            level = "!" * control.active_low + active if uses else f"1'b{int(control.active_low)}"
            width = macro.cell.pins[name].width
            wired[name] = f"{{{width}{{{level}}}}}" if width > 1 else level
        ports = ",\n".join(f"  .{name}({wired.get(name, '')})" for name in macro.cell.pins)
        return f"{macro.cell.name} row{row}_column{column} (\n{ports}\n);"


def _padded(value: str, bits: int, wanted: int) -> str:
    return f"{{{wanted - bits}'d0, {value}}}" if wanted > bits else value


def tile(rams: Sequence[Ram], macros: Sequence[Macro]) -> dict[Size, Tiling]:
    """The tiling of least area for each size of memory that has one.

    The memory module is told only a size, so all memories of a size must do with one port if any
    is to.
    """
    tilings = {}
    for size in dict.fromkeys((each.width, each.depth) for each in rams):
        one_will_do = all(each.one_port for each in rams if (each.width, each.depth) == size)
        if fit := [Tiling(*size, each) for each in macros if one_will_do or not each.has_one_port]:
            tilings[size] = min(fit, key=lambda each: (each.area, each.count))
    used = (tilings.get((each.width, each.depth)) for each in rams)
    limits.enforce(
        sum(each.count for each in used if each), _MOST_MACROS, "macros (give larger ones)"
    )
    return tilings


def ram_verilog(top: str, tilings: Mapping[Size, Tiling]) -> str:
    """The memory module, and a module for each of its tilings."""
    wired = ", ".join(f".{each}({each})" for each in _NAMES)
    choices = "".join(
        f"if (WIDTH == {each.width} && DEPTH == {each.depth}) begin : tiled\n"
        f"      {each.name(top)} ram ({wired});\n    end else "
        for each in tilings.values()
    )
    ports = _PORTS.format(address="ADDRESS_BITS-1", data="WIDTH-1")
    chooser = _CHOOSER.format(top=top, ports=ports, choices=choices)
    return "\n".join([chooser, *(each.verilog(top) for each in tilings.values())])


def macro_heading(macro: Macro, name: str) -> str:
    """The start of a Verilog module with the pins of `macro`."""
    ports = (
        f"  {'output' if pin.is_output else 'input'} {f'[{pin.width - 1}:0] ' * (pin.width > 1)}"
        + pin.name
        for pin in macro.cell.pins.values()
    )
    return f"module {name} (\n" + ",\n".join(ports) + "\n);\n"
