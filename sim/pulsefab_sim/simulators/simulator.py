"""Building a design for a simulator, once, and running cocotb tests on it."""

import json
import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from pulsefab.errors import unknown
from pulsefab_hdl.build.cache import cached

from . import verilator
from .tools import call, require

SIMULATORS = ("verilator", "icarus")
LOG = "simulator.log"

_JOB = "PULSEFAB_JOB"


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
        if name not in SIMULATORS:
            raise unknown("simulator", name, SIMULATORS)
        files = list(design.files)

        def compile_into(folder: Path) -> None:
            for file, text in {**design.files, **design.headers}.items():
                (folder / file).write_text(text, encoding="utf-8")
            if name == "verilator":
                verilator.build(
                    folder, files, design.top, waves=waves, options=design.options, cocotb=cocotb
                )
            else:
                # Under -g2012, Icarus leaves Yosys's `always @*` blocks at X.
                flags = ["-g2005", "-o", "sim.vvp", "-s", design.top, *design.options]
                call(["iverilog", *flags, *files], folder)

        tool = (verilator.identity(), waves, cocotb) if name == "verilator" else _icarus_version()
        return cls(name, cached(name, (tool, design), compile_into), design.top, waves)

    def run(self, module: str, job: Any, folder: Path) -> bool:
        """Run the cocotb tests of `module` in `folder`, which gets the log and the waveform.

        The tests find `job` with `current_job`. Returns whether at least one ran and all passed.
        """
        folder = folder.absolute()
        (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
        results = folder / "cocotb.xml"
        runner = get_runner(self.name)
        runner.log.setLevel(logging.CRITICAL)
        icarus = self.name == "icarus"
        try:
            runner.test(
                module,
                self.top,
                hdl_toplevel_lang="verilog",
                build_dir=self.folder,
                test_dir=folder,
                results_xml=str(results),
                log_file=folder / LOG,
                extra_env={_JOB: str(folder / "job.json"), "COCOTB_REWRITE_ASSERTION_FILES": ""},
                waves=self.waves,
                plusargs=["+waves"] * self.waves,
                test_args=["-n"] * icarus,  # Ctrl-C ends it instead of opening a prompt
            )
        except (RuntimeError, SystemExit):
            return False
        # The runner returns normally after a failed test, and when none ran.
        with suppress(RuntimeError, SyntaxError):
            ran, failed = get_results(results)
            return ran > 0 and not failed
        return False


def current_job() -> Any:
    """Inside the simulator: what `Simulator.run` was given."""
    return json.loads(Path(os.environ[_JOB]).read_text(encoding="utf-8"))


def _icarus_version() -> str:
    remedy = "install Icarus Verilog (the package iverilog), or use --sim verilator"
    require("vvp", remedy)
    return call([require("iverilog", remedy), "-V"], Path()).splitlines()[0]
