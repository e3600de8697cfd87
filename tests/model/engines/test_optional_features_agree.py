"""The general integer engine against the full reference, and both against the core engines."""

from collections import Counter

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.array.config import Needs
from pulsefab.array.encode import load_commands
from pulsefab.network.random_networks import random_network
from pulsefab.rules.options import FEATURES


def everything(network, engine, *, signals=True):
    probes = [*network.populations, *network.projections]
    if signals:
        probes += [f"{name}.{each}" for name in network.populations for each in ("output", "gate")]
    run = pf.run(network, 80 * network.tick_ms, engine=engine, probes=probes, signatures=True)
    pulses = {name: run.pulses(name) for name in network.populations}
    return run.traces | {"pulses": pulses, "signed": run.signatures, "held": run.saturations}


@pytest.mark.parametrize("formats", [None, pf.Formats()], ids=["random formats", "defaults"])
@pytest.mark.parametrize("seed", range(80))
def test_every_bit_agrees(seed, formats):
    network = random_network(seed, formats, features=FEATURES)
    np.testing.assert_equal(everything(network, "fast"), everything(network, "reference"))


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize("seed", range(15))
def test_without_options_they_equal_the_core_reference(seed, engine):
    network = random_network(seed)
    core = everything(network, "reference", signals=False)
    full = everything(network, engine)  # probing outputs takes the engine with every feature
    np.testing.assert_equal({key: full[key] for key in core}, core)


def test_the_networks_use_every_feature_and_their_commands_say_so():
    used = Counter()
    for seed in range(80):
        program = pf.compile_network(random_network(seed, features=FEATURES))
        used.update(program.features)
        asked = Needs.of(load_commands(program)).features
        # A projection that happens to have no synapse asks nothing of the array.
        assert asked == program.features or not all(b.size for b in program.topology.bundles)
    assert all(used[feature] >= 10 for feature in FEATURES), used


@pytest.mark.parametrize("feature", FEATURES)
def test_a_network_keeps_to_the_features_it_is_given(feature):
    allowed = {feature, "signed"} if feature == "timing" else {feature}
    for seed in range(20):
        assert pf.compile_network(random_network(seed, features=allowed)).features <= allowed


@pytest.mark.parametrize("seed", range(40))
def test_a_saved_network_loads_to_the_same_commands(seed, tmp_path):
    from pulsefab.array.image import ArrayImage
    from pulsefab.golden.streams import stimulus_for

    network = random_network(seed, features=FEATURES)
    pf.save_network(network, tmp_path / "saved.toml")
    both = network, pf.load_network(tmp_path / "saved.toml")
    assert len({stimulus_for(ArrayImage(pf.compile_network(each)), 80) for each in both}) == 1
