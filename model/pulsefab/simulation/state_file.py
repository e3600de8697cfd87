"""A simulation's whole state as an .npz file; docs/reference/going-on.md describes it."""

import json
from dataclasses import dataclass, replace
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pulsefab import limits
from pulsefab.engines.base import State
from pulsefab.errors import InputError, located
from pulsefab.io.archives import read_archive
from pulsefab.io.files import PathLike, staged_file
from pulsefab.io.schema import Table
from pulsefab.network import Network
from pulsefab.rules.kinds import BUILT_IN_KINDS
from pulsefab.rules.ports import SATURATIONS
from pulsefab.values import indices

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

    def state(self, network: Network, fresh: State) -> State:
        """Fill `fresh`, an engine's state of `network`, with the words that were saved."""
        if fresh.queue is not None:  # the one array whose length varies
            queue = self["state.queue"]
            sent = (
                indices("state.queue", queue, len(fresh.counts)) if queue.size else fresh.queue[:0]
            )
            fresh = replace(fresh, queue=sent.copy())
        arrays = arrays_of(network, fresh)
        for key, own in arrays.items():
            if self[key].shape == own.shape and np.can_cast(self[key], own.dtype, "same_kind"):
                own[...] = self[key]
            if not np.array_equal(own, self[key]):
                raise InputError(f"is damaged: {key} does not suit the network")
        held = arrays["state.saturations"].tolist()
        return replace(fresh, saturations=dict(zip(SATURATIONS, held, strict=True)))


def arrays_of(network: Network, state: State) -> dict[str, NDArray[np.number]]:
    """Views of a whole state, by the file's keys: a part's number, and a word's name."""
    assert state.pool is not None
    held = np.array([state.saturations[name] for name in SATURATIONS])
    arrays = {"saturations": held, "counts": state.counts, "pool": state.pool}
    arrays |= {} if state.queue is None else {"queue": state.queue}
    for number, part in enumerate(network.topology().parts):
        words = state.words_of(part)
        projection = network.projections.get(part.name)
        if projection and projection.synapse.kind not in BUILT_IN_KINDS[1:]:
            del words["weight"]  # it is static, or its rule has variables instead
        arrays |= {f"{number}.{name}": each for name, each in words.items()}
    return {f"state.{key}": each for key, each in arrays.items()}


def write_state(path: PathLike, state: SavedState, *, overwrite: bool) -> None:
    arrays: dict[str, Any] = {"format": VERSION, "about": state.about.model_dump_json()}
    arrays |= state.arrays
    # As numpy.savez_compressed writes it, but at the fastest level: its own takes as long as a run.
    with (
        staged_file(path, overwrite=overwrite) as staging,
        ZipFile(staging, "w", ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for key, array in arrays.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as file:
                np.save(file, array)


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
