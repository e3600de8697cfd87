"""Which of the tools that pulsefab uses are at hand, and how to get the others."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pulsefab.errors import ToolError
from pulsefab.faults.solver import solver_path
from pulsefab_hdl.build import toolchain

from . import verilator
from .tools import call, require

# A tool, what needs it, and a call that gives its version or raises a ToolError.
Check = tuple[str, str, Callable[[], str]]


@dataclass(frozen=True)
class Finding:
    tool: str
    needed_for: str
    found: bool
    detail: str  # its version, or how to get it


def _package(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        raise ToolError(f"pip install {name}") from None


def _program(name: str, flag: str, package: str) -> str:
    path = require(name, f"install the package {package}")
    return next(iter(call([path, flag], Path()).splitlines()), path)


def _synthesis_tool(name: str) -> str:
    toolchain.launcher(name)
    return toolchain.tool_version(name)


def examine(more: Sequence[Check] = ()) -> list[Finding]:
    compiler = os.environ.get("CXX", "g++")
    checks: list[Check] = [
        ("numba", "run, golden", partial(_package, "numba")),
        ("cocotb", "verify", partial(_package, "cocotb")),
        ("verilator", "verify", lambda: verilator.installation().version),
        (compiler, "verify", partial(_program, compiler, "--version", "g++ (C++20)")),
        ("iverilog", "verify --sim icarus", partial(_program, "iverilog", "-V", "iverilog")),
        ("yices", "golden corners, --prove", solver_path),
        ("yosys", "synth", partial(_synthesis_tool, "yosys")),
        ("nextpnr-ecp5", "synth for the ULX3S", partial(_synthesis_tool, "nextpnr-ecp5")),
        ("nextpnr-ice40", "synth for the iCEBreaker", partial(_synthesis_tool, "nextpnr-ice40")),
        (
            "openFPGALoader",
            "board program",
            partial(_program, "openFPGALoader", "--Version", "openfpgaloader"),
        ),
        ("distributed", "--scheduler", partial(_package, "distributed")),
        *more,
    ]
    findings = []
    for tool, needed_for, check in checks:
        try:
            findings.append(Finding(tool, needed_for, True, check()))
        except (ToolError, OSError) as error:
            findings.append(Finding(tool, needed_for, False, str(error)))
    return findings
