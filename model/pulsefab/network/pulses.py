"""Listed pulses, and the one rule by which their times go onto the grid of ticks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsefab import limits
from pulsefab.errors import InputError, located
from pulsefab.values import Floats, Ints, frozen, in_ms

# In ticks. A time that is meant to lie halfway must not go both ways by a rounding error.
_SLACK = 1e-4


@dataclass(frozen=True, eq=False)
class Pulses:
    """Pulses in any order. It unpacks as ``times_ms, neurons``, as `Recording.pulses` does."""

    times_ms: Floats
    neurons: NDArray[Any]
    origin: str = ""  # the file, for error messages
    lines: Ints | None = None  # of each pulse in that file

    def __post_init__(self) -> None:
        # Narrower floats overflow, or miss their tick, when they are divided by its length.
        object.__setattr__(self, "times_ms", np.asarray(self.times_ms, np.float64))

    def __iter__(self) -> Any:
        return iter((self.times_ms, self.neurons))

    def place(self, number: int) -> str:
        return f"pulse {number}" if self.lines is None else f"line {self.lines[number]}"


def nearest_tick(ms: ArrayLike, tick_ms: float) -> Any:
    """Round times to ticks. Halfway goes to the later tick, so that even spacing stays even."""
    return np.floor(np.divide(ms, tick_ms) + (0.5 + _SLACK)).astype(np.int64)


def checked_pulses(given: object, size: int, tick_ms: float) -> Pulses:
    """Validate pulses for a population of `size`, and sort them by tick and neuron."""
    pulses = given if isinstance(given, Pulses) else _from_arrays(given)
    times, neurons = pulses

    def refuse(bad: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
        if bad.any():
            raise InputError(f"{pulses.place(first := int(bad.argmax()))}: {cause(first)}")

    with located(pulses.origin or "pulses"):
        limits.enforce(len(times), limits.PULSES, "pulses")
        latest = limits.TICKS * tick_ms
        refuse(
            ~((times >= 0) & (times <= latest)),
            lambda n: f"time_ms must be from 0 to {latest:g}, not {times[n]:g}",
        )
        refuse(
            ~((neurons >= 0) & (neurons < size) & (neurons == np.floor(neurons))),
            lambda n: f"index must be a whole number from 0 to {size - 1}, not {neurons[n]:.12g}",
        )
        neurons = neurons.astype(np.int32)
        keys = nearest_tick(times, tick_ms) * size + neurons
        if (keys[1:] > keys[:-1]).all():
            return Pulses(frozen(times.copy()), frozen(neurons))
        order = _sort(keys)
        if (same := keys[1:] == keys[:-1]).any():
            a, b = sorted(order[same.argmax() :][:2])
            raise InputError(
                f"{pulses.place(a)} and {pulses.place(b)}: index {neurons[a]} has two pulses in "
                f"one tick of {tick_ms:g} ms, at {times[a]:.12g} and {times[b]:.12g} ms; remove "
                "one, or shorten tick_ms"
            )
    return Pulses(frozen(times[order]), frozen(neurons[order]))


def _sort(keys: Ints) -> Ints:
    """Sort in place, and return where each key was."""
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        order = np.argsort(keys)
        keys.sort()
        return order
    # Sorting numbers that carry their places is several times as fast as argsort.
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    order = keys & 2**bits - 1
    keys >>= bits
    return order


def _from_arrays(given: Any) -> Pulses:
    try:
        times, neurons = given if len(given) else ([], [])
        # Indices with a unit are a second train of times.
        timed = in_ms(neurons) is not neurons
        times, neurons = np.asarray(in_ms(times)), np.asarray(None if timed else neurons)
        kinds = {times.dtype.kind, neurons.dtype.kind}
        if times.ndim == 1 and kinds <= set("iuf") and not isinstance(given, list | np.ndarray):
            return Pulses(times, np.broadcast_to(neurons, times.shape))
        if not len(given):
            return Pulses(times, neurons)
    except (TypeError, ValueError):
        pass
    # Two lists in a list could as well be two pulses, so only a tuple is taken.
    raise InputError("pulses must be a tuple (times_ms, indices) of two lists of one length")
