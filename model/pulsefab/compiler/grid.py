"""What the grid of ticks does to the times in a network, in any engine."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, log2, prod

import numpy as np

from pulsefab.network.network import Network, timed_changes
from pulsefab.rules.noise import held_ticks
from pulsefab.values import Floats

from .effects import LARGE, Effect, at_worst, relative_error

_NAMED = 8  # times in one message
_ON_GRID = 1e-6  # of a tick


def grid_effects(network: Network) -> Iterator[Effect]:
    tick = network.tick_ms
    for name, population in network.populations.items():
        owner = f"population {name!r}"
        if not population.graded:
            ticks = np.maximum(np.rint(population.pulse_ms / tick), 1)
            yield from _duration(f"{owner}: pulse_ms", population.pulse_ms, ticks * tick)
        if (ms := population.refractory_ms) is not None:
            yield from _duration(f"{owner}: refractory_ms", ms, np.rint(ms / tick) * tick)
        if (ms := population.noise_ms) is not None and population.noise.any():
            for effect in _duration(f"{owner}: noise_ms", ms, held_ticks(ms, tick) * tick):
                yield replace(effect, remedy=_noise_remedy(float(ms.min()), tick))
    for name, projection in network.projections.items():
        ms = np.asarray(projection.delay_ms)
        yield from _duration(f"projection {name!r}: delay_ms", ms, np.rint(ms / tick) * tick)
    yield from _timing_table(network)
    moved = (c for c in network.changes if abs((c.at_ms / tick + 0.5) % 1 - 0.5) > _ON_GRID)
    for name in dict.fromkeys(change.population for change in moved):
        yield _input_times(network, name)


def _duration(constant: str, wanted: Floats, got: Floats) -> Iterator[Effect]:
    if wanted.size:
        error, given, lasts = at_worst(relative_error(wanted, got), wanted, got)
        if abs(error) > _ON_GRID:
            yield Effect(constant, f"{given:g} ms becomes {lasts:g} ms", abs(error) > LARGE)


def _noise_remedy(noise_ms: float, tick_ms: float) -> str:
    shorter = noise_ms / 2 ** max(0, ceil(log2(noise_ms / tick_ms)))
    return f"it must be a power of two of ticks, as it is with tick_ms = {shorter:.12g}"


def _timing_table(network: Network) -> Iterator[Effect]:
    rule = network.timing_rule
    if rule is None or not network.timing_windows():
        return
    given, table = np.asarray(rule.changes), rule.table(network.tick_ms)
    for sign in (1, -1):
        peak, met = (float((sign * each).max(initial=0)) for each in (given, table))
        if met < peak * (1 - _ON_GRID):
            text = f"the change of {sign * peak:g} lies between ticks, which reach {sign * met:g}"
            yield Effect("timing_rule: lags_ms", text, met < peak * (1 - LARGE))


def _input_times(network: Network, name: str) -> Effect:
    """Report an input that, on the grid of ticks, lasts much more or less than was given."""
    population, tick = network.populations[name], network.tick_ms
    changes = [pair for pair in timed_changes(network) if pair[1].population == name]
    size = prod(population.shape) if any(c.neurons is not None for _, c in changes) else 1
    # For each neuron, when its input was set, and whether that is any input at all.
    given, placed = np.zeros((2, size))
    driven = np.full(size, population.input.any())
    harm: dict[str, set[float]] = {"lost": set(), "shortened": set(), "lengthened": set()}
    for number, change in changes:
        own = slice(None) if change.neurons is None else change.neurons
        error = relative_error(change.at_ms - given[own], number * tick - placed[own])
        error *= driven[own] | (given[own] > 0)
        lost = np.abs(error + 1) < _ON_GRID
        kinds = lost, (error < -LARGE) & ~lost, error > LARGE
        for times, harmed in zip(harm.values(), kinds, strict=True):
            times.update(np.unique(given[own][harmed]).tolist())
        given[own], placed[own], driven[own] = change.at_ms, number * tick, True
    moves = np.array([abs(number * tick - change.at_ms) for number, change in changes])
    parts = [
        f"{np.count_nonzero(moves > _ON_GRID * tick):,} of {len(moves):,} input times move onto "
        f"a tick, by up to {moves.max():g} ms"
    ]
    for how, times in harm.items():
        if times:
            named = ", ".join(f"{time:g}" for time in sorted(times)[:_NAMED])
            more = f" and {len(times) - _NAMED:,} more" * (len(times) > _NAMED)
            parts.append(f"{how}: the input set at {named} ms{more}")
    return Effect(f"population {name!r}: at_ms", "; ".join(parts), len(parts) > 1)
