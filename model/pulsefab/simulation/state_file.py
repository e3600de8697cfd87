"""A simulation's whole state as an .npz file; docs/reference/going-on.md describes it."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pulsefab import limits
from pulsefab.engines.base import Snapshot
from pulsefab.errors import InputError, located
from pulsefab.io.archives import read_archive
from pulsefab.io.files import PathLike, staged_file
from pulsefab.io.schema import Table

VERSION = 1

_FOREIGN = "is not a state as Simulation.save or --save-state writes it"


class About(Table):
    """All but the arrays. Each entry of a list has its arrays under the list's name and number."""

    network: str  # its digest
    floats: bool
    tick: int = Field(ge=0, le=limits.TICKS)
    asked_ms: float = Field(ge=0, allow_inf_nan=False)
    learning: bool
    constants: list[tuple[str, str]]  # the population or projection, and the constant
    inputs: list[tuple[str, float]]  # still to come: the population, and when
    pulses: list[str]  # the sources that have added ones still to come


@dataclass(frozen=True)
class SavedState:
    about: About
    arrays: dict[str, NDArray[Any]]

    def __getitem__(self, key: str) -> NDArray[Any]:
        if key not in self.arrays:
            raise InputError(f"is damaged: it lacks {key}")
        return self.arrays[key]

    def words(self, like: Snapshot) -> Snapshot:
        """The engine's, which must be the ones that it has itself."""
        words = {key: self[f"state.{key}"] for key in like}
        for key, word in words.items():
            if word.shape != like[key].shape or not np.can_cast(word, like[key].dtype, "same_kind"):
                raise InputError(f"is damaged: state.{key} does not suit the network")
        return words


def write_state(path: PathLike, state: SavedState, *, overwrite: bool) -> None:
    arrays: dict[str, Any] = {"format": VERSION, "about": state.about.model_dump_json()}
    arrays |= state.arrays
    with staged_file(path, overwrite=overwrite) as staging, staging.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_state(path: PathLike) -> SavedState:
    arrays = read_archive(path)
    with located(path):
        if not arrays.keys() >= {"format", "about"}:
            raise InputError(_FOREIGN)
        if arrays["format"].tolist() != VERSION:
            raise InputError(f"has format {arrays['format']}; this pulsefab reads {VERSION}")
        try:
            return SavedState(
                About.model_validate(json.loads(str(arrays["about"])), strict=False), arrays
            )
        except (ValueError, RecursionError):
            raise InputError(_FOREIGN) from None
