"""An estimate of the cycles that the array takes for a tick."""

import numpy as np

from pulsefab.array.config import ArrayConfig, Needs
from pulsefab.rules.kinds import Kind
from pulsefab.simulation.operations import Activity
from pulsefab_hdl.array.lane import Lane
from pulsefab_hdl.parts.logic import unused_parts

_CONTROL = 14  # cycles of a tick beside the lanes' pipeline
_RUN, _FIRE = 20, 9  # to take a command and carry it out


def array_cycles(config: ArrayConfig, needs: Needs, activity: Activity) -> float:
    """Follows "The time of a tick" in docs/reference/array.md."""
    with unused_parts():
        lane = Lane(config, 0)
        latency, wait = lane.latency, lane.current_wait
        del lane
    lengths = np.pad(needs.lengths, (0, -len(needs.lengths) % config.lanes))
    steps = np.maximum(1, -(-lengths.reshape(-1, config.lanes).max(axis=1) // config.lane_width))
    target, position, source, _, _, kind = needs.synapses.T
    senses = np.where(kind == Kind.SENSING_RULE, 1, (kind == Kind.CURRENT) * activity.duty[source])
    # The lanes wait together, if any of them must.
    _, step = np.unique((target // config.lanes << 24 | position)[senses > 0], return_inverse=True)
    calm = np.ones(step.max(initial=-1) + 1)
    np.multiply.at(calm, step, 1 - senses[senses > 0])
    fired = activity.starts[activity.is_source[activity.neurons]]
    commands = (_RUN * len(np.unique(fired)) + _FIRE * len(fired)) / activity.ticks
    return float(steps.sum() + wait * (1 - calm).sum() + latency + _CONTROL + commands)
