"""A recording's pulses as Neo spike trains, which Elephant and other tools read."""

from typing import TYPE_CHECKING

import numpy as np

from pulsefab.errors import ToolError

from .run_data import RunData

if TYPE_CHECKING:
    import neo


def segment_of(run: RunData, names: list[str]) -> "neo.Segment":
    try:
        import neo
    except ImportError:
        raise ToolError("spike trains need Neo: pip install 'pulsefab[neo]'") from None
    ticks, neurons = run.kept_pulses(*names)
    order = np.argsort(neurons, kind="stable")
    times = ticks[order] * run.tick_ms
    bounds = np.searchsorted(neurons[order], np.arange(run.topology.neurons + 1))
    span = {"t_start": run.first * run.tick_ms, "t_stop": (run.first + run.ticks) * run.tick_ms}
    trains = [
        neo.SpikeTrain(
            times[bounds[n] : bounds[n + 1]],
            units="ms",
            name=f"{placed.name}[{n - placed.start}]",
            population=placed.name,
            index=n - placed.start,
            **span,
        )
        for placed in map(run.topology.population, names)
        for n in range(placed.start, placed.span.stop)
    ]
    segment = neo.Segment()
    segment.spiketrains.extend(trains)
    return segment
