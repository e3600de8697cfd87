"""The ports of a user's module, as Verilator elaborates it."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeAlias, cast

from pulsefab.errors import InputError
from pulsefab_sim.simulators import verilator
from pulsefab_sim.simulators.simulator import Design
from pulsefab_sim.simulators.tools import call

TOP = "pulsefab_bench"  # the module around the user's; `read_sources` keeps its file name free

_Item: TypeAlias = Mapping[str, str]  # a node of Verilator's tree, whose lists `_children` reads
_VALUES = ("lhsp", "rhsp", "thenp", "elsep", "srcp", "exprp")


class Port(NamedTuple):
    """A port of a module. `bits` is 0 unless it is a packed word."""

    direction: str  # "input", "output", or another of Verilog's
    bits: int
    signed: bool

    def __str__(self) -> str:
        return f"{self.bits} {'signed' if self.signed else 'unsigned'} bit{'s' * (self.bits > 1)}"


def read_ports(design: Design, instance: str) -> tuple[dict[str, Port], bool]:
    """The ports of the module that the Verilog `instance` makes, and whether it may drive a z."""
    found = verilator.installation()
    with TemporaryDirectory(prefix="pulsefab-") as scratch:
        folder = Path(scratch)
        design.write(folder)
        (folder / f"{TOP}.v").write_text(f"module {TOP};\n{instance}\nendmodule\n", "utf-8")
        options = ["--json-only", "--timing", "-Wno-fatal", "-Wno-lint", "-Wno-style"]
        options += ["--timescale", "1ns/1ps", "--prefix", "Vtop", "-Mdir", ".", "--top-module", TOP]
        options += [f"-I{each}" for each in design.folders]
        call([found.program, *options, *design.files, f"{TOP}.v"], folder, env=found.environment)
        try:
            tree = json.loads(
                (folder / "Vtop.tree.json").read_text("utf-8", "replace"), strict=False
            )
        except RecursionError:
            raise InputError("an expression is nested too deeply to be read") from None
    items = {item["addr"]: item for item in _items(tree)}
    top = next(each for each in items.values() if (each["type"], each["name"]) == ("MODULE", TOP))
    cell = next(each for each in _children(top, "stmtsp") if each["type"] == "CELL")
    ports = {
        each["name"]: Port(each["direction"].lower(), *_word(items[each["dtypep"]], items))
        for each in _children(items[cell["modp"]], "stmtsp")
        if each["type"] == "VAR" and each["direction"] != "NONE"
    }
    return ports, any(map(_drives_z, items.values()))


def _drives_z(item: _Item) -> bool:
    """Whether it is a tristate gate, or has a z as a value, not as a wildcard or in a test."""
    if "EQ" in item["type"]:
        return False
    values = (each for key in _VALUES for each in _children(item, key))
    return item["type"] == "BUFIF1" or any(
        each["type"] == "CONST" and re.fullmatch(r"\d+'s?b.*z.*", each["name"]) for each in values
    )


def _items(tree: _Item) -> Iterator[_Item]:
    waiting = [tree]
    while waiting:
        yield (item := waiting.pop())
        waiting += (child for key in item for child in _children(item, key))


def _children(item: _Item, key: str) -> list[_Item]:
    value: object = item.get(key)
    return cast(list[_Item], value) if isinstance(value, list) else []


def _word(kind: _Item, items: Mapping[str, _Item]) -> tuple[int, bool]:
    """The bits of a type, and whether it is signed."""
    signed = bool(kind.get("signed"))
    match kind["type"]:
        case "BASICDTYPE" if kind["keyword"] not in ("real", "string"):
            return _length(kind.get("range", "0:0")), signed
        case "REFDTYPE" | "ENUMDTYPE" | "MEMBERDTYPE" | "PARAMTYPEDTYPE":
            return _word(items[kind.get("refDTypep", kind["dtypep"])], items)
        case "PACKARRAYDTYPE":
            return _length(kind["declRange"]) * _word(items[kind["refDTypep"]], items)[0], signed
        case "STRUCTDTYPE" | "UNIONDTYPE" if kind.get("packed"):
            members = [_word(each, items)[0] for each in _children(kind, "membersp")]
            return sum(members) if kind["type"] == "STRUCTDTYPE" else max(members), signed
    return 0, False


def _length(bounds: str) -> int:
    left, right = map(int, bounds.strip("[]").split(":"))
    return abs(left - right) + 1
