"""Study files that carry the cells' sigmas to a whole network."""

import os
import shutil
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from pulsefab.errors import InputError, located, unknown
from pulsefab.io.schema import read_document
from pulsefab.network import Network
from pulsefab.network.populations import Source
from pulsefab.papers.catalogue import BUILT_IN
from pulsefab.rules.equations.definition import RuleUse
from pulsefab.rules.potential import PotentialSynapse
from pulsefab.studies import load_study
from pulsefab.studies.settings import flattened

from .cell import NEURON, REFERENCE, Cell

_CASES = {"low": "low", "estimate": "sigma", "high": "high"}
_TRIM_BITS = 2
_HEAD = """\
# Written by `pulsefab analog mismatch`. The case `estimate` has the sigmas that it found, and
# `low` and `high` have all of them at that end of their 95% intervals. `trimmed` is the estimate
# with two trim bits on each constant of each device.
"""


def sigma_name(constant: str) -> str:
    """A study's name for a sigma. A threshold's is an offset, as it leaves midpoints alone."""
    return "offset" if constant == "threshold" else constant


def places(network: Network, cells: Sequence[Cell]) -> dict[str, Cell]:
    """The cell of each population and projection that has one."""
    kinds = {
        name: NEURON
        for name, each in network.populations.items()
        if not (each.neuron or isinstance(each, Source))
    }
    for name, each in network.projections.items():
        kinds[name] = "" if isinstance(each.synapse, RuleUse) else each.synapse.name
    found = {}
    for name, kind in kinds.items():
        named = [cell for cell in cells if name in cell.stands_for]
        able = named or [cell for cell in cells if cell.kind == kind and not cell.stands_for]
        if len(able) > 1:
            raise InputError(
                f"both {able[0].name} and {able[1].name} could stand for {name!r}; "
                "say which does with stands_for in their cell files"
            )
        if able and able[0].kind != kind:
            raise InputError(f"{able[0].name}: stands_for: {name!r} is not of the cell's kind")
        if able:
            found[name] = able[0]
    return found


def designed(found: dict[str, Cell]) -> dict[str, float]:
    """The designed constants of cells that name their place, as settings of a study."""
    return {
        f"{name}.{key}": value
        for name, cell in found.items()
        for key, value in cell.constants.items()
        if cell.stands_for
    }


@dataclass(frozen=True)
class BaseStudy:
    """A study that is still without its sigmas."""

    name: str  # of the file to write
    path: Path
    image: Path | None
    content: dict[str, Any]
    network: Network

    @staticmethod
    def read(name: str, path: Path, image: Path | None) -> "BaseStudy":
        study = load_study(path, image=image)
        if study.cases:
            raise InputError(f"{path}: cases: are needed for the sigmas; give a study without any")
        content = read_document(path, "TOML", tomllib.loads)
        return BaseStudy(name, path, image, content, study.design())

    def write(
        self, folder: Path, home: Path, cells: Sequence[Cell], sigmas: Sequence[list[Any]]
    ) -> None:
        """Write the study with its sigmas into `folder`, whose files then move to `home`."""
        content, found = dict(self.content), places(self.network, cells)
        for key in "network", "image":
            if key in content and not (key == "network" and content[key] in BUILT_IN):
                place = (self.path.parent / content[key]).resolve()
                content[key] = os.path.relpath(place, home.resolve())
        if self.image:
            content["image"] = f"picture{self.image.suffix}"
            shutil.copyfile(self.image, folder / content["image"])
        settings = flattened(content.get("set", {})) | designed(found)
        for name, cell in found.items():  # one that follows the threshold cannot be scattered
            synapse = self.network.projections[name].synapse if cell.kind != NEURON else None
            if isinstance(synapse, PotentialSynapse) and synapse.midpoint is None:
                settings.setdefault(f"{name}.midpoint", self._half_threshold(name))
        content["set"] = settings
        content["cases"] = {
            case: {
                f"sigma.{name}.{sigma_name(row['constant'])}": float(f"{row[column]:.3g}")
                for name, cell in found.items()
                for row in sigmas[cells.index(cell)]
            }
            for case, column in _CASES.items()
        }
        estimate = content["cases"]["estimate"]
        trims = {f"trim.{key.removeprefix('sigma.')}": _TRIM_BITS for key in estimate}
        content["cases"]["trimmed"] = estimate | trims
        (folder / self.name).write_text(_HEAD + tomli_w.dumps(content), "utf-8", newline="\n")

    def _half_threshold(self, projection: str) -> float:
        target = self.network.populations[self.network.projections[projection].target]
        if target.threshold.min() != target.threshold.max():
            raise InputError(f"{self.path}: {projection!r} needs a midpoint, as thresholds differ")
        return float(target.threshold.min()) / 2


def base_studies(cells: Sequence[Cell], path: Path | None, image: Path | None) -> list[BaseStudy]:
    """The user's study, or else the detector's and lattice's if the cells have a place there."""
    if path:
        bases = [BaseStudy.read("study.toml", path, image)]
    else:
        from matplotlib.cbook import get_sample_data

        image = image or Path(str(get_sample_data("grace_hopper.jpg", asfileobj=False)))
        bases = [
            BaseStudy.read("study.toml", REFERENCE / "detector-study.toml", None),
            BaseStudy.read("lattice.toml", REFERENCE / "lattice-study.toml", image),
        ]
    found = [places(base.network, cells) for base in bases]
    names = [
        name for base in bases for name in (*base.network.populations, *base.network.projections)
    ]
    for cell in cells:
        with located(cell.name):
            for name in (name for name in cell.stands_for if name not in names):
                raise InputError(f"stands_for: {unknown('population or projection', name, names)}")
            if not any(cell in each.values() for each in found):
                raise InputError("the study's network has no place left for a cell of its kind")
    return [base for base, each in zip(bases, found, strict=True) if each]
