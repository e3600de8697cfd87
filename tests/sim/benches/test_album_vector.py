import numpy as np
import pytest

import pulsefab as pf
from pulsefab.album import trial_network
from pulsefab.golden import make_vector, read_vector
from pulsefab_sim import verify

POINT_MS, MS = 180, 200


@pytest.mark.slow
def test_the_array_learns_every_weight_of_the_full_network(tmp_path):
    network = trial_network(POINT_MS, volley=200)
    recording = pf.run(network, MS)
    initial = pf.run(network, network.tick_ms).weights("excitatory")
    assert np.mean(recording.weights("excitatory") != initial) > 0.99
    assert recording.counts("G").sum() > 0

    manifest = make_vector(network, MS, tmp_path / "album")
    assert (manifest.neurons, manifest.synapses) == (127, 126 * 126)
    (outcome,) = verify([read_vector(tmp_path / "album")], lanes=4)
    assert outcome.passed, outcome.failure
