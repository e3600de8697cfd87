"""Probes by name: ``"mark"`` for potentials, ``"mark.output"``, ``"one->mark"`` for weights."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pulsefab.engines.base import Stretch, Watch
from pulsefab.errors import InputError, unknown
from pulsefab.network.topology import Part, Topology
from pulsefab.values import Floats

from .scales import Scales


class Probes:
    """Resolves probe names to neuron and synapse numbers, and splits what an engine recorded."""

    def __init__(self, topology: Topology, scales: Scales, names: Iterable[str]) -> None:
        # For each name, the field of Watch that it belongs to and what it spans.
        known: dict[str, tuple[str, Part]] = {
            f"{population.name}.{signal}": (f"{signal}s", population)
            for population in topology.populations
            for signal in ("output", "gate")
        }
        known |= {population.name: ("neurons", population) for population in topology.populations}
        known |= {projection.name: ("synapses", projection) for projection in topology.projections}
        parts = {name: part for name, (_, part) in known.items()}
        known = {name: each for name, each in known.items() if name in scales}
        known |= {n: ("variables", parts[s.variable[0]]) for n, s in scales.items() if s.variable}
        self._ranges: dict[str, dict[str, range]] = {
            field: {} for field in ("neurons", "synapses", "outputs", "gates", "variables")
        }
        self._scales: Scales = {}
        for name in [names] if isinstance(names, str) else names:
            indexed = None if name in known else re.fullmatch(r"(.+)\[(\d{1,12})\]", name)
            stem = indexed[1] if indexed else name
            if stem not in known:
                raise unknown("population or projection to probe", stem, known)
            field, part = known[stem]
            start = 0 if field == "variables" else part.start
            numbers = range(start, start + part.size)
            if indexed:
                index = int(indexed[2])
                if index >= part.size:
                    raise InputError(f"probe {name!r}: {stem!r} has only {part.size} to probe")
                numbers = numbers[index : index + 1]
            self._ranges[field][name] = numbers
            self._scales[name] = scales[stem]

    @property
    def units(self) -> dict[str, str]:
        return {name: scale.unit for name, scale in self._scales.items()}

    @property
    def width(self) -> int:
        return sum(len(each) for ranges in self._ranges.values() for each in ranges.values())

    def watch(self, *, pulses: bool, signatures: bool, signs_weights: bool = True) -> Watch:
        numbers = {
            field: np.concatenate(
                [np.arange(0), *(np.arange(each.start, each.stop) for each in ranges.values())]
            )
            for field, ranges in self._ranges.items()
            if field != "variables"
        }
        variables: Any = tuple(
            (*(self._scales[name].variable or ()), np.arange(each.start, each.stop))
            for name, each in self._ranges["variables"].items()
        )
        return Watch(
            pulses, signatures, variables=variables, signs_weights=signs_weights, **numbers
        )

    def split(self, stretch: Stretch) -> dict[str, Floats]:
        """Each probe's trace in physical units."""
        ranges = self._ranges
        traces = _split(ranges["neurons"], stretch.potentials)
        traces |= _split(ranges["synapses"], stretch.weights)
        if stretch.signals.size:
            traces |= _split(ranges["outputs"] | ranges["gates"], stretch.signals)
        if ranges["variables"]:
            traces |= _split(ranges["variables"], stretch.variables)
        return {name: self._scales[name](trace) for name, trace in traces.items()}


def _split(ranges: dict[str, range], table: Floats) -> dict[str, Floats]:
    stops = np.cumsum([len(numbers) for numbers in ranges.values()], dtype=int)
    return dict(zip(ranges, np.split(table, stops, axis=1)[:-1], strict=True))
