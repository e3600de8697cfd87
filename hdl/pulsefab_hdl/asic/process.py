"""All that a user gives of a process: standard cells, and perhaps SRAM macros."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Self

from pulsefab.errors import InputError

from .liberty import Cell, Library, merged
from .macros import Macro, read_macros


@dataclass(frozen=True, eq=False)
class Process:
    """Standard cells, the names of those that are `banned`, and the macros in `macro_folder`."""

    libraries: list[Library]
    cells: dict[str, Cell]
    banned: list[str]
    macros: list[Macro]
    macro_folder: Path | None

    @classmethod
    def read(
        cls,
        liberty: Sequence[Path],
        dont_use: Sequence[str] = (),
        ram_macros: Path | None = None,
        ram_pins: Mapping[str, str] = {},
    ) -> Self:
        """Read and check the files. The keys of `ram_pins`, like `dont_use`, are shell patterns."""
        if ram_pins and not ram_macros:
            raise InputError("--ram-pin describes the macros of --ram-macros")
        libraries = [Library(each) for each in dict.fromkeys(liberty)]
        cells, files = merged(libraries), ", ".join(map(str, liberty))
        for pattern in dont_use:
            if not any(fnmatchcase(name, pattern) for name in cells):
                raise InputError(f"{files}: no cell matches --dont-use {pattern!r}")
        for name, cell in cells.items():  # their names go into scripts and Verilog
            if not (name.isascii() and name.isidentifier()):
                raise InputError(f"{cell.where}: its name may have letters, digits and _ only")
        banned = [name for name in cells if any(fnmatchcase(name, each) for each in dont_use)]
        macros = read_macros(ram_macros, libraries[0], ram_pins) if ram_macros else []
        process = cls(libraries, cells, banned, macros, ram_macros)
        if not any(each.group.all("ff") for each in process.usable):
            left = " that may be used" * bool(banned)
            raise InputError(f"{files}: has no flip-flop (no cell with an `ff` group){left}")
        if all(each.area is None for each in cells.values()):
            raise InputError(f"{files}: gives no cell an `area`")
        return process

    @property
    def usable(self) -> list[Cell]:
        allowed = (each for name, each in self.cells.items() if name not in self.banned)
        return [each for each in allowed if each.group.text("dont_use") != "true"]

    @property
    def files(self) -> str:
        """The standard cells' files, for a message."""
        return ", ".join(str(each.path) for each in self.libraries)
