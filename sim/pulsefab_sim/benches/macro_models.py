"""The Verilog that stands for a user's SRAM macros while a netlist is replayed."""

import re
from collections.abc import Mapping

from pulsefab.errors import warn
from pulsefab.io.files import read_text
from pulsefab_hdl.asic.macros import Macro, files_in
from pulsefab_hdl.asic.mapping import Mapped
from pulsefab_hdl.asic.tiling import macro_heading

KNOWN = "pulsefab_known_"  # before a macro's name, it names the wrapper that drives no X
_COMMENT = re.compile(r"//.*?$|/\*.*?\*/", re.MULTILINE | re.DOTALL)
_MODULE = re.compile(r"^\s*module\s+(\w+)", re.MULTILINE)
# An X from a word that was never written would spread through gates that should stop it.
_WRAPPER = """\
  wire [{last}:0] word;
  {name} macro ({ports});
  reg [{last}:0] known;
  integer place;
  always @(word)
    if (^word !== 1'bx) known = word;
    else for (place = 0; place <= {last}; place = place + 1) known[place] = word[place] === 1'b1;
  initial known = 0;
  assign {data} = known;
endmodule
"""
_STAND_IN = """\
  reg [{last}:0] words [0:{depth}-1];
  reg [{last}:0] word;
  always @(posedge {write.clock}) if ({writes}) words[{write.address}] <= {write.data};
  always @(posedge {read.clock}) if ({reads}) word <= words[{read.address}];
  assign {read.data} = word;
endmodule
"""


def macro_models(mapped: Mapped, given: Mapping[str, str]) -> dict[str, str]:
    """Verilog files by name: the macros' models that are not among those `given`, and wrappers."""
    folder = mapped.process.macro_folder
    texts = [read_text(each) for each in files_in(folder, ".v")] if folder else []
    homes: dict[str, str] = {}
    for text in sorted(texts, key=len):  # a model is longer than a stub of the same module
        homes |= dict.fromkeys(_MODULE.findall(_COMMENT.sub("", text)), text)
    defined = {name for text in given.values() for name in _MODULE.findall(text)}
    wanted, models = [*mapped.macros], list[str]()
    for name in wanted:
        if name in homes and name not in defined:
            models.append(homes[name])
            code = _COMMENT.sub("", homes[name])
            defined.update(_MODULE.findall(code))
            wanted += sorted(homes.keys() & re.findall(r"\w+", code))
    own = [_wrapper(each) for each in mapped.macros.values()]
    for name in sorted(mapped.macros.keys() - defined):
        warn(f"{folder}: has no Verilog model of {name}, so the use of its pins is not checked")
        own.append(_stand_in(mapped.macros[name]))
    return {f"macro{n}.v": text for n, text in enumerate([*models, "".join(own)]) if text}


def _wrapper(macro: Macro) -> str:
    name, data = macro.cell.name, macro.read.data
    ports = ", ".join(f".{pin}({'word' if pin == data else pin})" for pin in macro.cell.pins)
    body = _WRAPPER.format(last=macro.width - 1, name=name, ports=ports, data=data)
    return macro_heading(macro, KNOWN + name) + body


def _stand_in(macro: Macro) -> str:
    """A model that follows from the pins' roles alone."""
    levels = {name: "!" * each.active_low + name for name, each in macro.controls.items()}
    writes = " && ".join(levels[name] for name, each in macro.controls.items() if each.writes)
    reads = " && ".join(levels[name] for name, each in macro.controls.items() if each.reads)
    return macro_heading(macro, macro.cell.name) + _STAND_IN.format(
        last=macro.width - 1,
        depth=macro.depth,
        write=macro.write,
        read=macro.read,
        writes=writes,
        reads=reads + f" && !({writes})" * macro.has_one_port,
    )
