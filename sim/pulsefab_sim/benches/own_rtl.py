"""A user's own Verilog on the bench: reading it, and asking it what it was built with."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Record
from pulsefab.errors import DeviceError, InputError, ToolError, located, unknown
from pulsefab.golden import Vector
from pulsefab.golden.contents import needs_in
from pulsefab.io.files import PathLike, read_text
from pulsefab_sim.simulators.simulator import LOG, Design, Simulator

from .verification import on_bench

_NAME = r"[A-Za-z_][A-Za-z0-9_$]*"
_MODULE = re.compile(rf"\bmodule\s+(?:automatic\s+|static\s+)?({_NAME})")
_COMMENT = r"//[^\n]*|/\*.*?\*/"
_COMMENT_OR_INCLUDE = re.compile(rf'{_COMMENT}|`include\s*"([^"\n]+)"', re.DOTALL)


def read_design(paths: Sequence[PathLike], top: str, *, sim: str = "verilator") -> Design:
    """The module `top` of these Verilog files, on the bench.

    An included file is looked for beside the file that includes it, then beside the others,
    then in the current folder.
    """
    sources = list(dict.fromkeys(map(Path, paths)))
    folders = [*(path.parent for path in sources), Path()]
    names: dict[Path, str] = {}
    texts: dict[str, str] = {}

    def copied(path: Path) -> str:
        """The build happens elsewhere, so each file gets a name that is safe and its own."""

        def included(found: re.Match[str]) -> str:
            places = [folder / found[1] for folder in (path.parent, *folders)] if found[1] else []
            header = next((place for place in places if place.is_file()), None)
            return found[0] if header is None else f'`include "{copied(header)}"'

        if path.resolve() not in names:
            name = re.sub(r"[^A-Za-z0-9_.]", "_", path.name)
            while name in names.values() or name.lower().startswith(("pulsefab_bench", "vtop")):
                name = f"_{name}"
            names[path.resolve()] = name
            texts[name] = _COMMENT_OR_INCLUDE.sub(included, read_text(path))
        return names[path.resolve()]

    compiled = [copied(path) for path in sources]
    code = re.sub(_COMMENT, " ", "\n".join(texts.values()), flags=re.DOTALL)
    modules = _MODULE.findall(code)
    if not modules:
        raise InputError(f"{', '.join(map(str, sources))}: no Verilog module was found")
    if top not in modules:
        raise unknown("top module", top, modules)
    if "bench" in modules:
        raise InputError("a module is named 'bench', as pulsefab's own is; leave its file out")
    design = on_bench({name: texts[name] for name in compiled}, top)
    modern = sim == "icarus" and any(name.endswith(".sv") for name in compiled)
    headers = {name: text for name, text in texts.items() if name not in compiled}
    return Design(design.files, design.top, (*design.options, *["-g2012"] * modern), headers)


def identify(design: Design, sim: str, *, waves: bool = False) -> Record:
    """The design's answer to IDENTIFY. Raises DeviceError if it gives none."""
    try:
        simulator = Simulator.build(design, sim, waves=waves)
    except ToolError as error:
        if "pulsefab_bench.v" not in str(error):
            raise
        raise InputError(
            "the top module must have the ports clk, rst, command_data, command_valid, "
            f"command_ready, reply_data, reply_valid and reply_ready; {error}"
        ) from None
    with TemporaryDirectory(prefix="pulsefab-") as scratch:
        folder = Path(scratch)
        simulator.run("pulsefab_sim.benches.identity_test", {}, folder)
        if not (folder / "identity.json").exists():
            last = (folder / LOG).read_text(errors="replace").strip()[-300:]
            raise DeviceError(f"the simulator ended before IDENTIFY was answered; it said: {last}")
        answer = json.loads((folder / "identity.json").read_text(encoding="utf-8"))
    if isinstance(answer, str):
        raise DeviceError(f"the design did not answer IDENTIFY: {answer}")
    return Record(answer[0], answer[1], tuple(answer[2]))


def array_of(identity: Record) -> ArrayConfig:
    try:
        return ArrayConfig.from_identity(identity)
    except InputError as error:
        raise DeviceError(f"the design's answer to IDENTIFY is wrong: {error}") from None


def sort_out(vectors: list[Vector], array: ArrayConfig) -> tuple[list[Vector], dict[str, str]]:
    """The vectors that fit `array`, and why each of the others does not."""
    fitting, reasons = [], {}
    for vector in vectors:
        try:
            array.admit(needs_in(vector))
            fitting.append(vector)
        except InputError as error:
            reasons[str(vector.path)] = str(error)
    if not fitting:
        with located("none of the shipped vectors fits; make one with `pulsefab golden make`"):
            raise InputError("{}: {}".format(*next(iter(reasons.items()))))
    return fitting, reasons
