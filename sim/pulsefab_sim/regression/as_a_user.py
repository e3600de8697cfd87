"""A case's network as a user meets it: in a file, through the public functions alone."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pulsefab as pf
from pulsefab.array.event_core.config import EventConfig
from pulsefab.errors import unwarned
from pulsefab.golden import make_vector, read_vector
from pulsefab.golden.contents import Manifest
from pulsefab.golden.cores import core_of
from pulsefab.simulation.scales import scales_of
from pulsefab_sim.benches.player import Exchange, Player, Scenario

from .cases import Case, stream_for


def write_vector(case: Case, out: Path, description: str = "") -> Manifest:
    """Write a case's network as a vector for its core."""
    size = case.config if isinstance(case.config, EventConfig) else None
    ms, core = case.ticks * case.network.tick_ms, core_of(case.config).name
    return make_vector(case.network, ms, out, core=core, config=size, description=description)


def check_as_a_user(case: Case, player: Player) -> str:
    """What is wrong, if the vector made from the file fails or a probe changes a bit."""
    ms, rng = case.ticks * case.network.tick_ms, stream_for(case.seed, "probes")
    with TemporaryDirectory() as scratch, unwarned():
        pf.save_network(case.network, Path(scratch, "network.toml"))
        network = pf.load_network(Path(scratch, "network.toml"))
        write_vector(replace(case, network=network), Path(scratch, "vector"))
        vector = read_vector(Path(scratch, "vector"))
        probes = [name for name in scales_of(network) if rng.random() < 0.3]
        plain = pf.run(case.network, ms, engine="reference", signatures=True)
        probed = pf.run(network, ms, probes=probes, signatures=True)
    if not np.array_equal(np.asarray(plain.signatures), np.asarray(probed.signatures)):
        return f"the fast engine, from a file and probing {probes}, differs from the reference"
    exchange = Exchange(vector.stimulus, vector.expected)
    failure = player.play(Scenario(f"vector of seed {case.seed}", 0, (exchange,))).failure
    return failure and f"the golden vector made from its file fails: {failure}"
