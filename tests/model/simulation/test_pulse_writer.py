import csv
import io

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.simulation import pulse_file


@pytest.mark.parametrize("tick_ms", [1 / 32, 0.1, 1e-6])
def test_lines_written_in_bulk_read_back_as_the_pulses(tick_ms, monkeypatch):
    monkeypatch.setattr(pulse_file, "_TEXT_AT_ONCE", 1000)
    network, rng = pf.Network(), np.random.default_rng(0)
    sizes = {"a": 1000, 'Größe, "quoted"': 3}
    for name, size in sizes.items():
        network.add_population(name, size)
    labels = [[name, str(index)] for name, size in sizes.items() for index in range(size)]
    ticks, neurons = np.sort(rng.integers(1, 400, 500)), rng.integers(0, 1003, 500)
    neurons[:4] = 0, 999, 1000, 1002

    file = io.StringIO()
    writer = pulse_file.PulseWriter(file, network.topology(), tick_ms)
    for part in slice(0, 70), slice(0, 0), slice(70, None):
        writer.write(ticks[part], neurons[part])

    header, *rows = csv.reader(io.StringIO(file.getvalue()))
    assert header == ["time_ms", "population", "index"]
    assert [row[1:] for row in rows] == [labels[neuron] for neuron in neurons]
    assert [row[0] for row in rows] == [str(round(tick * tick_ms, 9)) for tick in ticks.tolist()]
