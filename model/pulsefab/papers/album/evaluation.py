"""Recognition on a data set of people, beside nearest-neighbour on the same coefficients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import TypeAlias

import numpy as np

from pulsefab.errors import InputError, located
from pulsefab.io.folders import find_classes
from pulsefab.io.pictures import load_for_reducing
from pulsefab.io.progress import with_progress

from .coefficients import gabor_coefficients
from .faces import Album, Face
from .recognition import LOWEST_VOLLEY, listen

People: TypeAlias = list[list[Face]]
Counts: TypeAlias = dict[str, dict[str, int]]

KINDS = "stored", "unseen", "stranger"
TUNING_PEOPLE = frozenset(f"s{number}" for number in range(11, 21))  # of ORL; never reported
MAX_DISTANCE = 570  # beyond which nearest-neighbour answers unknown; chosen on those people
_GROUP, _BLOCKS, _FEWEST_PEOPLE = 10, 5, 3


@dataclass(frozen=True)
class Answer:
    """A method's best guess for one picture, before any is rejected for too low a `score`."""

    kind: str
    right: bool
    score: float


def load_people(data: Path, *, tuning: bool = False) -> People:
    """Load the people to report on, or with `tuning` those to choose settings on."""
    people = []
    for name, paths in find_classes(data).items():
        if (name in TUNING_PEOPLE) != tuning:
            continue
        if len(paths) < 2:
            raise InputError(f"{data / name}: has one picture; each person needs two or more")
        faces = []
        for path in sorted(paths, key=lambda path: len(path.name)):  # 2.pgm before 10.pgm
            coefficients = gabor_coefficients(load_for_reducing(path)[0])
            with located(path):
                faces.append(Face(name, str(path), tuple(coefficients)))
        people.append(faces)
    if len(people) < _FEWEST_PEOPLE:
        raise InputError(
            f"{data}: needs a subfolder for each of {_FEWEST_PEOPLE} or more people, such as "
            "ORL's s1 to s10 (s11 to s20 are left out, since the settings were chosen on them)"
        )
    return people


def questions(people: People) -> Iterator[tuple[str, Album, Face]]:
    """Yield each picture once as each of KINDS, with the album to recognise it in.

    Of a group of ten people, an album stores half the pictures of eight; the other two are
    strangers.
    """
    for group in np.array_split(np.arange(len(people)), ceil(len(people) / _GROUP)):
        blocks = np.array_split(group, min(_BLOCKS, len(group)))
        for strangers, known in zip(blocks, blocks[1:] + blocks[:1], strict=True):
            for half in 0, 1:
                album = Album(_halves(people, np.setdiff1d(group, strangers), half))
                asked = (known, half), (known, 1 - half), (strangers, half)
                for kind, (who, which) in zip(KINDS, asked, strict=True):
                    yield from ((kind, album, face) for face in _halves(people, who, which))


def _halves(people: People, who: np.ndarray, half: int) -> list[Face]:
    return [
        face
        for person in who
        for index, face in enumerate(people[person])
        if 2 * index // len(people[person]) == half
    ]


def answers(
    people: People, kinds: Sequence[str] = KINDS, *, coupled: bool = True
) -> tuple[list[Answer], list[Answer]]:
    """Return the network's answers, scored by volley, and nearest-neighbour's, by -distance."""
    asked = [question for question in questions(people) if question[0] in kinds]
    network, nearest = [], []
    for kind, album, face in with_progress(asked, "recognising", "pictures"):
        coefficients = np.array(face.coefficients)
        # Detectors do not affect each other, so this run answers for any higher min_volley.
        found = listen(album, coefficients, LOWEST_VOLLEY, coupled=coupled)
        network.append(Answer(kind, found.name == face.name, found.volley or 0))
        gaps = np.linalg.norm([each.coefficients - coefficients for each in album.faces], axis=1)
        nearest.append(Answer(kind, album.faces[gaps.argmin()].name == face.name, -gaps.min()))
    return network, nearest


def tally(given: list[Answer], least_score: float) -> Counts:
    """For each kind of picture, how many got the right name, a wrong one, or none."""
    counts = {answer.kind: {"right": 0, "wrong": 0, "unknown": 0} for answer in given}
    for answer in given:
        verdict = "right" if answer.right else "wrong"
        counts[answer.kind][verdict if answer.score >= least_score else "unknown"] += 1
    return counts
