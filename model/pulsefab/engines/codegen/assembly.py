"""Lays a network out in memory, chooses how each part runs, and shares the work among threads."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pulsefab.network.topology import PlacedProjection, Topology

from ..threads import count_parts
from .cells import Neurons, Plan, Synapses
from .delivery import Delivery
from .event_driven import dynamic_projection
from .kernels import LANES, MOST_LANES, padded
from .neurons import Counters, Population, lanes_of, stride_of
from .projections import Context, Projection
from .rows import Form, Pushed, Rows
from .sources import Source
from .static import static_kind
from .taps import Taps
from .timed import Timed

_NEURONS_A_THREAD, _MOST_THREADS = 4000, 8
_DRAWING_COST = 3  # of a neuron that draws, against a plain one
_SYNAPSES_A_NEURON = 256  # so many cost about a neuron's step in a tick, at usual rates

# Where synapses add up: the target, its input, and a branch if it is sensed.
_Sink: TypeAlias = tuple[str, int, int | None]
_Sums: TypeAlias = NDArray[np.number]  # with a row for each thread


class _Link(NamedTuple):
    """A projection before it is laid out. `kind` is how it runs, if it is static."""

    placed: PlacedProjection
    cells: Synapses
    sensed: bool
    kind: type[Projection] | None

    @property
    def sink(self) -> _Sink:
        return (
            self.placed.target.name,
            self.cells.input,
            self.placed.branch if self.sensed else None,
        )


def count_threads(topology: Topology, plan: Plan) -> int:
    """How many threads can share the neurons, each delivering to its own.

    That takes synapses which are all pushed, and integers, whose sums come out alike in any order.
    """
    pairs = zip(topology.populations, plan.neurons, strict=True)
    work = sum(placed.size * (_DRAWING_COST if cells.clock else 1) for placed, cells in pairs)
    work += topology.synapses // _SYNAPSES_A_NEURON
    threads = count_parts(work, _NEURONS_A_THREAD, _MOST_THREADS)
    if threads == 1 or plan.real or any(each.event or each.pools for each in plan.neurons):
        return 1
    return threads if all(each.kind is Pushed for each in _links(topology, plan)) else 1


class Assembly:
    """The populations and projections of a plan, by name.

    Attributes:
        deliveries: For each thread, those of the projections that have no stages of their own.
    """

    def __init__(self, topology: Topology, plan: Plan, counters: Sequence[Counters]) -> None:
        self._plan, self._counters, threads = plan, counters[0], len(counters)
        links = _links(topology, plan)
        self.populations = _populations(topology, plan, threads)
        self._sums, self._sinks = _sinks(links, self.populations, threads)
        self._apart: list[Delivery] = []
        self._shared: dict[Form, list[Pushed]] = defaultdict(list)
        self.projections = {each.placed.name: self._projection(each) for each in links}
        tables = [Rows(each, self._sums[form.sum_type]) for form, each in self._shared.items()]
        self.deliveries = [[Delivery(t, n, keep=plan.keep) for t in tables] for n in range(threads)]

    def resume_at(self, tick: int) -> None:
        """Go on at `tick`, once the populations have their past and the synapses their words."""
        for projection in self.projections.values():
            projection.resume_at(tick)
        for own in (self._apart, *self.deliveries):
            for delivery in own:
                delivery.resume_at(tick)
        for sums in self._sums.values():
            sums[:] = 0

    def _projection(self, link: _Link) -> Projection:
        placed, cells, plan = link.placed, link.cells, self._plan
        ends = self.populations[placed.source.name], self.populations[placed.target.name]
        context = Context(placed, cells, *ends, self._sinks[link.sink][0], plan, self._counters)
        if not placed.size:
            return Projection(context)
        tapped = np.ndim(cells.delay) and (link.kind is not Pushed or plan.real)
        taps = Taps(context) if tapped else None
        kind = link.kind or (dynamic_projection if cells.graph else Timed)
        projection = kind(taps.context if taps else context)
        if isinstance(projection, Pushed) and (link.sensed or plan.real):  # its turn matters
            self._apart.append(Delivery(Rows([projection], context.sink[None]), 0, keep=plan.keep))
            projection.stages.append(self._apart[-1].stage)
        elif isinstance(projection, Pushed):
            self._shared[projection.form].append(projection)
        if taps:
            projection.stages.insert(0, taps.stage())
        return projection


def _links(topology: Topology, plan: Plan) -> list[_Link]:
    pairs = list(zip(topology.projections, plan.synapses, strict=True))
    neurons = dict(zip(topology.populations, plan.neurons, strict=True))
    sensed = {(each.target, each.branch) for each, cells in pairs if cells.senses_branch}
    links = []
    for placed, cells in pairs:
        is_sensed, kind = (placed.target, placed.branch) in sensed, None
        if not (cells.graph or cells.learns):
            queued = bool(neurons[placed.target].event) and not (cells.input or is_sensed)
            kind = static_kind(placed, cells, neurons[placed.source], queued=queued)
        links.append(_Link(placed, cells, is_sensed, kind))
    return links


def _populations(topology: Topology, plan: Plan, threads: int) -> dict[str, Population]:
    sums, delays = (dict.fromkeys(topology.populations, 0) for _ in range(2))
    most = {p: each.most_pulses for p, each in zip(topology.populations, plan.neurons, strict=True)}
    for placed, cells in zip(topology.projections, plan.synapses, strict=True):
        fan_in = placed.connection.fan_in(placed.source.shape, placed.target.shape)
        sums[placed.target] += fan_in * cells.largest * plan.one * most[placed.source]
        delays[placed.source] = max(delays[placed.source], int(np.max(cells.delay, initial=0)))
    return {
        placed.name: (Source if cells.source else Population)(
            placed,
            cells,
            plan,
            sums=sums[placed],
            delay=delays[placed],
            cuts=_cuts(placed.size, cells, threads, turn),
        )
        for turn, (placed, cells) in enumerate(zip(topology.populations, plan.neurons, strict=True))
    }


def _cuts(size: int, cells: Neurons, threads: int, turn: int) -> list[int]:
    """Share a population evenly, so that no thread has the busier ones. Odd vectors go by turns."""
    unit = size if cells.source else lanes_of(cells, size)
    each, odd = divmod(-(-size // unit), threads)
    lengths = [each + ((thread - turn) % threads < odd) for thread in range(threads)]
    return np.minimum(np.cumsum([0, *lengths]) * unit, size).tolist()


def _sinks(
    links: Sequence[_Link], populations: dict[str, Population], threads: int
) -> tuple[dict[np.dtype[np.number], _Sums], dict[_Sink, _Sums]]:
    """The arrays in which synapses add up: one for each type, and each sink as a part of that."""
    wholes: dict[np.dtype[np.number], _Sums] = {}
    sinks: dict[_Sink, _Sums] = {}
    owners = {link.sink: populations[link.sink[0]] for link in links}
    for dtype in {each.sum_type for each in owners.values()}:
        own = {key: each.size for key, each in owners.items() if each.sum_type is dtype}
        starts = np.cumsum([0, *(size + -size % MOST_LANES + 2 * LANES for size in own.values())])
        length = threads * stride_of(starts[-1], threads)
        wholes[np.dtype(dtype)] = whole = padded(0, length, dtype)[:length].reshape(threads, -1)
        sinks |= dict(zip(own, np.split(whole, starts[1:], axis=1), strict=False))
    for key, owner in owners.items():
        owner.add_sink(key[1], sinks[key])
    return wholes, sinks
