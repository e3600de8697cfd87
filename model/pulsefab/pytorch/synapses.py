"""A projection as operations on tensors, whose sums are exact in the type of their operands."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pulsefab.compiler.program import Program, SynapseTable
from pulsefab.errors import InputError
from pulsefab.network.connections import AllToAll, Connection, Kernel, grid
from pulsefab.network.convolution import Convolution
from pulsefab.network.network import Projection
from pulsefab.network.topology import PlacedProjection
from pulsefab.rules.formats import signed_range, unsigned_range
from pulsefab.rules.ports import sum_name
from pulsefab.rules.synapses import checked, constants, with_constants
from pulsefab.values import Floats, Ints

from .words import Word

# From a source's outputs to its target's sums, each on the last axis.
Delivery: TypeAlias = Callable[[Tensor], Tensor]

_SPARSE = 64  # entries of a matrix for each synapse, beyond which a list is faster


class Synapses:
    """One projection, with weights of `bits`.

    Attributes:
        start: The weights as the network has them: a matrix of [target][source] from all to all,
            a whole kernel with its zeros, or else one for each synapse.
        port: The input of the target that it feeds.
        fan_in: A bound on the synapses onto one neuron.
    """

    def __init__(
        self,
        projection: Projection,
        placed: PlacedProjection,
        table: SynapseTable,
        program: Program,
        bits: int,
    ) -> None:
        self._projection, self._placed, self._delay = projection, placed, np.asarray(table.delay)
        self.name, self.source, self.target = projection.name, projection.source, projection.target
        self.port, self.shortest_delay = sum_name(table.input), int(self._delay.min())
        connection, weight = projection.connection, constants(projection.synapse)["weight"]
        if isinstance(connection, Kernel | Convolution):
            self.start: Floats = weight * connection.kernel
            self.fan_in = connection.kernel[0 if connection.kernel.ndim > 2 else ...].size
        else:
            shape = (placed.target.size, placed.source.size) if connection == AllToAll() else -1
            self.start = np.broadcast_to(weight, placed.size).reshape(shape)
            self.fan_in = connection.fan_in(placed.source.shape, placed.target.shape)
        unit = program.potential_step if table.jumps else program.weight_step
        step = 1.0 if table.whole else unit
        words = np.rint(self.start / step)
        low, high = words.min(initial=0), words.max(initial=0)
        span = signed_range(bits)
        span = unsigned_range(bits) if low >= 0 and span[1] < high < 2**bits else span
        if low < span[0] or high > span[1]:
            raise InputError(
                f"projection {self.name!r}: its weights, from {low * step:g} to {high * step:g}, "
                f"do not fit {bits} bits, which hold {span[0] * step:g} to {span[1] * step:g}; "
                "scale them down, or raise weight_bits"
            )
        self.word = Word(f"a weight of projection {self.name!r}", span, step)

    def deliveries(self, words: Tensor) -> dict[int, Delivery]:
        """For each delay in ticks, what the synapses with that delay deliver."""
        placed, connection = self._placed, self._projection.connection
        if isinstance(connection, Kernel | Convolution):
            return {int(self._delay): _convolving(connection, placed, words)}
        if words.ndim == 2 and not self._delay.ndim:
            return {int(self._delay): partial(functional.linear, weight=words)}
        pairs, delays = np.array(placed.pairs()), np.broadcast_to(self._delay, placed.size)
        groups = {delay: np.flatnonzero(delays == delay) for delay in np.unique(delays).tolist()}
        return {
            delay: _listed(placed, pairs[:, own], words.flatten()[own])
            for delay, own in groups.items()
        }

    def trained(self, parameter: Tensor) -> Projection:
        """The projection with the parameter's weights, rounded."""
        old, weight = self._projection, self.word.value(parameter)
        connection: Connection = old.connection
        if connection.values is not None and weight.any():  # a kernel cannot be 0 everywhere
            if isinstance(connection, Convolution):
                connection = Convolution(
                    weight, stride=connection.stride, padding=connection.padding
                )
            elif isinstance(connection, Kernel):
                connection = Kernel(weight, periodic=connection.periodic)
        size = connection.count(self._placed.source.shape, self._placed.target.shape)
        given = weight.ravel() if connection.values is None else float(weight.any())
        synapse = checked(with_constants(old.synapse, {"weight": given}), size, {})
        return replace(old, connection=connection, synapse=synapse, size=size)


def _listed(placed: PlacedProjection, pairs: Ints, words: Tensor) -> Delivery:
    sources, targets = torch.as_tensor(pairs, dtype=torch.int64, device=words.device)
    shape = placed.target.size, placed.source.size
    if shape[0] * shape[1] <= _SPARSE * len(words):
        matrix = words.new_zeros(shape).index_put((targets, sources), words, accumulate=True)
        return partial(functional.linear, weight=matrix)

    def deliver(outputs: Tensor) -> Tensor:
        sums = outputs.new_zeros((*outputs.shape[:-1], shape[0]))
        return sums.index_add(-1, targets, outputs.index_select(-1, sources) * words)

    return deliver


def _convolving(
    connection: Kernel | Convolution, placed: PlacedProjection, words: Tensor
) -> Delivery:
    """A convolution as a product of matrices, since `conv2d` may choose a method that rounds."""
    if isinstance(connection, Convolution):
        sides, stride = (
            connection.sides(placed.source.shape)[0].tolist(),
            connection.stride.tolist(),
        )
        margins = connection.padding
    else:
        sides, stride, words = list(grid(placed.source.shape)), [1, 1], words[None, None]
        margins = np.repeat(np.array(connection.kernel.shape)[:, None] // 2, 2, axis=1)
    # Each place of the padded picture as a source's number, and the padding as one more source.
    wraps = isinstance(connection, Kernel) and connection.periodic
    rows, columns = (
        np.arange(-before, side + after)
        for side, (before, after) in zip(sides, margins, strict=True)
    )
    inside = np.outer((rows >= 0) & (rows < sides[0]), (columns >= 0) & (columns < sides[1]))
    sources = np.arange(placed.source.size).reshape(-1, *sides)
    padded = sources[:, rows[:, None] % sides[0], columns % sides[1]]
    padded = np.where(inside | wraps, padded, placed.source.size)
    places = torch.as_tensor(padded.ravel(), device=words.device)

    def deliver(outputs: Tensor) -> Tensor:
        pictures = functional.pad(outputs, (0, 1)).index_select(-1, places)
        patches = functional.unfold(
            pictures.view(-1, *padded.shape), words.shape[2:], stride=stride
        )
        return (words.flatten(1) @ patches).reshape(*outputs.shape[:-1], -1)

    return deliver
