"""features.json: learned features, how they came about, and perhaps a read-out."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from pulsefab.errors import InputError, located, unknown
from pulsefab.io.files import PathLike, staged_file
from pulsefab.io.schema import Table, read_json
from pulsefab.s2.features import Features, Rule
from pulsefab.s2.waves import ORIENTATIONS
from pulsefab.values import whole

from .front import HEIGHT, LOWEST, WIDEST
from .readout import Rbf

VERSION = 2  # which adds more_scales; a model without them is still written as 1
FEATURES = "features.json"

_Whole = Annotated[int, Field(ge=0, lt=2**31)]
_Real = Annotated[float, Field(ge=-1e12, le=1e12)]


@dataclass(frozen=True, eq=False)
class Model:
    """Features with all that is needed to use them, or to learn on.

    Attributes:
        height: The height to which pictures are scaled.
        presentations, seed, pictures: How many were shown, what drew their order and the first
            weights, and a digest of their C1 waves.
        more_scales: Pictures are recognised at twelve scales, and the read-out is a broad one.
    """

    features: Features
    height: int = HEIGHT
    presentations: int = 0
    seed: int = 1
    pictures: str = ""
    readout: Rbf | None = None
    more_scales: bool = False

    def __post_init__(self) -> None:
        whole("height", self.height, LOWEST, WIDEST)


class _Readout(Table):
    classes: list[str] = Field(min_length=2)
    width: list[Annotated[float, Field(ge=1e-6, le=1e12)]]
    centres: list[list[_Real]] = Field(min_length=1)
    coefficients: list[list[_Real]]


class _File(Table):
    format: int
    rule: dict[str, _Whole]
    height: int
    presentations: _Whole
    seed: int = Field(ge=0)
    pictures: str
    firings: list[_Whole]
    weights: list[list[_Whole]]
    readout: _Readout | None
    more_scales: bool = False


def save_model(model: Model, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a model as JSON that `load_model` reads; an existing file needs `overwrite`."""
    features, readout = model.features, model.readout
    content = {
        "format": VERSION if model.more_scales else 1,
        "rule": asdict(features.rule),
        **{name: getattr(model, name) for name in ("height", "presentations", "seed", "pictures")},
        "firings": features.firings,
        "weights": features.weights.reshape(len(features), -1),
        "readout": readout and vars(readout),
        **({"more_scales": True} if model.more_scales else {}),
    }
    lines = (
        f'"{key}": {json.dumps(value, separators=(",", ":"), default=lambda a: a.tolist())}'
        for key, value in content.items()
    )
    with staged_file(path, overwrite=overwrite) as file:
        file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", newline="\n")


def load_model(path: PathLike) -> Model:
    """Read a features file, or the features.json in a folder."""
    file = Path(path, FEATURES) if Path(path).is_dir() else Path(path)
    content = read_json(file, VERSION)
    with located(file):
        stored = _File.parse(content)
        with located("rule"):
            rule = _rule(stored.rule)
        side = rule.field
        weights = _matrix("weights", stored.weights, len(stored.firings), side**2 * ORIENTATIONS)
        features = Features(
            rule, weights.reshape(-1, side, side, ORIENTATIONS), np.array(stored.firings, int)
        )
        with located("readout"):
            readout = _rbf(stored.readout, len(features)) if stored.readout else None
        history = stored.presentations, stored.seed, stored.pictures
        return Model(features, stored.height, *history, readout, stored.more_scales)


def _rule(stored: dict[str, int]) -> Rule:
    names = [each.name for each in fields(Rule)]
    for name in [*stored, *names]:
        if name not in names:
            raise unknown("key", name, names)
        if name not in stored:
            raise InputError(f"{name}: is missing")
    return Rule(**stored)


def _rbf(stored: _Readout, inputs: int) -> Rbf:
    if len(set(stored.classes)) < len(stored.classes):
        raise InputError("classes: names one twice")
    centres = len(stored.centres)
    return Rbf(
        tuple(stored.classes),
        _matrix("width", [stored.width], 1, inputs)[0],
        _matrix("centres", stored.centres, centres, inputs),
        _matrix("coefficients", stored.coefficients, centres, len(stored.classes)),
    )


def _matrix(
    name: str, rows: list[list[int]] | list[list[float]], count: int, length: int
) -> np.ndarray:
    if len(rows) != count or any(len(row) != length for row in rows):
        raise InputError(f"{name}: must have {count:,} x {length:,} numbers")
    return np.array(rows)
