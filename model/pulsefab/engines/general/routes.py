"""How outputs reach their targets, whatever the type of the numbers.

A projection is pushed from the sources that are active, unless its weights change every tick or
a current-dependent synapse senses it. Those are pulled, by walking each dendrite in order.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pulsefab.network.connections import Kernel, grid
from pulsefab.network.topology import PlacedProjection, Topology
from pulsefab.rules.kinds import Kind
from pulsefab.values import Ints

NO_AGE = 2**30
_WIDEST_STEP = 8  # between targets of one run; multiplying by a few zeros beats starting another


class Runs(NamedTuple):
    """Fixed weights grouped by delay and source, in runs of consecutive targets that vectorise."""

    delays: Ints
    bounds: Ints  # of the runs; delays x (neurons + 1)
    target: Ints  # the first of each run
    starts: Ints  # of each run among the weights, and their end
    weights: NDArray[Any]


class Fan(NamedTuple):
    """Synapses grouped by delay, then by the neuron at one end."""

    delays: Ints
    bounds: Ints  # delays x (neurons + 1)
    synapse: Ints
    other: Ints  # the neuron at the other end


class Pulled(NamedTuple):
    """Synapses in dendrite order."""

    bounds: Ints
    synapse: Ints
    source: Ints
    delay: Ints
    kind: Ints
    opens_branch: NDArray[np.bool_]


class Kernels(NamedTuple):
    layout: Ints  # rows of source, target, rows, columns, height, width, periodic, delay, start
    weights: NDArray[Any]  # each kernel turned by half a turn, as its source sees it


class Routes(NamedTuple):
    fixed: Runs
    pushed: Fan  # those whose weights learn
    kernels: Kernels
    pulled: Pulled
    timed_from: Fan
    timed_onto: Fan


def plan(
    topology: Topology,
    kinds: Sequence[Kind],
    delays: Sequence[int],
    weights: Sequence[NDArray[Any]],
    dtype: Any,
) -> Routes:
    """Each sequence has an entry for each projection; a kernel has a weight for each offset."""
    projections = topology.projections
    sensed = {
        (b.target, b.branch) for b, k in zip(projections, kinds, strict=True) if k is Kind.CURRENT
    }

    def pulled(n: int) -> bool:
        return (
            kinds[n] is Kind.POTENTIAL or (projections[n].target, projections[n].branch) in sensed
        )

    def kernel(n: int) -> bool:
        return isinstance(projections[n].connection, Kernel) and not pulled(n)

    def fixed(n: int) -> bool:
        return not (pulled(n) or kernel(n) or kinds[n] is Kind.TIMING)

    def chosen(test: Callable[[int], bool], *more: Sequence[Any]) -> list[tuple[Any, ...]]:
        return [
            row for n, row in enumerate(zip(projections, delays, *more, strict=True)) if test(n)
        ]

    timed = chosen(lambda n: kinds[n] is Kind.TIMING)
    return Routes(
        _runs(topology, chosen(fixed, weights), dtype),
        _fan(
            topology, chosen(lambda n: kinds[n] is Kind.TIMING and not pulled(n)), by_target=False
        ),
        _kernels(chosen(kernel, weights), dtype),
        _pulled(topology, chosen(pulled, kinds)),
        _fan(topology, timed, by_target=False),
        _fan(topology, timed, by_target=True),
    )


def _numbers(projections: Sequence[PlacedProjection]) -> Ints:
    spans = (np.arange(each.start, each.span.stop, dtype=np.int32) for each in projections)
    return np.concatenate([np.empty(0, np.int32), *spans])


def _fan(topology: Topology, members: list[tuple[Any, ...]], *, by_target: bool) -> Fan:
    delays = sorted({delay for _, delay in members})
    width = topology.neurons + 1
    keys, others = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
    for projection, delay in members:
        sources, targets = projection.pairs()
        ends = sources + projection.source.start, targets + projection.target.start
        keys.append(ends[by_target] + np.int64(delays.index(delay) * width))
        others.append(ends[not by_target])
    key = np.concatenate(keys)
    order = np.argsort(key, kind="stable")
    bounds = np.searchsorted(key[order], np.arange(len(delays) * width)).reshape(-1, width)
    synapse = _numbers([projection for projection, _ in members])[order]
    return Fan(np.array(delays, np.int64), bounds, synapse, np.concatenate(others)[order])


def _runs(topology: Topology, members: list[tuple[Any, ...]], dtype: Any) -> Runs:
    delays = sorted({delay for _, delay, _ in members})
    width, stride = topology.neurons + 1, topology.neurons + _WIDEST_STEP
    keys, values = [np.empty(0, np.int64)], [np.empty(0, dtype)]
    for projection, delay, weight in members:
        sources, targets = projection.pairs()
        row = sources + np.int64(projection.source.start + delays.index(delay) * width)
        keys.append(row * stride + targets + projection.target.start)
        values.append(np.broadcast_to(weight, projection.size))
    key = np.concatenate(keys)
    order = np.argsort(key, kind="stable")
    key = key[order]
    step = np.diff(key, prepend=-stride)
    opens = step > _WIDEST_STEP
    ends = np.cumsum(np.where(opens, 1, step))
    weights = np.zeros(ends.max(initial=0), dtype)
    np.add.at(weights, ends - 1, np.concatenate(values)[order])  # a pair may repeat
    row, target = np.divmod(key[opens], stride)
    bounds = np.searchsorted(row, np.arange(len(delays) * width)).reshape(-1, width)
    starts = np.append(ends[opens] - 1, len(weights))
    return Runs(np.array(delays, np.int64), bounds, target, starts, weights)


def _kernels(members: list[tuple[Any, ...]], dtype: Any) -> Kernels:
    layout, weights, start = [], [np.empty(0, dtype)], 0
    for projection, delay, values in members:
        kernel = projection.connection
        dense = np.zeros(kernel.kernel.shape, dtype)
        dense[kernel.kernel != 0] = values
        ends = projection.source.start, projection.target.start
        layout.append(
            (*ends, *grid(projection.target.shape), *dense.shape, kernel.periodic, delay, start)
        )
        weights.append(dense.ravel()[::-1])
        start += dense.size
    return Kernels(np.array(layout, np.int64).reshape(-1, 9), np.concatenate(weights))


def _pulled(topology: Topology, members: list[tuple[Any, ...]]) -> Pulled:
    projections, delays, kinds = zip(*members, strict=True) if members else ((), (), ())
    starts = np.cumsum([0, *(projection.size for projection in projections)]).tolist()
    renumbered = (
        replace(each, start=start) for each, start in zip(projections, starts, strict=False)
    )
    part = Topology(topology.populations, tuple(renumbered))
    flat = part.dendrites
    delay, kind = (part.per_synapse(each, np.int32)[flat.synapse] for each in (delays, kinds))
    synapse = _numbers(projections)[flat.synapse]
    return Pulled(flat.bounds, synapse, flat.source, delay, kind, flat.opens_branch)


@njit
def spread(runs: Runs, outputs: NDArray[Any], tick: int, total: Any) -> None:
    """Add weight times output to each target's total. `outputs` is a ring of past ticks."""
    target, starts, weights = runs.target, runs.starts, runs.weights
    for row, delay in enumerate(runs.delays):
        bounds = runs.bounds[row]
        for source, output in enumerate(outputs[(tick - delay) % len(outputs)]):
            if output:
                for run in range(bounds[source], bounds[source + 1]):
                    first, start = target[run], starts[run]
                    for i in range(starts[run + 1] - start):
                        # Unsigned indices need no test for wrapping, so the loop vectorises.
                        total[np.uint64(first + i)] += weights[np.uint64(start + i)] * output


