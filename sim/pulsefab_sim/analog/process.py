"""A process: its models, and the corners and temperatures at which cells are tried."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pulsefab.errors import InputError

from .tools import SKY130, sky130_models

SKY130_CORNERS = {"tt": [27.0], "ss": [0.0, 85.0], "ff": [0.0, 85.0], "sf": [27.0], "fs": [27.0]}
SKY130_MISMATCH = "tt_mm"


class Condition(NamedTuple):
    corner: str  # a section of the library
    celsius: float

    def __str__(self) -> str:
        return f"{self.corner} {self.celsius:g} C".strip()


@dataclass(frozen=True)
class Process:
    library: str | None  # SKY130, or an absolute path; None if the netlist has its own models
    conditions: tuple[Condition, ...]  # the nominal one first
    mismatch: str | None  # the section with the statistics

    def models(self) -> Path | None:
        """Find the library's file. It is not stored, as a worker may keep it elsewhere."""
        if self.library == SKY130:
            return sky130_models()
        if self.library and not Path(self.library).is_file():
            raise InputError(f"process.library: {self.library}: no such file")
        return Path(self.library) if self.library else None
