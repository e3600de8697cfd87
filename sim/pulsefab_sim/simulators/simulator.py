"""Building a design for a simulator, once, and running cocotb tests on it."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from cocotb_tools import config
from cocotb_tools.check_results import get_results
from find_libpython import find_libpython

from pulsefab.errors import ToolError, unknown, warn
from pulsefab.io.cache import cached

from . import verilator
from .tools import call, require

SIMULATORS = ("verilator", "icarus")
LOG = "simulator.log"

_JOB = "PULSEFAB_JOB"
# What a user has set for their own cocotb tests would choose, change or stall ours.
_USERS_OWN = re.compile(
    r"(COCOTB|GPI|PYGPI)_.*|COVERAGE(_RCFILE)?|RANDOM_SEED|MODULE|TESTCASE|TOPLEVEL|PLUSARGS"
)


@dataclass(frozen=True)
class Design:
    """Verilog texts by file name, and the module that cocotb sees.

    `options` go to the simulator's compiler. `headers` are there only to be included.
    """

    files: Mapping[str, str]
    top: str
    options: tuple[str, ...] = ()
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Simulator:
    """A design that is ready to run."""

    name: str
    folder: Path
    top: str
    waves: bool

    @classmethod
    def build(
        cls, design: Design, name: str = "verilator", *, waves: bool = False, cocotb: bool = True
    ) -> Self:
        """Compile `design`, unless the cache has it. Raises ToolError for a missing tool.

        With ``cocotb=False`` the design is a whole testbench, which `run` cannot drive.
        """
        tool = (cls.require(name), waves, cocotb) if name == "verilator" else cls.require(name)
        files = list(design.files)
        if name == "verilator" and any(map(_has_primitive, design.files.values())):
            warn(
                "the design has user-defined primitives (UDPs), which Verilator can simulate "
                "wrongly; use --sim icarus, or cell models without them"
            )

        def compile_into(folder: Path) -> None:
            for file, text in {**design.files, **design.headers}.items():
                (folder / file).write_text(text, encoding="utf-8")
            if name == "verilator":
                verilator.build(
                    folder, files, design.top, waves=waves, options=design.options, cocotb=cocotb
                )
            else:
                flags = ["-g2005", "-o", "sim.vvp", "-s", design.top, *design.options]
                call(["iverilog", *flags, *files], folder)

        return cls(name, cached(name, (tool, design), compile_into), design.top, waves)

    @staticmethod
    def require(name: str) -> object:
        """What a build depends on beside its sources. Raises ToolError for a missing tool."""
        if name not in SIMULATORS:
            raise unknown("simulator", name, SIMULATORS)
        return verilator.identity() if name == "verilator" else _icarus_version()

    def run(self, module: str, job: Any, folder: Path) -> bool:
        """Run the cocotb tests of `module` in `folder`, which gets the log and the waveform.

        The tests find `job` with `current_job`. Returns whether at least one ran and all passed.
        """
        folder = folder.absolute()
        (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
        results = folder / "cocotb.xml"
        results.unlink(missing_ok=True)
        # cocotb's runner is not used, since it lets WAVES, GUI and more override its arguments.
        with (folder / LOG).open("wb") as log:
            done = subprocess.run(
                self._command(),
                cwd=folder,
                env=self._environment(module, folder / "job.json", results),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                check=False,
            )
        if done.returncode:
            return False
        # A simulator ends normally after a failed test, and when none ran.
        with suppress(RuntimeError, SyntaxError):
            ran, failed = get_results(results)
            return ran > 0 and not failed
        return False

    def _command(self) -> list[str]:
        if self.name == "verilator":
            return [str(self.folder / self.top), *["--trace", "+waves"] * self.waves]
        # With -n, Ctrl-C ends it instead of opening a prompt.
        vvp = ["vvp", "-n", "-m", config.lib_entry("vpi", "icarus"), str(self.folder / "sim.vvp")]
        return [*vvp, *(["+waves", "-fst"] if self.waves else ["-none"])]

    def _environment(self, module: str, job: Path, results: Path) -> dict[str, str]:
        libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython()
        if libpython is None:
            raise ToolError("cocotb needs libpython; install it, or set LIBPYTHON_LOC to its path")
        kept = {name: value for name, value in os.environ.items() if not _USERS_OWN.fullmatch(name)}
        return kept | {
            "PATH": os.pathsep.join([*os.get_exec_path(), str(config.libs_dir)]),
            "PYTHONPATH": os.pathsep.join(sys.path),
            "PYGPI_PYTHON_BIN": sys.executable,
            "GPI_USERS": f"{libpython};{config.pygpi_entry_point()}",
            "TOPLEVEL_LANG": "verilog",
            "COCOTB_TOPLEVEL": self.top,
            "COCOTB_TEST_MODULES": module,
            "COCOTB_RESULTS_FILE": str(results),
            "COCOTB_REWRITE_ASSERTION_FILES": "",
            "COCOTB_TRUST_INERTIAL_WRITES": str(int(self.name == "verilator")),
            _JOB: str(job),
        }


def current_job() -> Any:
    """Inside the simulator: what `Simulator.run` was given."""
    return json.loads(Path(os.environ[_JOB]).read_text(encoding="utf-8"))


def _has_primitive(text: str) -> bool:
    return re.search(r"^\s*endprimitive\b", text, re.MULTILINE) is not None


def _icarus_version() -> str:
    remedy = "install Icarus Verilog (the package iverilog), or use --sim verilator"
    require("vvp", remedy)
    return call([require("iverilog", remedy), "-V"], Path()).splitlines()[0]
