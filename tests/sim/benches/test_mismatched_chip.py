import numpy as np
import pytest

import pulsefab as pf
from pulsefab.array.config import Needs
from pulsefab.golden import make_vector
from pulsefab.golden.vector import read_vector
from pulsefab.studies import mismatched
from pulsefab_sim.benches.verification import verify

NAMES = "synapses", "threshold", "capacitance", "offset", "pulse_ms", "input_weight"


@pytest.mark.slow
def test_a_mismatched_detector_goes_from_the_command_line_through_the_rtl(cli):
    cli("mismatch", "gradient", *(f"--sigma={name}=0.05" for name in NAMES), "--out", "chip.toml")
    made = cli("golden", "make", "chip.toml", "--ms", 100, "--out", "vector", "--json")
    assert made.json["pulses"] > 5
    assert cli("verify", "vector", "--json").json["passed"]


@pytest.mark.slow
def test_a_mismatched_lattice_passes_on_an_array_with_a_type_for_each_synapse(tmp_path):
    lattice = pf.circuits.spot_lattice(np.random.default_rng(0).random((8, 8)))
    make_vector(mismatched(lattice, dict.fromkeys(NAMES, 0.05)), 60, tmp_path / "chip")
    vector = read_vector(tmp_path / "chip")
    assert Needs.of(vector.stimulus).tables == {"neuron_types": 64, "synapse_types": 224}
    with pytest.raises(pf.InputError, match="needs synapse_types = 224, the array has 16"):
        verify([vector], array=pf.ArrayConfig())
    assert verify([vector])[0].passed
