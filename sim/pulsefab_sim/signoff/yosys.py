"""Yosys scripts, run where their files are."""

from pathlib import Path

from pulsefab_hdl.build.toolchain import run_tool


def yosys(commands: list[str], folder: Path) -> str:
    """Run `commands` in `folder`, and return the log. File names must be relative."""
    (folder / "script.ys").write_text("\n".join(commands) + "\n", encoding="utf-8")
    run_tool(["yosys", "-q", "-l", "yosys.log", "-s", "script.ys"], folder)
    return (folder / "yosys.log").read_text(encoding="utf-8", errors="replace")
