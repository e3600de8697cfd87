"""Which neurons of one population reach which of another.

A connection numbers its synapses in the order that `pairs` returns. Constants given per
synapse, probes and final weights all use that numbering. Synapses onto one neuron lie along
its dendrite in the same order, far end first.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import prod
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsefab import limits
from pulsefab.compact import compactly, store_copy, stored
from pulsefab.errors import InputError
from pulsefab.values import Floats, Ints, Scalar, reals, shape_of, whole

from .chance import subsets, successes

Shape: TypeAlias = tuple[int, ...]


class Connection(ABC):
    values: Floats | None = None  # if its synapses share weights: those, which the synapse scales

    @abstractmethod
    def count(self, source: Shape, target: Shape) -> int:
        """The number of synapses. Raises InputError if the shapes do not suit."""

    @abstractmethod
    def pairs(self, source: Shape, target: Shape) -> tuple[Ints, Ints]:
        """The source and the target neuron of each synapse, as row-major indices."""

    def layouts(self, source: Shape, target: Shape) -> dict[Shape, str]:
        """The shapes, beside a flat list, in which a number for each synapse may be given."""
        return {}

    def sharing(self, source: Shape, target: Shape) -> Ints:
        """For each synapse, its place in `values`."""
        return np.arange(self.count(source, target))

    def fan_in(self, source: Shape, target: Shape) -> int:
        """A bound on the synapses onto one neuron."""
        return int(np.bincount(self.pairs(source, target)[1]).max(initial=0))

    def fan_out(self, source: Shape, target: Shape) -> Ints:
        """The synapses from each source."""
        return np.bincount(self.pairs(source, target)[0], minlength=prod(source))


class Lattice(Connection):
    """A connection in which each target has its sources at fixed offsets from its own place."""

    @property
    @abstractmethod
    def offsets(self) -> tuple[tuple[int, int], ...]:
        """(rows, columns) from a target to each of its sources, in dendrite order."""

    def count(self, source: Shape, target: Shape) -> int:
        if prod(source) != prod(target) or (self.offsets != ((0, 0),) and source != target):
            raise InputError(
                f"connect needs populations of one shape, not {list(source)} and {list(target)}"
            )
        rows, columns = grid(target)
        return sum(max(0, rows - abs(r)) * max(0, columns - abs(c)) for r, c in self.offsets)

    def layouts(self, source: Shape, target: Shape) -> dict[Shape, str]:
        rows, columns = grid(target)
        if len(self.offsets) > 1 or len(target) == 1:
            return {}
        ((down, across),) = self.offsets
        return {(max(0, rows - abs(down)), max(0, columns - abs(across))): "[row][column]"}

    def fan_in(self, source: Shape, target: Shape) -> int:
        return len(self.offsets)

    def fan_out(self, source: Shape, target: Shape) -> Ints:
        # Seen from a source the offsets are mirrored, and so is the order of the counts.
        return self.present(target).sum(axis=1)[::-1]

    def present(self, target: Shape) -> NDArray[np.bool_]:
        """For each target and offset, whether that source lies inside the border."""
        rows, columns = grid(target)
        down, across = np.array(self.offsets).T
        row = np.arange(rows)[:, None, None] + down
        column = np.arange(columns)[None, :, None] + across
        inside = (row >= 0) & (row < rows) & ((column >= 0) & (column < columns))
        return inside.reshape(rows * columns, -1)

    def pairs(self, source: Shape, target: Shape) -> tuple[Ints, Ints]:
        targets, which = np.nonzero(self.present(target))
        steps = np.array(self.offsets) @ (grid(target)[1], 1)
        return (targets + steps[which]).astype(np.int32), targets.astype(np.int32)


@dataclass(frozen=True)
class OneToOne(Lattice):
    """Target (r, c) listens to source (r, c) + `offset`, if there is one."""

    offset: tuple[int, int] = (0, 0)

    def __post_init__(self) -> None:
        if np.shape(self.offset) != (2,):
            raise InputError(f"offset must be [rows, columns], not {self.offset!r}")
        steps = tuple(whole("offset", n, -limits.NEURONS, limits.NEURONS) for n in self.offset)
        object.__setattr__(self, "offset", steps)

    @property
    def offsets(self) -> tuple[tuple[int, int], ...]:
        return (self.offset,)


@dataclass(frozen=True)
class Neighbours(Lattice):
    """Each target listens to its 4 or 8 nearest neighbours, in reading order."""

    number: int = 4

    def __post_init__(self) -> None:
        if self.number not in (4, 8):
            raise InputError(f"a lattice has 4 or 8 neighbours, not {self.number!r}")

    @property
    def offsets(self) -> tuple[tuple[int, int], ...]:
        ring = [(r, c) for r in (-1, 0, 1) for c in (-1, 0, 1) if r or c]
        return tuple((r, c) for r, c in ring if self.number == 8 or not (r and c))


class Kernel(Lattice):
    """A weight for each offset, the same at every place, with the target at the kernel's centre.

    Its synapse gives one weight, which scales the kernel. Where the kernel is 0 there is no
    synapse. With `periodic`, the borders wrap round.
    """

    def __init__(self, kernel: ArrayLike, *, periodic: bool = False) -> None:
        shape = shape_of(kernel)
        if len(shape) not in (1, 2) or not all(side % 2 for side in shape):
            raise InputError("kernel must be one row, or rows and columns, of odd length")
        self.kernel = reals("kernel", kernel, shape).reshape(grid(shape))
        if not self.kernel.any():
            raise InputError("kernel is 0 everywhere")
        self.periodic = bool(periodic)
        self.values: Floats = self.kernel[self.kernel != 0]  # one for each offset
        places = np.argwhere(self.kernel) - np.array(self.kernel.shape) // 2
        self._offsets = tuple((r, c) for r, c in places.tolist())

    @property
    def offsets(self) -> tuple[tuple[int, int], ...]:
        return self._offsets

    def count(self, source: Shape, target: Shape) -> int:
        inside = super().count(source, target)
        return prod(target) * len(self.offsets) if self.periodic else inside

    def present(self, target: Shape) -> NDArray[np.bool_]:
        if self.periodic:
            return np.ones((prod(target), len(self.offsets)), bool)
        return super().present(target)

    def pairs(self, source: Shape, target: Shape) -> tuple[Ints, Ints]:
        if not self.periodic:
            return super().pairs(source, target)
        rows, columns = grid(target)
        down, across = np.array(self.offsets, np.int32).T
        row = (np.arange(rows, dtype=np.int32)[:, None, None] + down) % rows
        column = (np.arange(columns, dtype=np.int32)[None, :, None] + across) % columns
        targets = np.arange(rows * columns, dtype=np.int32).repeat(len(down))
        return (row * columns + column).ravel(), targets

    def sharing(self, source: Shape, target: Shape) -> Ints:
        return self.spread(np.arange(len(self.offsets), dtype=np.int32), target)

    def spread(self, values: NDArray[Scalar], target: Shape) -> NDArray[Scalar]:
        """Expand one value for each offset to one for each synapse."""
        present = self.present(target)
        return np.broadcast_to(values, present.shape)[present]


@dataclass(frozen=True)
class AllToAll(Connection):
    """Every target listens to every source; `diagonal=False` leaves out source i onto target i."""

    diagonal: bool = True

    def count(self, source: Shape, target: Shape) -> int:
        sizes = prod(source), prod(target)
        return prod(sizes) - (0 if self.diagonal else min(sizes))

    def layouts(self, source: Shape, target: Shape) -> dict[Shape, str]:
        sources: list[Shape] = [(prod(source),), source]
        if not self.diagonal:  # each row is one short, if there is a target for every row
            sources = [(prod(source) - 1,)] * (prod(target) <= prod(source))
        return {t + s: "[target][source]" for t in ((prod(target),), target) for s in sources}

    def pairs(self, source: Shape, target: Shape) -> tuple[Ints, Ints]:
        targets, sources = np.indices((prod(target), prod(source)), dtype=np.int32).reshape(2, -1)
        keep = slice(None) if self.diagonal else sources != targets
        return sources[keep], targets[keep]

    def fan_in(self, source: Shape, target: Shape) -> int:
        return prod(source) - (not self.diagonal and prod(target) <= prod(source))

    def fan_out(self, source: Shape, target: Shape) -> Ints:
        return prod(target) - (np.arange(prod(source)) < prod(target)) * (not self.diagonal)


@compactly("table")
class Listed(Connection):
    """One synapse for each [source, target] pair. A pair may repeat."""

    table: Ints

    def __init__(self, pairs: ArrayLike) -> None:
        problem = InputError("pairs must be a list of [source, target] neuron indices")
        try:
            table = np.asarray(pairs)
        except ValueError:
            raise problem from None
        if table.size == 0:
            table = np.empty((0, 2), np.int32)
        if table.ndim != 2 or table.shape[1] != 2 or table.dtype.kind not in "iu":
            raise problem
        store_copy(self, "table", table)

    def count(self, source: Shape, target: Shape) -> int:
        table = stored(self, "table")
        outside = (table < 0) | (table >= (prod(source), prod(target)))
        if outside.any():
            row, side = np.argwhere(outside)[0]
            raise InputError(
                f"pairs[{row}] names {('source', 'target')[side]} {table[row, side]}, but "
                f"that population's neurons are 0 to {prod((source, target)[side]) - 1}"
            )
        return len(table)

    def pairs(self, source: Shape, target: Shape) -> tuple[Ints, Ints]:
        sources, targets = stored(self, "table").T
        return sources.astype(np.int32), targets.astype(np.int32)

    def fan_out(self, source: Shape, target: Shape) -> Ints:
        counts = np.zeros(prod(source), np.int64)
        np.add.at(counts, cast(Ints, stored(self, "table"))[:, 0], 1)  # bincount would make a copy
        return counts


@dataclass(frozen=True)
class RandomPairs:
    """Each source reaches each target with this `probability`, as the network's seed decides.

    ``diagonal=False`` leaves out source i onto target i. The network keeps what it drew as a
    `Listed`, target by target.
    """

    probability: float
    diagonal: bool = True

    def drawn(self, stream: int, sources: int, targets: int) -> Listed:
        chance = reals("probability", self.probability, at_least=0)
        if chance > 1:
            raise InputError(f"probability must be 1 or less, not {chance:g}")
        limits.enforce(float(chance) * sources * targets, limits.SYNAPSES, "synapses")
        onto, origin = successes(stream, np.arange(targets), np.full(targets, chance), sources)
        order = np.argsort(onto, kind="stable")
        pairs = np.column_stack([origin[order], onto[order]])
        return Listed(pairs if self.diagonal else pairs[pairs[:, 0] != pairs[:, 1]])


@dataclass(frozen=True)
class FixedInDegree:
    """Each target listens to `count` distinct sources, as the network's seed decides.

    ``diagonal=False`` leaves out source i onto target i. The network keeps what it drew as a
    `Listed`, target by target, with ascending sources.
    """

    count: int
    diagonal: bool = True

    def drawn(self, stream: int, sources: int, targets: int) -> Listed:
        count, possible = whole("count", self.count, 0), sources - (not self.diagonal)
        if count > possible:
            raise InputError(
                f"count is {count:,}, but a target has only {possible:,} possible sources"
                + " with diagonal = false" * (not self.diagonal)
            )
        limits.enforce(count * targets, limits.SYNAPSES, "synapses")
        pairs = np.empty((targets, count, 2), np.int32)
        pairs[..., 1] = np.arange(targets)[:, None]
        short = 0 if self.diagonal else min(sources, targets)  # the targets that lack one source
        pairs[:short, :, 0] = subsets(stream, range(short), count, possible)
        pairs[:short, :, 0] += pairs[:short, :, 0] >= pairs[:short, :, 1]
        pairs[short:, :, 0] = subsets(stream, range(short, targets), count, sources)
        return DrawnInDegree(pairs.reshape(-1, 2), self, (stream, sources, targets))


class DrawnInDegree(Listed):
    """The pairs that `recipe` drew from these `arguments`, so that a file need not list them."""

    def __init__(self, pairs: Ints, recipe: FixedInDegree, arguments: tuple[int, int, int]) -> None:
        super().__init__(pairs)
        self.recipe, self.arguments = recipe, arguments

    def fan_in(self, source: Shape, target: Shape) -> int:
        return int(self.recipe.count)


Drawn: TypeAlias = RandomPairs | FixedInDegree  # these become connections once they have a seed


def grid(shape: Shape) -> tuple[int, int]:
    """Rows and columns; a population given by size is one row."""
    return (1, shape[0]) if len(shape) == 1 else (shape[0], shape[1])
