"""A folder with all that a chip's team needs beside the Verilog."""

import json
from enum import Enum
from pathlib import Path
from typing import Any

from pulsefab.array import protocol
from pulsefab.array.event_core import protocol as event_protocol
from pulsefab.array.event_core.config import EventConfig
from pulsefab.golden import Vector
from pulsefab.golden.cores import core_of
from pulsefab.golden.export import testbench_files
from pulsefab.io.files import staged_directory, write_json
from pulsefab_hdl.bus import registers

from .export import Export
from .report import core_summary

VERSION = 1
MANIFEST = "package.json"


def write_package(
    export: Export, vector: Vector | None, out: Path, *, overwrite: bool
) -> dict[str, Any]:
    """Fill the folder `out`, and return the content of its manifest. `vector` must fit."""
    top = export.top
    with staged_directory(out, MANIFEST, overwrite=overwrite) as folder:
        files = {f"{top}.v": export.text, f"{top}.vlt": _filled("waivers.vlt", TOP=top)}
        if export.bus:
            files["driver/pulsefab.h"] = _filled("pulsefab.h", CONSTANTS=_constants(export))
            files["driver/pulsefab.c"] = _filled("pulsefab.c")
        if vector:
            bench = testbench_files(vector, f"{top}_adapter" if export.bus else top)
            files |= {f"tb/{name}": content.decode() for name, content in bench.items()}
        if vector and export.bus:
            files["tb/adapter.v"] = adapter(export)
        files[f"{top}.core"] = _core_file(
            export, [name for name in files if name.startswith("tb/")]
        )
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
        content = {"format": VERSION, **export.summary(), **core_summary(export.config)}
        content |= {"vector": vector and vector.name, "files": sorted(files)}
        write_json(folder / MANIFEST, content)
    return content


def adapter(export: Export) -> str:
    """A module `TOP_adapter` with the byte streams that benches expect, around one with a bus."""
    tied = "".join(
        f" .{name}({width}'d0),"
        for name, (way, width) in export.ports.items()
        if way == "input" and name.startswith("event_")
    )
    bus = _filled(f"adapter_{export.bus}.v", TOP=export.top, TIED=tied)
    return _filled("adapter.v", BUS=bus, TOP=export.top)


def _filled(template: str, **values: str) -> str:
    text = (Path(__file__).with_name("templates") / template).read_text(encoding="utf-8")
    for name, value in values.items():
        text = text.replace(f"@{name}@", value)
    return text


def _constants(export: Export) -> str:
    kinds: list[type[Enum]] = [registers.Register, registers.Control, registers.Status]
    kinds += [registers.Irq, protocol.Command, protocol.Reply, protocol.Stream, protocol.Fault]
    if isinstance(export.config, EventConfig):
        kinds += [event_protocol.EventCommand, event_protocol.EventReply, event_protocol.Memory]
    groups = [f"#define PULSEFAB_MAGIC 0x{registers.MAGIC:08x}u"]
    for kind in kinds:
        prefix = f"#define PULSEFAB_{kind.__name__.upper()}"
        groups.append("\n".join(f"{prefix}_{each.name} 0x{each.value:02x}u" for each in kind))
    queries = " || ".join(f"(tag) == 0x{tag:02x}" for tag in sorted(protocol.QUERIES))
    return "\n\n".join([*groups, f"#define PULSEFAB_IS_QUERY(tag) \\\n  ({queries})"])


def _core_file(export: Export, bench: list[str]) -> str:
    """The FuseSoC core file. Each value is written as JSON, which is YAML too."""
    top, core = export.top, core_of(export.config)
    filesets: dict[str, Any] = {
        "rtl": {"files": [f"{top}.v"], "file_type": "verilogSource-2005"},
        "waivers": {"files": [f"{top}.vlt"], "file_type": "vlt"},
    }
    lint = {"tool": "verilator", "verilator_options": ["-Wall"]}
    targets: dict[str, Any] = {
        "default": {"filesets": ["rtl"], "toplevel": top},
        "lint": {"filesets": ["waivers", "rtl"], "toplevel": top}
        | {"flow": "lint", "flow_options": lint},
    }
    if bench:
        data = [name for name in bench if name.endswith(".hex")]
        filesets["tb"] = {"files": sorted({*bench} - {*data}), "file_type": "verilogSource-2005"}
        copied = [{name: {"copyto": Path(name).name}} for name in data]
        filesets["vector"] = {"files": copied, "file_type": "user"}
        targets["sim"] = {"filesets": ["tb", "rtl", "vector"], "toplevel": "pulsefab_testbench"}
        targets["sim"] |= {"flow": "sim", "flow_options": {"tool": "icarus"}}
    lines = [
        "CAPI=2:",
        f'name: "pulsefab:{core.name}:{top}:0"',
        f"description: A pulsefab {core.title}",
    ]
    for section, entries in {"filesets": filesets, "targets": targets}.items():
        lines.append(f"{section}:")
        for name, entry in entries.items():
            lines += [f"  {name}:", *(f"    {k}: {json.dumps(v)}" for k, v in entry.items())]
    return "\n".join(lines) + "\n"
