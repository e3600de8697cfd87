import numpy as np
import pytest

import pulsefab as pf
from pulsefab.simulation.pulse_trains import correlation, periods


def free_running(inputs, ms, **constants):
    network = pf.Network()
    network.add_population("n", len(inputs), input=inputs, input_weight=1, **constants)
    return pf.run(network, ms)


def test_periods():
    assert periods(free_running([1 / 4, 1 / 16, 1 / 32, 0], 40), "n").tolist() == [5, 17, 40, 40]


@pytest.mark.parametrize(("ms", "pulse_ms"), [(50, 1), (23.25, 1), (30, 2.5)])
def test_correlation_is_the_integral_of_eq_3(ms, pulse_ms):
    inputs = [*np.random.default_rng(0).uniform(0.1, 3, 10), 0, 7.9]
    recording = free_running(inputs, ms, pulse_ms=pulse_ms)
    sending = np.zeros((len(inputs), recording.ticks))
    for time, neuron in zip(*recording.pulses("n"), strict=True):
        sending[neuron, round(32 * time) : round(32 * (time + pulse_ms))] = 1
    pairs = np.indices((len(inputs), len(inputs))).reshape(2, -1).T
    measured = correlation(recording, "n", pairs, pulse_ms=pulse_ms)
    assert measured == pytest.approx((sending @ sending.T).ravel() / recording.ticks)


def test_silent_neurons_have_no_correlation():
    assert correlation(free_running([0, 0], 5), "n", [[0, 1]]).tolist() == [0]


@pytest.mark.parametrize("pairs", [[0, 1], [[0, 2]], [[-1, 0]], [[0.5, 1]], [[0], [0, 1]]])
def test_bad_pairs(pairs):
    with pytest.raises(pf.InputError, match="pairs must"):
        correlation(free_running([1, 1], 5), "n", pairs)
