import os
import tomllib

import pytest

import pulsefab as pf
from pulsefab.studies import load_study
from pulsefab.studies.journal import Journal
from pulsefab.studies.search import multiplier_size, search
from pulsefab_hdl.asic import word_lengths

STUDY = """
format = 1
network = "cell.toml"
ms = 200
set = { weight_fraction = 8, coefficient_bits = 5, sense_bits = 5, timer_bits = 7 }
measures.rate = { population = "cell", at_least = 35, at_most = 40 }
"""
SEARCH = "word-lengths", "study.toml", "--reach", 0, "--workers", 1, "--out", "out"


@pytest.fixture(autouse=True)
def study(tmp_path):
    network = pf.Network()
    network.add_population("cell", 2, input=0.5)
    network.connect("cell", "cell", pf.OneToOne(), pf.StaticSynapse(0.04))
    pf.save_network(network, tmp_path / "cell.toml")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_the_network_is_written_with_the_narrowest_formats(cli, tmp_path):
    result = cli(*SEARCH, "--no-area", "--json").json
    assert result == tomllib.loads((tmp_path / "out/results.toml").read_text())
    assert result["files"] == ["candidates.csv", "network.toml", "rate-scans.png"]
    network = pf.load_network(tmp_path / "out/network.toml")
    assert vars(network.formats).items() <= result["narrowest"].items()
    assert 35 <= pf.run(network, 200).rates("cell").mean() <= 40
    assert result["narrowest"]["memory_bits"] < result["start"]["memory_bits"]
    assert "gates" not in result["narrowest"]


def test_a_search_by_area_or_energy_follows_the_arrays_that_were_mapped(cli, study):
    def costs(f):
        area = 900 + 7 * multiplier_size(f) + 30 * f.potential_bits
        return {"area_um2": area, "pj_per_tick": 50 + 3 * f.weight_bits}

    class Known(word_lengths.Costing):
        def of(self, network):
            return costs(network.formats)

    loaded, other = load_study(study), pf.Formats(weight_bits=9, potential_bits=12)
    price = word_lengths._price(loaded, Known(None, bit_area=2.5))
    assert price(other, 100) == pytest.approx(costs(other)["area_um2"] + 250)
    by_energy = word_lengths._price(loaded, Known(None, energy_of=print))
    assert by_energy(other, 100) == pytest.approx(costs(other)["pj_per_tick"])
    assert "--liberty" in cli(*SEARCH, "--energy", code=2).stderr

    def found(price):
        return search(loaded, Journal(map), reach=0, progress=False, price=price).formats

    assert found(None).sense_bits == found(price).sense_bits == 4
    assert found(lambda f, bits: bits - f.sense_bits).sense_bits == 5
    assert "--liberty" in cli(*SEARCH, "--bit-area", 2, code=2).stderr


def test_bounds_that_nothing_meets_fail_the_check(cli, study):
    study.write_text(STUDY.replace("35", "39.5").replace("40", "39.6"))
    assert "No formats meet the bounds" in cli(*SEARCH, code=1).stdout


def test_a_missing_yosys_is_told_before_the_search(cli, tmp_path):
    env = os.environ | {"YOSYS": str(tmp_path / "absent")}
    assert "yosys was not found" in cli(*SEARCH, code=2, env=env).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_narrower_words_synthesise_to_less(cli):
    liberty = "/usr/share/qflow/tech/osu018/osu018_stdcells.lib"  # `make test-slow` installs it
    result = cli(*SEARCH, "--liberty", liberty, "--json").json
    for key in ("area_um2", "gates", "flip_flops", "ram_bits"):
        assert 0 < result["narrowest"][key] < result["start"][key]
