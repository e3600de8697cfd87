"""An estimate of the cycles that the event core takes for a tick."""

import numpy as np

from pulsefab.rules.schedule import latency_of
from pulsefab.simulation.operations import Activity

from .config import TRACES, EventConfig
from .graphs import lane_graph, unit_graph
from .needs import EventNeeds
from .protocol import GROUP
from .rows import Rows
from .units import AT_SOURCE

# Cycles that the pipelines and the controller add.
_TICK, _PASS, _DRAIN, _STEP = 14, 5, 12, 6
_RUN, _FIRE_GROUP = 11, 11  # to take a command and carry it out


def cycles_per_tick(config: EventConfig, needs: EventNeeds, activity: Activity) -> float:
    """Follows "The time of a tick" in docs/reference/event-core.md."""
    sweep = -(-len(activity.duty) // config.lanes) + latency_of(lane_graph(config))
    told = activity.is_source[activity.neurons] & (activity.starts > 0)
    groups = np.unique(activity.starts[told] << 32 | activity.neurons[told] // GROUP)
    cycles = _FIRE_GROUP * len(groups) + _RUN * len(np.unique(groups >> 32))
    cycles += sum(_of_bundle(config, each, activity) for each in needs.rows(config))
    return _TICK + sweep + cycles / activity.ticks


def _of_bundle(config: EventConfig, rows: Rows, activity: Activity) -> int:
    """A bundle's cycles in all ticks."""
    bundle, ticks = rows.bundle, activity.ticks
    source, target = bundle.placed.source, bundle.placed.target
    when, neurons = activity.sending(source)
    when, neurons = (each[when + bundle.delay < ticks] for each in (when + bundle.delay, neurons))
    pulses = np.bincount(when, minlength=ticks)
    entries = np.bincount(when, np.maximum(np.diff(rows.starts)[neurons], 1), ticks)
    drain = _DRAIN + (_STEP + latency_of(unit_graph(config)) if bundle.unit else 0)
    # The scan runs ahead while rows are fetched, but only as far as the next few pulses.
    words = _words(source.start, source.size)
    busy = np.maximum(words + pulses, entries + drain + words / (pulses + 1))
    cycles = _PASS * ticks + np.where(pulses, busy, words).sum()
    if bundle.learns:
        begins = activity.neurons[activity.starts < ticks] - target.start
        columns = np.count_nonzero((begins >= 0) & (begins < target.size))
        cycles += ticks * (_PASS + _words(target.start, target.size))
        cycles += columns * (source.size + words + 2 * _PASS + drain)
    for place in TRACES:
        if bundle.unit and bundle.unit.packing(place).bits:
            own = source if place == AT_SOURCE else target
            cycles += ticks * (own.size + _words(own.start, own.size) + _PASS + drain - _DRAIN)
    return round(cycles)


def _words(first: int, count: int) -> int:
    return (first + count - 1) // GROUP - first // GROUP + 1
