"""What a whole design asks of an FPGA, and how to make one fit that asks too much."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import NamedTuple

from .fpgas import Fpga, Use, total_use

_LUT_DOUBT = 1.15  # an estimate of LUTs may be so much too high
_WORDS = ("block RAMs", "SPRAMs", "multipliers", "LUTs, roughly")
_LINK = Use(luts=1000)


class MemoryShape(NamedTuple):
    """One memory of a design.

    Attributes:
        by_synapse: Whether its depth grows with the synapses.
        weights: How many weights a word holds.
        bypassed: Whether Yosys is left to put logic around it, for a read during a write.
    """

    width: int
    depth: int
    one_port: bool = False
    by_synapse: bool = False
    weights: int = 0
    bypassed: bool = False


@dataclass(frozen=True)
class Footprint:
    """What a design asks of an FPGA: its memories, and all the other `logic`."""

    fpga: Fpga
    memories: tuple[MemoryShape, ...]
    logic: Use
    weight_bits: int

    @cached_property
    def use(self) -> Use:
        uses = (
            self.fpga.memory(
                each.width, each.depth, one_port=each.one_port, bypassed=each.bypassed
            ).times(count)
            for each, count in Counter(self.memories).items()
        )
        return total_use([self.logic, *uses])

    def with_link(self, buffer_bytes: int) -> "Footprint":
        memories = *self.memories, *[MemoryShape(8, buffer_bytes)] * 2
        return replace(self, memories=memories, logic=total_use([self.logic, _LINK]))

    def lacks(self) -> str:
        """What the FPGA has too little of; nothing if the design fits."""
        sure = self.use._replace(luts=int(self.use.luts / _LUT_DOUBT))
        return "; ".join(
            f"it needs {needed:,} {word}, the FPGA has {there:,}"
            for word, needed, least, there in zip(
                _WORDS, self.use, sure, self.fpga.supply, strict=True
            )
            if least > there
        )

    def advice(self, synapses: int) -> str:
        """How to make a design of so many `synapses` fit, as the end of a sentence."""
        ways = []
        shorter = (n for n in range(self.weight_bits - 1, 3, -1) if not self._with_bits(n).lacks())
        if bits := next(shorter, 0):
            ways.append(f"weights of {bits} bits for {self.weight_bits}")
        cuts = range(1, 100)
        cut = bisect_left(cuts, True, key=lambda share: not self._without(share / 100).lacks())
        if cut < len(cuts):
            ways.append(
                f"about {ceil(synapses * cuts[cut] / 100):,} fewer of its {synapses:,} synapses"
            )
        if ways:
            return f". It would fit with {', or with '.join(ways)}"
        return ". Fewer synapses would not mend that; it needs fewer neurons, or simpler rules"

    def _with_bits(self, bits: int) -> "Footprint":
        saved = self.weight_bits - bits
        own = (each._replace(width=each.width - each.weights * saved) for each in self.memories)
        return replace(self, memories=tuple(own))

    def _without(self, share: float) -> "Footprint":
        """Without that share of its synapses. Of equal blocks of rows, whole ones go first."""
        own = [each for each in self.memories if not each.by_synapse]
        left = (1 - share) * sum(each.depth for each in self.memories if each.one_port)
        for each in (each for each in self.memories if each.by_synapse):
            depth = min(each.depth, left) if each.one_port else each.depth * (1 - share)
            left -= depth * each.one_port
            own += [each._replace(depth=ceil(depth))] * (depth > 0)
        return replace(self, memories=tuple(own))
