"""A list whose items are made when they are asked for, so that its length costs no memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from pulsefab.errors import InputError, UnreadableError

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Frames(Sequence[Any]):
    length: int
    read: Callable[[int], object]

    @staticmethod
    def mapped(function: Callable[[T], object], frames: Sequence[T]) -> "Frames":
        return Frames(len(frames), partial(_mapped, function, frames.__getitem__))

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int | slice) -> Any:
        chosen = range(self.length)[index]
        if not isinstance(chosen, int):
            return Frames.mapped(self.read, chosen)
        try:
            return self.read(chosen)
        except InputError as error:
            raise UnreadableError(str(error)) from None


def _mapped(function: Callable[[T], object], read: Callable[[int], T], index: int) -> object:
    return function(read(index))
