"""An event camera's recording as the pulses of two sources."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, located, unwarned, warn
from pulsefab.io.events import open_recording
from pulsefab.io.events.words import Events, Recording, Size
from pulsefab.io.files import PathLike
from pulsefab.io.pictures import checked_size
from pulsefab.values import frozen, reals

from .pulses import Pulses, nearest_tick

_GIVE_SENSOR = (
    "give sensor = [rows, columns] in a network file of format = 3, or sensor=(width, height) to "
    "load_events"
)
_VGA, _HD = (640, 480), (1280, 720)
_RESET_US = 10**6  # an event that is later than this is no mere disorder


def load_events(
    path: PathLike,
    size: tuple[int, int],
    *,
    tick_ms: float = 1 / 32,
    sensor: tuple[int, int] | None = None,
) -> tuple[Pulses, Pulses]:
    """Read a recording as ON and OFF pulses, for two sources of shape (height, width).

    Time starts at the earliest event. Events that fall on one neuron in one tick make one pulse.
    AEDAT 4 and Event Stream files need ``pip install 'pulsefab[events]'``.

    Args:
        size: The (width, height) onto which the sensor's pixels are mapped.
        tick_ms: The network's time step.
        sensor: The camera's (width, height), for a file that does not state it rightly.
    """
    with located(path):
        width, height = checked_size(size)
        tick = float(reals("tick_ms", tick_ms, at_least=1e-9))
        with located("sensor"):
            sensor = None if sensor is None else checked_size(sensor)
        try:
            recording = open_recording(Path(path), sensor)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        across, down = sensor = recording.sensor or _unstated_sensor(path, recording)
        start, parts, count = _start(path, recording, sensor), [], 0
        with unwarned():  # the first pass has said it all
            for events, _ in _inside(recording, sensor):
                ms = (events.microseconds - start) / 1000
                limits.enforce(ms.max(initial=0) / tick, limits.TICKS, "ticks")
                neurons = events.y * height // down * width + events.x * width // across
                keys = (nearest_tick(ms, tick) * (width * height) + neurons) * 2 + events.on
                parts.append(np.unique(keys))
                limits.enforce(count := count + len(parts[-1]), limits.PULSES, "pulses")
    keys = np.unique(np.concatenate(parts))
    on, off = (np.divmod(keys[keys & 1 == bit] >> 1, width * height) for bit in (1, 0))
    return (
        Pulses(frozen(on[0] * tick), frozen(on[1]), str(path)),
        Pulses(frozen(off[0] * tick), frozen(off[1]), str(path)),
    )


def _inside(recording: Recording, sensor: Size) -> Iterator[tuple[Events, int]]:
    """Yield each part's events that lie on the sensor, and the number of those that do not."""
    for events in recording.parts():
        inside = (events.x < sensor[0]) & (events.y < sensor[1])
        strays = len(inside) - int(inside.sum())
        yield events.where(inside) if strays else events, strays


def _start(path: PathLike, recording: Recording, sensor: Size) -> int:
    """Find the time of the earliest event, and warn of strays and of a clock that was reset."""
    firsts, latest, back, kept, dropped = [], np.iinfo(np.int64).min, 0, 0, 0
    for events, strays in _inside(recording, sensor):
        times = events.microseconds
        kept, dropped = kept + len(times), dropped + strays
        if len(times):
            so_far = np.maximum(np.maximum.accumulate(times), latest)
            latest, back = so_far[-1], max(back, int((so_far - times).max()))
            firsts.append(int(times.min()))
    outside = f"{dropped:,} of its {kept + dropped:,} events, outside a sensor of {_text(sensor)}"
    if dropped > kept:
        raise InputError(f"would lose {outside}; if the camera is larger, {_GIVE_SENSOR}")
    if not kept:
        raise InputError("holds no events")
    if dropped:
        warn(f"{path}: dropped {outside}; if the camera is larger, {_GIVE_SENSOR}")
    if back > _RESET_US:
        warn(
            f"{path}: its time goes back by {back / 1e6:.3g} s; the events are taken by their times"
        )
    return min(firsts)


def _unstated_sensor(path: PathLike, recording: Recording) -> Size:
    """Refuse a file that states no size, unless its events fill what only an HD camera has."""
    with unwarned():
        on_vga, on_hd = (
            sum(len(events.x) for events, _ in _inside(recording, each)) for each in (_VGA, _HD)
        )
    if on_vga >= 0.9 * on_hd:
        raise InputError(f"the sensor's size is missing from its header; {_GIVE_SENSOR}")
    warn(
        f"{path}: the sensor's size is missing from its header, and taken as {_text(_HD)}, since "
        f"many events lie beyond {_text(_VGA)}; to be sure, {_GIVE_SENSOR}"
    )
    return _HD


def _text(size: Size) -> str:
    return f"{size[0]}x{size[1]}"
