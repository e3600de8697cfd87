"""The parts in float: ROC curves, the RBF network and the Hebbian control."""

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from pulsefab.papers.stdp.front_constants import LATENCY_OF_FULL_CONTRAST
from pulsefab.papers.stdp.hebbian import HebbianLayer
from pulsefab.papers.stdp.readout import Rbf, Roc, confusion
from pulsefab.s2.random_cases import random_wave
from pulsefab.stdp import Features, Rule, Wave


@pytest.mark.parametrize(
    ("targets", "others", "equilibrium"),
    [
        ([2, 3], [0, 1], 100),
        ([0, 1], [2, 3], 0),
        ([5, 5], [5, 5, 5], 50),
        ([1, 4, 5, 6], [0, 2, 3, 7], 75),
        ([1, 1, 1, 0], [0, 0], 80),  # calling a fifth of the zeros targets misses a fifth
    ],
)
def test_the_equilibrium_point_and_the_area(targets, others, equilibrium):
    roc = Roc.of(targets + others, [True] * len(targets) + [False] * len(others))
    pairs_in_order = mannwhitneyu(targets, others).statistic / len(targets) / len(others)
    assert (roc.equilibrium, roc.area) == pytest.approx((equilibrium, 100 * pairs_in_order))


def test_the_rbf_network_separates_what_no_line_can_whatever_the_units():
    points = np.random.default_rng(0).uniform(-1, 1, (600, 2))
    labels = (points.prod(axis=1) > 0).astype(int)
    inputs = np.column_stack([points * [1, 5000] + 70, np.full(600, 3)])
    network = Rbf.fit(inputs[:400], labels[:400], ["odd", "even"])
    assert len(network.centres) in (100, 101)
    table = confusion(labels[400:], network.scores(inputs[400:]))
    assert table.sum(axis=1) == pytest.approx(100) and table.diagonal().min() > 85


def test_the_hebbian_layer_follows_equations_5_and_6():
    rng = np.random.default_rng(3)
    shown = random_wave(rng, 4, scales=1)
    inputs = rng.uniform(0.1, 1, len(shown.spikes))
    wave = Wave(shown.shapes, shown.spikes, LATENCY_OF_FULL_CONTRAST / inputs)
    dense = np.zeros((*wave.shapes[0], 4))
    dense[wave.spikes[:, 2], wave.spikes[:, 3], wave.spikes[:, 1]] = inputs
    fields = np.lib.stride_tricks.sliding_window_view(dense, (4, 4, 4)).reshape(-1, 64)
    features = Features.random(3, Rule(field=4, winners_per_scale=1))
    weights = features.weights.reshape(3, 64) / 256
    rates = fields @ weights.T / np.linalg.norm(fields, axis=1, keepdims=True).clip(1e-9)

    layer = HebbianLayer(features, as_printed=True)
    assert len(fields) > 1 and layer.peaks(wave) == pytest.approx(rates.max(axis=0), rel=1e-5)
    layer.learn(wave)
    cell, winner = np.unravel_index(rates.argmax(), rates.shape)
    weights[winner] += 0.002 * rates.max() * (fields[cell] - weights[winner])
    assert layer.weights.reshape(3, 64) == pytest.approx(weights, rel=1e-5)
