"""The named fields of a record. Each core's protocol is a table of these layouts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

ARGUMENT_BITS, WORD_BITS = 24, 32

Parts: TypeAlias = tuple[int, int, Sequence[int]]  # a record's tag, argument and words
Table: TypeAlias = NDArray[np.uint32]  # records of one tag, a row each


class Field(NamedTuple):
    """Some bits of a record. `word` counts from the header, which is 0 and holds the argument."""

    word: int
    low: int
    bits: int
    signed: bool

    @property
    def fills_word(self) -> bool:
        return self.bits == (WORD_BITS if self.word else ARGUMENT_BITS)

    def of(self, record: Parts) -> int:
        """The field's value in a record."""
        _, argument, words = record
        value = (words[self.word - 1] if self.word else argument) >> self.low & (1 << self.bits) - 1
        return value - (value >> self.bits - 1 << self.bits) if self.signed else value

    def column(self, table: NDArray[np.int64]) -> NDArray[np.int64]:
        """The field's unsigned value in each row of a table of records."""
        return table[:, self.word] >> self.low & (1 << self.bits) - 1


class Layout(dict[str, Field]):
    """The fields of one kind of record, by name.

    It is made from the argument and then each word. One that is a single field is its name, with
    a minus sign if it is signed, or "" if it is unused. One that has several gives the lowest bit
    and the width of each.
    """

    def __init__(self, *words: str | Mapping[str, tuple[int, int]]) -> None:
        for number, word in enumerate(words):
            whole = 0, WORD_BITS if number else ARGUMENT_BITS
            for name, span in ({word: whole} if isinstance(word, str) else word).items():
                if name:
                    self[name.lstrip("-")] = Field(number, *span, signed=name[0] == "-")

    def read(self, record: Parts) -> dict[str, int]:
        return {name: field.of(record) for name, field in self.items()}

    def table(self, tag: int, values: Mapping[str, ArrayLike]) -> Table:
        """A record for each element of the `values`. A field that is not given is 0."""
        columns = np.broadcast_arrays(0, *(np.asarray(each, np.int64) for each in values.values()))
        table = np.zeros((columns[0].size, 1 + payload_words(tag)), np.uint32)
        table[:, 0] = tag << ARGUMENT_BITS
        for name, column in zip(values, columns[1:], strict=True):
            word, low, bits, _ = self[name]
            table[:, word] |= ((column.ravel() & (1 << bits) - 1) << low).astype(np.uint32)
        return table.astype(">u4")


def payload_words(tag: int) -> int:
    """How many words follow the header: bits 6 to 4 of the tag."""
    return tag >> 4 & 7


def bytes_named(*names: str) -> dict[str, tuple[int, int]]:
    """The fields of a word that holds a byte for each name, the most significant first."""
    return {name: (24 - 8 * place, 8) for place, name in enumerate(names)}
