"""A user's own Verilog on the bench: reading it, and asking it what it was built with."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import DeviceError, InputError, ToolError, located, unknown
from pulsefab.golden import Vector
from pulsefab.golden.contents import needs_in
from pulsefab.io.files import PathLike, read_text
from pulsefab.io.progress import waiting
from pulsefab_sim.simulators.simulator import Design, Simulator

from .batch import Batch, Identity
from .verification import on_bench, pass_on_warnings

_NAME = r"[A-Za-z_][A-Za-z0-9_$]*"
_MODULE = re.compile(rf"\bmodule\s+(?:automatic\s+|static\s+)?({_NAME})")
_COMMENT = r"//[^\n]*|/\*.*?\*/"
_COMMENT_OR_INCLUDE = re.compile(rf'{_COMMENT}|`include\s*"([^"\n]+)"', re.DOTALL)


def read_design(paths: Sequence[PathLike], top: str, *, sim: str = "verilator") -> Design:
    """The module `top` of these Verilog files, on the bench.

    An included file is looked for beside the file that includes it, then beside the others,
    then in the current folder. One that the design loads, as by `$readmemh`, is looked for beside
    the files, then in the current folder. The result suits either simulator, whatever `sim` is.
    """
    own = read_sources(paths, top)
    if "bench" in _MODULE.findall(_code(own.texts)):
        raise InputError("a module is named 'bench', as pulsefab's own is; leave its file out")
    design = on_bench(own.files, top)
    options = (*design.options, "-DPULSEFAB_USERS_DESIGN")
    return replace(design, options=options, headers=own.headers, folders=own.folders)


def read_sources(paths: Sequence[PathLike], top: str) -> Design:
    """A user's Verilog files and all that they include, under safe names and with no bench."""
    sources = list(dict.fromkeys(map(Path, paths)))
    folders = [*(path.parent for path in sources), Path()]
    names: dict[Path, str] = {}
    texts: dict[str, str] = {}

    def copied(path: Path) -> str:
        """Copy a file for the build, which happens elsewhere. Returns its safe, unique name."""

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
    code = _code(texts)
    modules = _MODULE.findall(code)
    if not modules:
        raise InputError(f"{', '.join(map(str, sources))}: no Verilog module was found")
    if top not in modules:
        raise unknown("top module", top, modules)
    headers = {name: text for name, text in texts.items() if name not in compiled}
    _check_unambiguous(code, folders[:-1])
    searched = tuple(dict.fromkeys(folder.resolve() for folder in folders))
    return Design({name: texts[name] for name in compiled}, top, (), headers, searched)


def _code(texts: Mapping[str, str]) -> str:
    return re.sub(_COMMENT, " ", "\n".join(texts.values()), flags=re.DOTALL)


def _check_unambiguous(code: str, folders: list[Path]) -> None:
    """Refuse a file's name that means different things beside different sources."""
    for name in sorted(set(re.findall(r'(?<!`include )"([\w ./-]{1,200}\.\w{1,9})"', code))):
        found = {path.read_bytes(): path for f in folders if (path := f / name).is_file()}
        if len(found) > 1:
            raise InputError(
                f"the design names {name!r}, which could be {' or '.join(map(str, found.values()))}"
                "; give these files different names"
            )


def identify(design: Design, sim: str, *, waves: bool = False, progress: bool = False) -> Identity:
    """The design's answer to IDENTIFY. Raises DeviceError if it gives none."""
    try:
        with waiting(f"building your design for {sim}", show=progress):
            simulator = Simulator.build(design, sim, waves=waves)
    except ToolError as error:
        if hint := _wrong_order(design):
            raise InputError(f"{hint}; {error}") from None
        if not re.search(r"pulsefab_bench\.v.*\b(port|pin)\b", str(error), re.IGNORECASE):
            raise
        raise InputError(
            "the top module must have the ports clk, rst, command_data, command_valid, "
            f"command_ready, reply_data, reply_valid and reply_ready; {error}"
        ) from None
    with (
        TemporaryDirectory(prefix="pulsefab-") as scratch,
        waiting("asking your design what it holds", show=progress),
    ):
        batch = Batch(simulator, [], Path(scratch))
        try:
            identity = batch.identity()
        except DeviceError:
            _check_widths(batch.log())
            pass_on_warnings(simulator, [batch])
            raise
        _check_widths(batch.log())
        return identity


def _check_widths(log: str) -> None:
    if wrong := re.findall(r"pulsefab: (the port \w+ has \d+ bits, and must have \d+)", log):
        raise InputError("; ".join(wrong))


def _wrong_order(design: Design) -> str:
    """Advice, if a file uses a package or a macro that only a later file defines."""
    codes = {
        name: re.sub(_COMMENT, " ", text, flags=re.DOTALL) for name, text in design.files.items()
    }
    kinds = (
        ("package", rf"\bpackage\s+(?:automatic\s+|static\s+)?({_NAME})", rf"({_NAME})\s*::"),
        ("macro", rf"`define\s+({_NAME})", rf"`({_NAME})"),
    )
    for kind, definition, use in kinds:
        users: dict[str, str] = {}
        defined = set(re.findall(definition, "\n".join(design.headers.values())))
        for file, code in codes.items():
            for name in re.findall(definition, code):
                if name in users:
                    return (
                        f"{users[name]} uses the {kind} {name}, which {file} defines: files are "
                        f"read in the order given, so list {file} first"
                    )
                defined.add(name)
            users = {name: file for name in re.findall(use, code) if name not in defined} | users
    return ""


def array_of(identity: Identity) -> ArrayConfig:
    try:
        return replace(ArrayConfig.from_identity(identity.record), rules=identity.rules)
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
