"""The folder that `pulsefab board run` leaves."""

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pulsefab import limits
from pulsefab.compiler import compile_network
from pulsefab.errors import InputError
from pulsefab.io.files import staged_directory, write_json
from pulsefab.network import Network
from pulsefab.network.network import ticks_in
from pulsefab.simulation import plots
from pulsefab.simulation.animation import sheets_to_animate, write_animation
from pulsefab.simulation.recording import Recording
from pulsefab.simulation.results import COUNTS, PULSES, summarise, write_counts
from pulsefab.values import Ints

from .device import Device
from .frame_counts import frame_ends

ANIMATION, FRAME_COUNTS = "rates.gif", "frame-counts.npy"


def board_run_to_folder(
    device: Device,
    network: Network,
    ms: float,
    out: Path,
    *,
    pulses: bool,
    overwrite: bool,
    animation: bool = False,
) -> dict[str, Any]:
    """Run on `device`, fill the folder `out` as `pulsefab run` does, and return the summary."""
    with staged_directory(out, COUNTS, overwrite=overwrite) as folder:
        if animation:
            recording = _animated_run(device, network, ms, folder, pulses=pulses)
        else:
            recording = device.run(network, ms, pulses=pulses, progress=True)
        topology = recording.topology
        counts = topology.per_neuron(
            [recording.counts(name).ravel() for name in network.populations]
        )
        write_counts(folder / COUNTS, topology, counts)
        if pulses:
            recording.save(folder / PULSES)
            recording.plot().savefig(folder / "raster.png", dpi=100)
        plots.rate_maps(folder / "rates.png", topology, counts * (1000 / recording.ms))
        summary = summarise(
            topology, recording.ticks, network.tick_ms, counts, recording.saturations
        )
        summary["engine"] = "board"
        top = 2**network.formats.count_bits - 1
        summary["full_counters"] = 0 if pulses or animation else int((counts == top).sum())
        write_json(folder / "summary.json", summary)
    return summary | {"simulate_seconds": recording.simulate_seconds}


def _animated_run(
    device: Device, network: Network, ms: float, folder: Path, *, pulses: bool
) -> Recording:
    program = compile_network(network)
    ends = frame_ends(program, ticks_in(ms, program.tick_ms))
    if any(islice(ends, limits.ANIMATION_FRAMES, None)):
        raise InputError(
            f"{ms:,.0f} ms is over the limit of {limits.ANIMATION_FRAMES:,} frames in an animation"
        )
    sheets_to_animate(program.topology)
    rows, lengths = [], []

    def keep(counts: dict[str, Ints], length: float) -> None:
        rows.append(np.concatenate([each.ravel() for each in counts.values()]).astype(np.uint32))
        lengths.append(length)

    recording = device.run(program, ms, pulses=pulses, progress=True, on_frame=keep)
    np.save(folder / FRAME_COUNTS, table := np.array(rows))
    write_animation(folder / ANIMATION, program.topology, table, lengths)
    return recording