@njit
def push(fan: Fan, weight: NDArray[Any], outputs: NDArray[Any], tick: int, total: Any) -> None:
    """Like `spread`, with the weights as they are now."""
    synapse, target = fan.synapse, fan.other
    for row, delay in enumerate(fan.delays):
        bounds = fan.bounds[row]
        for source, output in enumerate(outputs[(tick - delay) % len(outputs)]):
            if output:
                for entry in range(bounds[source], bounds[source + 1]):
                    total[target[entry]] += weight[synapse[entry]] * output


@njit
def convolve(kernels: Kernels, outputs: NDArray[Any], tick: int, total: Any) -> None:
    """Stamp each active source's kernel on a padded sheet, then cut or fold its margins."""
    for source, target, rows, columns, height, width, periodic, delay, start in kernels.layout:
        stamp = kernels.weights[start : start + height * width].reshape(height, width)
        sheet = np.zeros((rows + height - 1, columns + width - 1), total.dtype)
        past = outputs[(tick - delay) % len(outputs)]
        for place, output in enumerate(past[source : source + rows * columns]):
            if output:
                top, left = divmod(place, columns)
                for row in range(height):
                    into, weights = sheet[top + row, left : left + width], stamp[row]
                    for column in range(width):
                        into[column] += weights[column] * output
        for row in range(-(height // 2), rows + height // 2):
            for column in range(-(width // 2), columns + width // 2):
                if periodic or (0 <= row < rows and 0 <= column < columns):
                    value = sheet[row + height // 2, column + width // 2]
                    total[target + row % rows * columns + column % columns] += value


@njit
def learn(routes: Routes, weight: NDArray[Any], ages: Ints, tick: int, rule: Any) -> None:
    """Change the timing synapses at which a pulse begins, at either end."""
    changes, low, high = rule
    window = (len(changes) + 1) // 2
    now = ages[tick % len(ages)]
    for onto in (0, 1):
        fan = routes.timed_onto if onto else routes.timed_from
        for row, delay in enumerate(fan.delays):
            arriving = ages[(tick - delay) % len(ages)]
            own, others = (now, arriving) if onto else (arriving, now)
            for neuron, age in enumerate(own):
                if age == 0:
                    for entry in range(fan.bounds[row, neuron], fan.bounds[row, neuron + 1]):
                        gap = others[fan.other[entry]]
                        if onto <= gap < window:  # pulses in one tick pair once
                            change = changes[window - 1 + (gap if onto else -gap)]
                            synapse = fan.synapse[entry]
                            weight[synapse] = min(max(weight[synapse] + change, low), high)
