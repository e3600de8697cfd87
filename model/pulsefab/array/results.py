"""The folder that `pulsefab board run` leaves."""

from pathlib import Path
from typing import Any

from pulsefab.io.files import staged_directory, write_json
from pulsefab.network import Network
from pulsefab.simulation import plots
from pulsefab.simulation.results import COUNTS, PULSES, summarise, write_counts

from .device import Device


def board_run_to_folder(
    device: Device, network: Network, ms: float, out: Path, *, pulses: bool, overwrite: bool
) -> dict[str, Any]:
    """Run on `device`, fill the folder `out` as `pulsefab run` does, and return the summary."""
    with staged_directory(out, COUNTS, overwrite=overwrite) as folder:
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
        summary["full_counters"] = 0 if pulses else int((counts == top).sum())
        write_json(folder / "summary.json", summary)
    return summary | {"simulate_seconds": recording.simulate_seconds}
