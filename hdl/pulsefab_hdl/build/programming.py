"""Loading a bitstream into a board with openFPGALoader."""

import shutil
import subprocess
from pathlib import Path

from pulsefab.errors import InputError, ToolError, located
from pulsefab.io.files import PathLike
from pulsefab.io.schema import Table, read_json
from pulsefab_hdl.boards import Board, find_board

from .report import REPORT, VERSION
from .toolchain import named_by_environment

_LOADER = "openFPGALoader"
_LONGEST_SECONDS = 600  # writing an ECP5-85F's flash is the slowest case


class _Build(Table):
    """What programming needs of a report.json."""

    board: str
    loader: str
    bitstream: str | None


def program(build: PathLike, *, board: Board | str | None = None, flash: bool = False) -> Path:
    """Load a bitstream into the board that is plugged in. Returns the file that was loaded.

    Args:
        build: A folder that `synthesise` filled, or a bitstream.
        board: Needed only for a bitstream with no report.json beside it.
        flash: Write the board's flash, so that the design outlasts a power cycle. An iCE40 is
            always loaded that way.
    """
    bitstream, loader = _find(Path(build), None if board is None else find_board(board))
    tool = named_by_environment(_LOADER) or shutil.which(_LOADER)
    if tool is None:
        raise ToolError(
            f"{_LOADER} was not found on PATH; install it (the package openfpgaloader), or set "
            f"{_LOADER.upper()} to its path"
        )
    command = [tool, "--board", loader, *["--write-flash"] * flash, str(bitstream.absolute())]
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=_LONGEST_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise ToolError(f"{_LOADER} did not finish in {_LONGEST_SECONDS} s") from None
    if done.returncode:
        said = "\n".join(done.stdout.strip().splitlines()[-10:])
        raise ToolError(
            f"{_LOADER} failed with exit code {done.returncode}; is the board plugged in?\n{said}"
        )
    return bitstream


def _find(path: Path, board: Board | None) -> tuple[Path, str]:
    """The bitstream, and openFPGALoader's name for its board."""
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
    elif board is None:
        raise InputError(f"{path}: no {REPORT} says which board it is for; give one with --board")
    else:
        name, loader = board.name, board.loader
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{path}: is missing or empty")
    if not loader:
        raise InputError(f"{name}: has no `loader`, its name in `{_LOADER} --list-boards`")
    return path, loader


def _read(report: Path) -> _Build:
    content = read_json(report, VERSION)
    with located(report):
        return _Build.parse({key: content[key] for key in _Build.model_fields if key in content})
