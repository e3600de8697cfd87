"""Making a failing case small enough to read."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from math import prod

import numpy as np

from pulsefab.array.event_core.config import EventConfig
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.values import Ints

from . import editing, event_cores, networks
from .cases import Case

_ATTEMPTS = 600


def shrink(case: Case, fails: Callable[[Case], bool]) -> Case:
    """A case on the same core that still `fails`, with fewer twists, ticks and parts."""
    attempts = 0
    while True:
        for smaller in _smaller(case):
            attempts += 1
            if attempts > _ATTEMPTS:
                return case
            if _fits(smaller) and fails(smaller):
                case = smaller
                break
        else:
            return case


def _fits(case: Case) -> bool:
    if isinstance(case.config, EventConfig):
        return event_cores.fits(case.network, case.config)
    return networks.fits(case.network, case.config)


def _smaller(case: Case) -> Iterator[Case]:
    """Yield smaller cases, the boldest cuts first."""
    if case.twists:
        yield replace(case, twists=frozenset())
    shorter = {1, case.ticks // 2, case.ticks * 3 // 4, case.ticks - 1}
    for ticks in sorted(shorter - {0, case.ticks}):
        yield replace(case, ticks=ticks)
    for twist in sorted(case.twists):
        yield replace(case, twists=case.twists - {twist})
    try:
        for network in _smaller_networks(case.network):
            yield replace(case, network=network)
    except InputError:
        return


def _smaller_networks(network: Network) -> Iterator[Network]:
    populations, projections = network.populations, list(network.projections.values())
    for name in populations if len(populations) > 1 else ():
        yield editing.with_populations(network, (each for each in populations if each != name))
    for keep in _subsets(len(projections), least=0):
        yield editing.with_projections(network, (projections[index] for index in keep))
    for keep in _subsets(len(network.changes), least=0):
        steadier = copy(network)
        steadier.changes = [network.changes[index] for index in keep]
        yield steadier
    for name, population in populations.items():
        for keep in _subsets(prod(population.shape), least=1):
            yield editing.with_neurons(network, name, keep)
    for projection in projections:
        pairs = editing.pairs_of(network, projection)
        for keep in _subsets(projection.size, least=1):
            fewer = editing.with_synapses(projection, pairs, keep)
            yield editing.with_projections(
                network, (fewer if each is projection else each for each in projections)
            )


def _subsets(count: int, least: int) -> Iterator[Ints]:
    """Indices with a half left out, then a quarter, then an eighth."""
    everything = np.arange(count)
    for parts in sorted({min(count, parts) for parts in (2, 4, 8)}) if count > least else ():
        for dropped in reversed(np.array_split(everything, parts)):
            yield np.delete(everything, dropped)
