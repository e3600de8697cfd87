"""Connections in which each target draws a fixed number of sources."""

import tomllib
import tracemalloc
from math import comb

import numpy as np
import pytest
from scipy.stats import chisquare

import pulsefab as pf
from pulsefab.golden import check_vector, make_vector, read_vector
from pulsefab.studies.draft import Draft

FILE = """format = 3
seed = 5
populations.a = { size = 12, input = 0.9, noise = 0.01 }
[[projections]]
from = "a"
to = "a"
connect = "fixed-in-degree"
count = 3
diagonal = false
synapse = { kind = "static", weight = 0.02 }
"""


def loaded(folder, text=FILE):
    (folder / "n.toml").write_text(text)
    return pf.load_network(folder / "n.toml")


def pairs(network):
    return network.projections["a->a"].connection.table


def rows(count, sources, targets, diagonal=True, stream=1):
    table = pf.FixedInDegree(count, diagonal).drawn(stream, sources, targets).table
    assert np.array_equal(table[:, 1], np.arange(targets).repeat(count))
    return table[:, 0].reshape(targets, count)


@pytest.mark.parametrize("diagonal", [True, False])
@pytest.mark.parametrize("sources, targets", [(1, 1), (2, 5), (9, 4), (9, 30)])
def test_each_target_gets_its_count_of_distinct_sources(sources, targets, diagonal):
    for count in range(sources + diagonal):
        drawn = rows(count, sources, targets, diagonal)
        assert (np.diff(drawn) > 0).all() and ((drawn >= 0) & (drawn < sources)).all()
        assert diagonal or (drawn != np.arange(targets)[:, None]).all()


@pytest.mark.parametrize("count", [1, 3, 4, 6])
def test_all_subsets_are_equally_likely_and_targets_are_independent(count):
    kinds, which = np.unique((1 << rows(count, 8, 100_000)).sum(axis=1), return_inverse=True)
    assert len(kinds) == comb(8, count)
    assert chisquare(np.bincount(which)).pvalue > 1e-3
    assert chisquare(np.bincount(which[::2] * len(kinds) + which[1::2])).pvalue > 1e-3


def test_leaving_out_the_diagonal_favours_no_other_source():
    tally = np.zeros((5, 5))
    for stream in range(600):
        np.add.at(tally, (np.arange(5)[:, None], rows(2, 5, 5, False, stream)), 1)
    assert chisquare(tally[~np.eye(5, dtype=bool)]).pvalue > 1e-3


def test_the_draws_are_those_of_plain_integers():
    """Files keep only the seed, so these bits may never change."""

    def mixed(z):
        z %= 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def row(target, count, golden=0x9E3779B97F4A7C15):
        key, drawn, again, used = mixed(target * golden + 7), [0] * count, range(count), 1
        while again:
            for place in again:
                drawn[place] = mixed(key + (used + place) * golden) % 20
            drawn, used = sorted(drawn), used + count
            again = [n for n in range(count - 1) if drawn[n] == drawn[n + 1]]
        return drawn

    assert rows(10, 20, 50, stream=7).tolist() == [row(n, 10) for n in range(50)]
    others = [sorted({*range(20)} - {*row(n, 5)}) for n in range(50)]
    assert rows(15, 20, 50, stream=7).tolist() == others


def test_only_the_seed_and_the_name_decide(tmp_path):
    first = pairs(loaded(tmp_path))
    assert not np.array_equal(first, pairs(loaded(tmp_path, FILE.replace("= 5", "= 6"))))
    network = pf.Network(seed=5)
    network.add_population("b", 7)
    network.add_population("a", 12)
    for name in "other", "a->a":
        network.connect("a", "a", pf.FixedInDegree(3, False), pf.StaticSynapse(0.1), name=name)
    assert np.array_equal(first, pairs(network))
    assert not np.array_equal(first, network.projections["other"].connection.table)


def test_it_is_saved_by_its_count_with_weights_and_delays_for_each_synapse(tmp_path):
    lists = f"weight = {np.linspace(0.01, 0.1, 36).tolist()} }}\ndelay_ms = {[0, 1, 2] * 12}"
    network = loaded(tmp_path, FILE.replace("weight = 0.02 }", lists))
    pf.save_network(network, saved := tmp_path / "saved.toml")
    content = tomllib.loads(saved.read_text())
    assert content["format"] == 3 and content["projections"][0]["count"] == 3
    ours, theirs = pf.run(network, 40), pf.run(pf.load_network(saved), 40, engine="reference")
    assert len(ours.pulses("a")[0]) > 12
    assert np.array_equal(ours.pulses("a"), theirs.pulses("a"))
    make_vector(network, 20, tmp_path / "vector")
    vector = read_vector(tmp_path / "vector")
    assert not check_vector(vector)


def test_a_trial_with_another_seed_keeps_its_synapses_when_saved(tmp_path):
    network = loaded(tmp_path)
    trial = Draft(network, seed=3).build()
    assert trial.seed != network.seed
    pf.save_network(trial, tmp_path / "trial.toml")
    assert np.array_equal(pairs(pf.load_network(tmp_path / "trial.toml")), pairs(network))


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("count = 3", "count = 12", "count is 12, but a target has only 11 possible sources"),
        ("count = 3", "count = -1", "count must be"),
        ("count = 3", "count = 2.5", "count"),
        ("count = 3", "", "count is missing"),
        ("format = 3", "format = 2", "needs format = 3"),
        ('"fixed-in-degree"', '"all-to-all"', 'count belongs to connect = "fixed-in-degree"'),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, cause):
    with pytest.raises(pf.InputError, match=rf"n\.toml: projection.*{cause}"):
        loaded(tmp_path, FILE.replace(old, new))


def test_too_many_synapses_are_refused_before_they_are_drawn():
    with pytest.raises(pf.InputError, match="synapses"):
        pf.FixedInDegree(10**6).drawn(0, 10**6, 10**6)


@pytest.mark.slow
def test_a_large_network_takes_little_more_memory_than_its_pairs():
    tracemalloc.start()
    table = pf.FixedInDegree(1000).drawn(0, 10_000, 12_500).table
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * table.nbytes
    assert np.bincount(table[:, 0]).var() == pytest.approx(12_500 * 0.1 * 0.9, rel=0.05)
