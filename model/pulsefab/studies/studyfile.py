"""Study files: TOML, described in docs/reference/studies.md."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import Field

from pulsefab.errors import InputError, located
from pulsefab.io.files import PathLike
from pulsefab.io.schema import Table, check_version, read_document
from pulsefab.papers.catalogue import BUILT_IN, find_network

from .importing import Imported
from .measures import Measure
from .study import Study

VERSION = 1


class _File(Table):
    format: int
    network: str
    image: str | None = None
    size: list[int] | None = Field(None, min_length=2, max_length=2)
    ms: float
    trials: int = 1
    seed: int = 0
    set: dict[str, object] = Field(default_factory=dict)
    grid: dict[str, object] = Field(default_factory=dict)
    cases: dict[str, dict[str, object]] = Field(default_factory=dict)
    random: dict[str, object] = Field(default_factory=dict)
    measures: dict[str, dict[str, object]]


def load_study(
    path: PathLike, *, image: PathLike | None = None, size: tuple[int, int] | None = None
) -> Study:
    """Read a study file. The files that it names are found from its own folder.

    Args:
        image: A picture, instead of the one in the file.
        size: The picture's (width, height), instead of that in the file.
    """
    content, folder = read_document(path, "TOML", tomllib.loads), Path(path).parent
    with located(path):
        if "populations" in content:
            raise InputError('is a network file; a study file names one, as network = "..."')
        check_version(content, VERSION)
        file = _File.parse(content)
        image = image or (file.image and folder / file.image)
        size = size or (file.size and (file.size[0], file.size[1])) or None
        beside = folder / file.network
        is_name = file.network in BUILT_IN or (beside.stem == file.network and not beside.exists())
        if size and not image:
            raise InputError("size is the size of a picture; give one as image, or with --image")
        with located("network"):
            name = file.network if is_name else f"./{beside}" if not beside.anchor else str(beside)
            network = find_network(name, Path(image) if image else None, size)
        measures = {name: _measure(name, table, folder) for name, table in file.measures.items()}
        given = file.model_dump(include={"set", "grid", "cases", "random", "trials", "seed"})
        return Study(network, file.ms, measures, **given)


def _measure(name: str, table: dict[str, Any], folder: Path) -> Measure:
    with located(f"measures.{name}"):
        options = dict(table)
        function = options.pop("function", name)
        if isinstance(function, str) and ":" in function:
            function = Imported(function, str(folder.absolute()))
        return Measure(function, **options)
