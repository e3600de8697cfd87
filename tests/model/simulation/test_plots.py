import io

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.simulation import plots
from pulsefab.simulation.raster import Raster
from pulsefab.simulation.trace import Trace


def topology(**shapes):
    network = pf.Network()
    for name, shape in shapes.items():
        network.add_population(name, shape)
    return network.topology()


def texts(artists):
    return [each.get_text() for each in artists]


@pytest.mark.parametrize("rate", [0, 60])
def test_equal_rates_are_named_and_have_a_scale(rate):
    axes, scale = plots.rate_maps(None, topology(sheet=(3, 3)), np.full(9, rate)).axes
    assert f"every neuron at {rate} pulses/s" in axes.get_title()
    assert axes.images[0].get_clim()[1] > rate
    assert "pulses/s" in scale.get_ylabel()


def test_a_short_run_has_units_legends_and_neuron_numbers():
    network = pf.circuits.gradient_detectors([0.5, 0.9], 0.2)
    raster, potentials, weights = (
        pf.run(network, 40, engine="reference", probes=["one", "w41"]).plot().axes
    )
    assert {"one[0]", "one[1]", "out[1]"} <= set(texts(raster.get_yticklabels()))
    assert texts(raster.get_legend().texts) == ["one", "two", "mark", "out"]
    assert texts(potentials.get_legend().texts) == ["one[0]", "one[1]"]
    assert potentials.get_ylabel().endswith("(thresholds)")
    assert weights.get_ylabel().endswith("(thresholds/ms)")


def test_a_long_run_shows_all_its_rates_and_its_last_pulses():
    span = range(1, 1_000_001)
    raster = Raster(topology(cells=2), span, tick_ms=1)
    ticks = np.r_[10:500_001:10, 500_005:1_000_001:5]  # 100 pulses/s, and then 200
    for part in np.array_split(ticks, 7):
        raster.add(part, np.ones(len(part), int))
    whole, end, _ = plots.timeline(None, [raster], span, 1).axes
    silent, rates = whole.collections[0].get_array()
    assert whole.get_xlim() == (0, 1_000_000)
    assert not silent.any()
    np.testing.assert_allclose(rates, np.repeat([100, 200], len(rates) // 2), rtol=0.01)
    np.testing.assert_equal(end.lines[0].get_xdata(), ticks[-25:])


def test_a_small_population_keeps_its_row_beside_a_large_one():
    span = range(1, 101)
    raster = Raster(topology(sheet=(300, 300), total=1), span, tick_ms=1)
    raster.add(np.full(90_001, 50), np.arange(90_001))
    whole, end, _ = plots.timeline(None, [raster], span, 1).axes
    assert "total[0]" in texts(whole.get_yticklabels())
    assert texts(end.get_legend().texts) == ["sheet (1 neuron in 377)", "total"]
    assert [len(line.get_xdata()) for line in end.lines] == [239, 1]


def test_a_long_trace_shows_its_mean_its_range_and_its_end():
    span = range(1, 120_001)
    trace = Trace("saw", "thresholds", 1, span, tick_ms=1)
    values = np.arange(len(span)) % 100 / 99 + (np.arange(len(span)) >= 60_000)
    for part in np.array_split(values[:, None], 7):
        trace.add(part)
    whole, end = plots.timeline(None, [trace], span, 1).axes
    np.testing.assert_allclose(whole.lines[0].get_ydata(), np.repeat([0.5, 1.5], 60))
    assert whole.dataLim.intervaly.tolist() == [0, 2]
    shown = end.lines[0].get_ydata()
    assert 500 < len(shown) < 2000
    np.testing.assert_equal(shown, values[-len(shown) :])


def test_one_tick_with_no_pulse_and_an_empty_probe_can_be_drawn():
    span, file = range(1, 2), io.BytesIO()
    trace = Trace("none", "", 0, span, tick_ms=1)
    trace.add(np.empty((1, 0)))
    made = plots.timeline(file, [Raster(topology(cell=1), span, 1), trace], span, 1)
    assert texts(made.axes[0].texts) == ["no pulses"]
    assert file.getvalue().startswith(b"\x89PNG")
