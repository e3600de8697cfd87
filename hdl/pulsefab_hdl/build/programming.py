"""Loading a bitstream into a board with openFPGALoader."""

import os
import re
import shutil
from pathlib import Path

from pulsefab.array.frames import BAUD
from pulsefab.errors import InputError, ToolError, located
from pulsefab.io.files import PathLike
from pulsefab.io.programs import run_program
from pulsefab.io.schema import Table, read_json
from pulsefab_hdl.boards import Board, find_board

from .cables import selection
from .report import REPORT, VERSION
from .toolchain import named_by_environment

_LOADER = "openFPGALoader"
_LONGEST_SECONDS = 600  # writing an ECP5-85F's flash is the slowest case
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# After a failed write to an iCE40 it says so, but still exits with 0.
_FAILURE = re.compile(r"\bfail(ed)?\b|^\s*error\b", re.IGNORECASE | re.MULTILINE)


class _Build(Table):
    """What programming needs of a report.json."""

    board: str
    loader: str
    bitstream: str | None
    baud: int | None = None


def program(
    build: PathLike,
    *,
    board: Board | str | None = None,
    flash: bool = False,
    port: PathLike | None = None,
) -> Path:
    """Load a bitstream into the board that is plugged in. Returns the file that was loaded.

    Args:
        build: A folder that `synthesise` filled, or a bitstream.
        board: Needed only for a bitstream with no report.json beside it.
        flash: Write the board's flash, so that the design outlasts a power cycle. An iCE40 is
            always loaded that way. What is written to flash is read back.
        port: The board's serial port, which tells it from others that are plugged in.
    """
    bitstream, loader, _ = _find(Path(build), board)
    tool = named_by_environment(_LOADER) or shutil.which(_LOADER)
    if tool is None:
        raise ToolError(
            f"{_LOADER} was not found on PATH; install it (the package openfpgaloader), or set "
            f"{_LOADER.upper()} to its path"
        )
    spi = loader.startswith("ice")
    command = [tool, "--board", loader, *["--write-flash"] * flash, *["--verify"] * (flash or spi)]
    command += [] if port is None else selection(os.fspath(port), spi=spi)
    command.append(str(bitstream.absolute()))
    slow = f"{_LOADER} did not finish in {_LONGEST_SECONDS} s"
    code, output = run_program(command, timeout=_LONGEST_SECONDS, too_slow=slow)
    lines = _COLOUR.sub("", output).strip().splitlines()
    if code:
        said = "\n".join(lines[-10:])
        raise ToolError(f"{_LOADER} failed with exit code {code}; is the board plugged in?\n{said}")
    if failures := [line for line in lines if _FAILURE.search(line.replace(command[-1], ""))]:
        said = "\n".join(failures[:10])
        raise ToolError(f"{_LOADER} could not load {bitstream}; it said:\n{said}")
    return bitstream


def baud_of(build: PathLike, board: str | None, given: int | None) -> int:
    """The rate at which the design in `build` talks. Raises InputError if `given` is another."""
    _, _, built = _find(Path(build), board)
    if built and given not in (None, built):
        raise InputError(f"{build}: was built for {built:,} baud, not {given:,}; leave out --baud")
    return built or (BAUD if given is None else given)


def _find(path: Path, chosen: Board | str | None) -> tuple[Path, str, int | None]:
    """The bitstream, openFPGALoader's name for its board, and its baud rate if known."""
    board = None if chosen is None else find_board(chosen)
    if not path.exists():
        raise InputError(f"{path}: no such folder or file; `pulsefab synth` builds one")
    report = (path if path.is_dir() else path.parent) / REPORT
    build = _read(report) if path.is_dir() or report.exists() else None
    if build is not None and (path.is_dir() or path.name == build.bitstream):
        if build.bitstream is None:
            raise InputError(f"{report}: this build missed timing, so it has no bitstream")
        if board is not None and board.loader != build.loader:
            raise InputError(f"{path}: was built for {build.board}, not {board.name}")
        path, name, loader = report.parent / build.bitstream, build.board, build.loader
        baud = build.baud
    elif board is None:
        raise InputError(f"{path}: no {REPORT} says which board it is for; give one with --board")
    else:
        name, loader, baud = board.name, board.loader, None
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{path}: is missing or empty")
    if not loader:
        raise InputError(f"{name}: has no `loader`, its name in `{_LOADER} --list-boards`")
    return path, loader, baud


def _read(report: Path) -> _Build:
    content = read_json(report, VERSION)
    with located(report):
        return _Build.parse({key: content[key] for key in _Build.model_fields if key in content})
