"""Yosys scripts, each run in a scratch folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab_hdl.build.toolchain import run_tool

LOG = "yosys.log"


def yosys(commands: Sequence[str], files: Mapping[str, str], *wanted: str) -> list[str]:
    """Run `commands` on `files`, which are texts by name. Returns the `wanted` files' texts."""
    with TemporaryDirectory(prefix="pulsefab-") as scratch:
        folder = Path(scratch)
        for name, text in {**files, "script.ys": "\n".join(commands) + "\n"}.items():
            (folder / name).write_text(text, encoding="utf-8")
        run_tool(["yosys", "-q", "-l", LOG, "-s", "script.ys"], folder)
        return [(folder / name).read_text(encoding="utf-8", errors="replace") for name in wanted]
