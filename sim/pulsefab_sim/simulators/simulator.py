"""Building a design for a simulator, once, and running cocotb tests on it."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from cocotb_tools import config
from cocotb_tools.check_results import get_results
from find_libpython import find_libpython

from pulsefab.errors import ToolError, unknown, warn
from pulsefab.io.cache import cached
from pulsefab.io.programs import run_program

from . import verilator
from .power_up import PowerUp, verilator_arguments
from .tools import call, require
from .workplace import linked_folder

SIMULATORS = ("verilator", "icarus")
LOG = "simulator.log"

_JOB = "PULSEFAB_JOB"
_BUILD_LOG, _RESULTS = "build.log", "cocotb.xml"
# What a user has set for their own cocotb tests would choose, change or stall ours.
_USERS_OWN = re.compile(
    r"(COCOTB|GPI|PYGPI)_.*|COVERAGE(_RCFILE)?|RANDOM_SEED|MODULE|TESTCASE|TOPLEVEL|PLUSARGS"
)


@dataclass(frozen=True)
class Design:
    """Verilog texts by file name, and the module that cocotb sees.

    `options` go to the simulator's compiler. `headers` are there only to be included. A user's
    design has `folders`, in which any other file that it includes or loads is looked for.
    """

    files: Mapping[str, str]
    top: str
    options: tuple[str, ...] = ()
    headers: Mapping[str, str] = field(default_factory=dict)
    folders: tuple[Path, ...] = ()

    @property
    def is_users(self) -> bool:
        return bool(self.folders)

    @property
    def texts(self) -> dict[str, str]:
        return {**self.files, **self.headers}

    def write(self, folder: Path) -> None:
        for file, text in self.texts.items():
            (folder / file).write_text(text, encoding="utf-8")


@dataclass(frozen=True)
class Simulator:
    """A design that is ready to run."""

    name: str
    folder: Path
    design: Design
    waves: bool

    @classmethod
    def build(
        cls, design: Design, name: str = "verilator", *, waves: bool = False, cocotb: bool = True
    ) -> Self:
        """Compile `design`, unless the cache has it. Raises ToolError for a missing tool.

        With ``cocotb=False`` the design is a whole testbench, which `run` cannot drive.
        """
        tool = (cls.require(name), waves, cocotb) if name == "verilator" else cls.require(name)
        if name == "verilator" and any(map(_has_primitive, design.files.values())):
            warn(
                "the design has user-defined primitives (UDPs), which Verilator can simulate "
                "wrongly; use --sim icarus, or cell models without them"
            )
        # Only the preprocessor knows which files a design includes, as macros may name them.
        includes = any("`include" in text for text in design.texts.values())
        expanded = _preprocess(design, name) if includes else ""

        def compile_into(folder: Path) -> None:
            design.write(folder)
            if name == "verilator":
                # Given the folders, Verilator would also take modules from files in them.
                files = list(design.files)
                if expanded:
                    files = ["pulsefab_bench_expanded.sv"]
                    (folder / files[0]).write_text(expanded, encoding="utf-8")
                options = (*design.options, *["--assert", "--x-assign", "unique"] * design.is_users)
                said = verilator.build(
                    folder, files, design.top, waves=waves, options=options, cocotb=cocotb
                )
            else:
                said = _iverilog(design, folder, "-o", "sim.vvp", "-s", design.top)
            (folder / _BUILD_LOG).write_text(said, encoding="utf-8")

        recipe = [Path(file).read_bytes() for file in (__file__, verilator.__file__)]
        key = tool, recipe, replace(design, folders=()), design.is_users, expanded
        return cls(name, cached(name, key, compile_into), design, waves)

    def build_log(self) -> str:
        return (self.folder / _BUILD_LOG).read_text(encoding="utf-8")

    @staticmethod
    def require(name: str) -> object:
        """What a build depends on beside its sources. Raises ToolError for a missing tool."""
        if name not in SIMULATORS:
            raise unknown("simulator", name, SIMULATORS)
        return verilator.identity() if name == "verilator" else _icarus_version()

    def run(self, module: str, job: object, folder: Path) -> bool:
        """Run the cocotb tests of `module` in `folder`, which gets the log and the waveform.

        The tests find `job` with `current_job`. Returns whether at least one ran and all passed.
        """
        if self.execute(module, job, folder):
            return False
        # A simulator ends normally after a failed test, and when none ran.
        with suppress(RuntimeError, SyntaxError):
            ran, failed = get_results(folder / _RESULTS)
            return ran > 0 and not failed
        return False

    def execute(
        self,
        module: str,
        job: object,
        folder: Path,
        power_up: PowerUp = PowerUp.USUAL,
        *,
        past_errors: bool = False,
    ) -> int:
        """Like `run`, but return the exit code, for tests that leave their own verdicts.

        With `past_errors`, Verilator goes on after an `$error`, as Icarus does. Under Icarus the
        tests must see to the `power_up` themselves.
        """
        folder = folder.absolute()
        (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
        (folder / _RESULTS).unlink(missing_ok=True)
        command = self._command(folder)
        if self.name == "verilator":
            command += verilator_arguments(power_up)
            command += [f"+verilator+error+limit+{2**31 - 1}"] * past_errors
        # cocotb's runner is not used, since it lets WAVES, GUI and more override its arguments.
        with (folder / LOG).open("wb") as log:
            return subprocess.run(
                command,
                cwd=self.workplace(folder),
                env=self._environment(module, folder / "job.json", folder / _RESULTS),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                check=False,
            ).returncode

    def run_alone(
        self, folder: Path, arguments: Sequence[str], power_up: PowerUp, seconds: float
    ) -> tuple[int, str]:
        """Run a testbench that was built without cocotb. Returns its exit code and its log.

        It finds the way to `folder` in ``+folder=``. Only Verilator follows the `power_up`.
        """
        place = self.workplace(folder)
        command = self.command_alone(verilator_arguments(power_up))
        command += [f"+folder={os.path.relpath(folder, place)}", *arguments]
        too_slow = f"the simulation did not end within {seconds:g} s"
        return run_program(command, place, timeout=seconds, too_slow=too_slow)

    def command_alone(self, verilator_arguments: Sequence[str]) -> list[str]:
        """The command that runs a testbench which was built without cocotb."""
        if self.name == "verilator":
            return [str(self.folder / self.design.top), *verilator_arguments]
        return ["vvp", "-n", str(self.folder / "sim.vvp")]

    def workplace(self, folder: Path) -> Path:
        """Make the folder to run in, where the design finds the files that it loads."""
        if not self.design.is_users:
            return folder
        climbs = re.findall(r"(?:\.\./)+", "".join(self.design.texts.values()))
        return linked_folder(folder, self.design.folders, max(map(len, climbs), default=0) // 3)

    def _command(self, folder: Path) -> list[str]:
        if self.name == "verilator":
            trace = ["--trace", "--trace-file", str(folder / "dump.vcd")]
            return [str(self.folder / self.design.top), *trace * self.waves]
        # With -n, Ctrl-C ends it instead of opening a prompt.
        vvp = ["vvp", "-n", "-m", config.lib_entry("vpi", "icarus"), str(self.folder / "sim.vvp")]
        return [*vvp, *([f"+waves={folder / 'dump.fst'}", "-fst"] if self.waves else ["-none"])]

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
            "COCOTB_TOPLEVEL": self.design.top,
            "COCOTB_TEST_MODULES": module,
            "COCOTB_RESULTS_FILE": str(results),
            "COCOTB_REWRITE_ASSERTION_FILES": "",
            "COCOTB_TRUST_INERTIAL_WRITES": str(int(self.name == "verilator")),
            _JOB: str(job),
        }


def current_job() -> Any:
    """Inside the simulator: what `Simulator.run` was given."""
    return json.loads(Path(os.environ[_JOB]).read_text(encoding="utf-8"))


def _preprocess(design: Design, name: str) -> str:
    """Preprocess a design into all the text that the simulator `name` would compile."""
    with TemporaryDirectory(prefix="pulsefab-") as scratch:
        folder = Path(scratch).resolve()
        design.write(folder)
        if name == "verilator":
            options = [*design.options, *_search_path(design)]
            text = verilator.preprocess(folder, list(design.files), options)
            return text.replace(f"{folder}/", "")
        output = folder / "pulsefab_bench.out"
        _iverilog(design, folder, "-E", "-o", output.name)
        return output.read_text(encoding="utf-8", errors="backslashreplace")


def _search_path(design: Design) -> list[str]:
    return [f"-I{folder}" for folder in (".", *design.folders)]


def _iverilog(design: Design, folder: Path, *flags: str) -> str:
    language = "-g2012" if any(file.endswith(".sv") for file in design.files) else "-g2005"
    options = language, "-grelative-include", *_search_path(design), *design.options
    return call(["iverilog", *options, *flags, *design.files], folder)


def _has_primitive(text: str) -> bool:
    return re.search(r"^\s*endprimitive\b", text, re.MULTILINE) is not None


def _icarus_version() -> str:
    remedy = "install Icarus Verilog (the package iverilog), or use --sim verilator"
    require("vvp", remedy)
    return call([require("iverilog", remedy), "-V"], Path()).splitlines()[0]
