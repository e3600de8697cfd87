"""A list whose items are made when they are asked for, so that its length costs no memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pulsefab.errors import InputError, UnreadableError


@dataclass(frozen=True, eq=False)
class Frames(Sequence[Any]):
    length: int
    read: Callable[[int], Any]

    @staticmethod
    def mapped(function: Callable[[Any], Any], frames: Sequence[Any]) -> "Frames":
        return Frames(len(frames), partial(_mapped, function, frames.__getitem__))

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self.length)[index]
        if not isinstance(chosen, int):
            return Frames.mapped(self.read, chosen)
        try:
            return self.read(chosen)
        except InputError as error:
            raise UnreadableError(str(error)) from None


def _mapped(function: Callable[[Any], Any], read: Callable[[int], Any], index: int) -> Any:
    return function(read(index))
