"""The measures that come with pulsefab. Each takes a trial and options, and gives one number.

The text of each is part of the fingerprint in stored journals, which an edit would orphan.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsefab.errors import InputError, unknown
from pulsefab.network import Network
from pulsefab.simulation.recording import Recording
from pulsefab.values import reals, whole

from .trials import Trial

_REFERENCES = ("ideal", "nominal")
_MOSTLY = 0.8


def rate(trial: Trial, population: str) -> float:
    """Mean pulses/s."""
    return float(trial.recording.rates(population).mean())


def rate_error(trial: Trial, population: str, against: str = "ideal") -> float:
    """The rms over the neurons of each one's distance from its rate in the reference."""
    errors = trial.recording.rates(population) - getattr(trial, against).rates(population)
    return float(np.sqrt(np.mean(errors**2)))


def gradient_error(
    trial: Trial, population: str = "out", plus: str = "one", minus: str = "two"
) -> float:
    """The largest distance of a rate from max(0, rate of `plus` - rate of `minus`)."""
    # In whole pulses first, so that an error exactly on a bound is not pushed over it.
    out, one, two = (trial.recording.counts(name).ravel() for name in (population, plus, minus))
    return float(np.abs(out - np.maximum(0, one - two)).max()) * 1000 / trial.recording.ms


def locked(trial: Trial, projection: str, window_ms: float = 2.0) -> float:
    """The share of synapses whose two neurons fire together."""
    return float(_locks(trial.recording, projection, window_ms).mean())


def lock_error(
    trial: Trial, projection: str, window_ms: float = 2.0, against: str = "ideal"
) -> float:
    """The share of synapses that are locked here or in the reference, but not in both."""
    both = trial.recording, getattr(trial, against)
    here, there = (_locks(each, projection, window_ms) for each in both)
    return float(np.mean(here != there))


def segment_covering(
    trial: Trial, population: str, segments: int = 8, against: str = "ideal"
) -> float:
    """How well the lattice's segments cover the reference's: 1 if they are the same."""
    from pulsefab.papers.bsds import covering
    from pulsefab.papers.heittmann_ramacher.segmentation import READ_OUT

    both = trial.recording, getattr(trial, against)
    here, there = (READ_OUT.hierarchy(each, population).with_regions(segments) for each in both)
    return float(covering(here, [there]))


def saturations(trial: Trial) -> float:
    """Of all kinds together."""
    return sum(trial.recording.saturations.values())


BUILT_IN: dict[str, Callable[..., float]] = {
    each.__name__.replace("_", "-"): each
    for each in (
        rate,
        rate_error,
        gradient_error,
        locked,
        lock_error,
        segment_covering,
        saturations,
    )
}


def check_options(network: Network, options: dict[str, Any]) -> None:
    topology = network.topology()
    sizes = {
        topology.population(options[key]).size
        for key in ("population", "plus", "minus")
        if key in options
    }
    if len(sizes) > 1:
        raise InputError("population, plus and minus must be of one size")
    if "segments" in options:
        lattice = topology.population(options["population"])
        if len(lattice.shape) != 2:
            raise InputError(f"{lattice.name!r} has no rows and columns, so it has no segments")
        whole("segments", options["segments"], 2, lattice.size)
    if "projection" in options and not topology.projection(options["projection"]).size:
        raise InputError(f"the projection {options['projection']!r} has no synapses")
    if options.get("against", "ideal") not in _REFERENCES:
        raise unknown("against", options["against"], _REFERENCES)
    reals("window_ms", options.get("window_ms", 0), at_least=0)


def _locks(recording: Recording, projection: str, window_ms: float) -> NDArray[np.bool_]:
    """For each synapse, whether most of its target's pulses lie near one of its source's."""
    placed = recording.topology.projection(projection)
    sources, targets = (side.astype(np.int64) for side in placed.pairs())
    window = min(int(window_ms / recording.tick_ms + 1e-9), recording.ticks)
    lap = 2 * recording.ticks + 2  # all trains end to end on one axis, too far apart to meet

    def trains(population: str) -> NDArray[np.int64]:
        times, neurons = recording.pulses(population)
        ticks = np.rint(times / recording.tick_ms).astype(np.int64)
        return np.sort(neurons.astype(np.int64) * lap + ticks)

    counts = recording.counts(placed.target.name).ravel()
    each = counts[targets]
    synapse = np.repeat(np.arange(placed.size), each)
    skip = (np.cumsum(counts) - counts)[targets] - (np.cumsum(each) - each)
    pulses = trains(placed.target.name)[np.arange(len(synapse)) + skip[synapse]]
    wanted, heard = pulses + ((sources - targets) * lap)[synapse], trains(placed.source.name)
    near = np.searchsorted(heard, wanted - window) < np.searchsorted(heard, wanted + window + 1)
    return np.bincount(synapse, near, placed.size) >= _MOSTLY * np.maximum(each, 1)
