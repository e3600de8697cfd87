"""Named fields in one wide word, for the host and the gateware alike."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsefab.rules.graph import Node, constant
from pulsefab.rules.operations import Span, span_bits
from pulsefab.values import Ints

Bits: TypeAlias = NDArray[np.uint8]  # a row for each entry, with its lowest bit first


class BitField(NamedTuple):
    low: int
    bits: int
    signed: bool

    @property
    def place(self) -> slice:
        return slice(self.low, self.low + self.bits)


class Packing(dict[str, BitField]):
    """The fields of a word, from its lowest bit on. One that can only be 0 takes no bits."""

    def __init__(self, spans: Mapping[str, Span]) -> None:
        self.bits = 0
        for name, (low, high) in spans.items():
            self[name] = BitField(self.bits, span_bits(low, high) if low or high else 0, low < 0)
            self.bits += self[name].bits

    def pack(self, count: int, values: Mapping[str, ArrayLike]) -> Bits:
        """So many entries. A field is given as numbers or as `Bits`, and is 0 if it is not."""
        entries = np.zeros((count, self.bits), np.uint8)
        for name in self.keys() & values.keys():
            field, column = self[name], np.asarray(values[name])
            given = column if column.ndim == 2 else bits_of(column, field.bits)
            entries[:, field.place][:, : given.shape[-1]] = given
        return entries

    def numbers(self, entries: Bits, name: str) -> Ints:
        """One field of each entry."""
        field = self[name]
        values = entries[:, field.place] @ (1 << np.arange(field.bits))
        return values - (values >> field.bits - 1 << field.bits) if field.signed else values

    def name_at(self, bit: int) -> str:
        """The field that has this bit; nothing if the bit is spare."""
        return next((n for n, each in self.items() if each.low <= bit < each.low + each.bits), "")

    def joined(self, nodes: Mapping[str, Node]) -> Node:
        """The whole word in a graph, from a node for each field."""
        whole = constant(0)
        for name, field in self.items():
            whole |= (nodes[name] & 2**field.bits - 1) << field.low
        return whole


def bits_of(values: ArrayLike, bits: int) -> Bits:
    """The low `bits` of each number, in two's complement."""
    octets = np.asarray(values, "<i8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=bits, bitorder="little")


def below(count: int) -> Span:
    """The span of an index into so many things."""
    return 0, max(count - 1, 0)
