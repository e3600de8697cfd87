"""The faces that an album stores, and its file."""

import json
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located
from pulsefab.io.files import PathLike, composed, staged_file
from pulsefab.io.folders import find_pictures
from pulsefab.io.pictures import load_for_reducing
from pulsefab.io.progress import with_progress
from pulsefab.io.schema import Table, read_json
from pulsefab.values import whole

from .coefficients import COEFFICIENTS, LENGTH, gabor_coefficients

VERSION = 1
MOST_FACES = 2000


@dataclass(frozen=True)
class Face:
    """One stored picture.

    Attributes:
        name: Whose face it is. Several faces may share a name.
        picture: Where it came from, for information.
        coefficients: As `gabor_coefficients` gives them.
    """

    name: str
    picture: str
    coefficients: tuple[int, ...]

    def __post_init__(self) -> None:
        for key, text in ("name", self.name), ("picture", self.picture):
            if not isinstance(text, str) or not text.strip() or _unprintable(text):
                raise InputError(f"{key} must be one line of text, not {text!r}")
        if np.shape(self.coefficients) != (COEFFICIENTS,):
            count = np.size(self.coefficients)
            raise InputError(f"coefficients must be a list of {COEFFICIENTS} numbers, not {count}")
        values = tuple(whole("each coefficient", c, -LENGTH, LENGTH) for c in self.coefficients)
        if not any(values):
            raise InputError("is blank, so it cannot be stored")
        # Rounding moves the length by less than 6.
        if abs((length := float(np.linalg.norm(values))) - LENGTH) > 6:
            raise InputError(f"coefficients must have a length of {LENGTH}, not {length:.0f}")
        object.__setattr__(self, "coefficients", values)


class _StoredFace(Table):
    name: str
    picture: str
    coefficients: list[int]


class _StoredAlbum(Table):
    format: int
    faces: list[_StoredFace]


class Album:
    """Faces, in the order of their turns."""

    def __init__(self, faces: Iterable[Face]) -> None:
        self.faces = tuple(faces)
        if not self.faces:
            raise InputError("an album needs at least one face")
        limits.enforce(len(self.faces), MOST_FACES, "faces")
        seen: dict[tuple[int, ...], Face] = {}
        for face in self.faces:
            first = seen.setdefault(face.coefficients, face)
            if first.name != face.name:
                raise InputError(
                    f"{first.picture} and {face.picture} are the same picture under two names, "
                    f"{first.name!r} and {face.name!r}; remove one"
                )

    @property
    def names(self) -> list[str]:
        """The names of the faces, each once."""
        return list(dict.fromkeys(face.name for face in self.faces))

    @classmethod
    def build(cls, folder: PathLike, *, progress: bool = False) -> Self:
        """Store the pictures below `folder`, each named after its subfolder, or else its file."""
        paths = find_pictures(folder)
        with located(folder):
            limits.enforce(len(paths), MOST_FACES, "pictures")
        faces = []
        for path in with_progress(paths, "reading", "pictures", show=progress):
            coefficients = gabor_coefficients(load_for_reducing(path)[0])
            source = Path(composed(str(path.relative_to(folder))))
            name = source.parts[0] if len(source.parts) > 1 else source.stem
            with located(path):
                faces.append(Face(name, source.as_posix(), tuple(coefficients)))
        with located(folder):
            return cls(faces)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read an album file."""
        content = read_json(path, VERSION)
        with located(path):
            faces = []
            for index, each in enumerate(_StoredAlbum.parse(content).faces):
                with located(f"faces[{index}]"):
                    name = composed(each.name)  # as folders' names are
                    faces.append(Face(name, each.picture, tuple(each.coefficients)))
            return cls(faces)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an album file; an existing one needs `overwrite`."""
        lines = ",\n".join(json.dumps(asdict(face), ensure_ascii=False) for face in self.faces)
        text = f'{{"format": {VERSION}, "faces": [\n{lines}\n]}}\n'
        with staged_file(path, overwrite=overwrite) as staged:
            staged.write_text(text, encoding="utf-8", newline="\n")


def _unprintable(text: str) -> bool:
    """Whether text has control characters or undecodable bytes. Spaces are all fine."""
    return any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text)
