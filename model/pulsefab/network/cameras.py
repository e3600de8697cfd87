"""An event camera's recording as the pulses of two sources."""

from pathlib import Path

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError, ToolError, located
from pulsefab.io.files import PathLike
from pulsefab.io.inputs import note_input
from pulsefab.io.pictures import checked_size
from pulsefab.values import frozen, reals

from .pulses import Pulses, nearest_tick

_SUFFIXES = ".aedat4", ".aedat", ".es", ".raw", ".dat"


def load_events(
    path: PathLike, size: tuple[int, int], *, tick_ms: float = 1 / 32
) -> tuple[Pulses, Pulses]:
    """The ON and the OFF pulses of a recording, for sources of shape (height, width).

    Time starts at the first event. Events that fall on one neuron in one tick make one pulse.
    It needs ``pip install 'pulsefab[events]'``.

    Args:
        size: The (width, height) onto which the sensor's pixels are mapped.
        tick_ms: That of the network.
    """
    try:
        import faery
    except ImportError:
        raise ToolError("event recordings need faery: pip install 'pulsefab[events]'") from None
    note_input(path)
    with located(path):
        width, height = checked_size(size)
        tick = float(reals("tick_ms", tick_ms, at_least=1e-9))
        if not Path(path).is_file():
            raise InputError("cannot be read: no such file")
        if Path(path).suffix.lower() not in _SUFFIXES:
            raise InputError(f"is not an event recording ({', '.join(_SUFFIXES)})")
        parts, start, count = [], None, 0
        try:
            stream = faery.events_stream_from_file(path)
            across, down = stream.dimensions()
            for events in filter(len, stream):
                if events["x"].max() >= across or events["y"].max() >= down:
                    raise InputError(f"has events outside its sensor of {across}x{down}")
                times = events["t"].astype(np.int64)
                start = times.min() if start is None else start
                ticks = nearest_tick((times - start) / 1000, tick)
                if ticks.min() < 0:
                    raise InputError("has events that are earlier than its first")
                limits.enforce(ticks.max(), limits.TICKS, "ticks")
                row = events["y"].astype(np.int64) * height // down
                neurons = row * width + events["x"].astype(np.int64) * width // across
                parts.append(np.unique((ticks * (width * height) + neurons) * 2 + events["on"]))
                limits.enforce(count := count + len(parts[-1]), limits.PULSES, "pulses")
        except InputError:
            raise
        except Exception as error:  # its decoders raise no class of their own
            raise InputError(f"cannot be read as an event recording: {error}") from None
        if not parts:
            raise InputError("holds no events")
    keys = np.unique(np.concatenate(parts))
    on, off = (np.divmod(keys[keys & 1 == bit] >> 1, width * height) for bit in (1, 0))
    return (
        Pulses(frozen(on[0] * tick), frozen(on[1]), str(path)),
        Pulses(frozen(off[0] * tick), frozen(off[1]), str(path)),
    )
