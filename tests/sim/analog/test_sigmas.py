"""From each device's fit to sigmas and study files. The fits are drawn here, without ngspice."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.errors import InputError, ToolError
from pulsefab.studies import load_study
from pulsefab_sim.analog import mismatch, process
from pulsefab_sim.analog.cell import find_cells
from pulsefab_sim.analog.study_files import base_studies

CELLS = find_cells(())
NEURON, COUPLING = CELLS[:2]


def drawn(cells, seed, timeout, job):
    rng = np.random.default_rng([seed, *job])
    sigma = 0.01 * (1 + job[0])
    return {k: v * np.exp(rng.normal(0, sigma)) for k, v in cells[job[0]].constants.items()}


@pytest.fixture
def extract(monkeypatch, tmp_path):
    monkeypatch.setattr(mismatch, "check_tools", lambda _: None)
    monkeypatch.setattr(process.Process, "models", lambda _: None)

    def call(cells=CELLS, job=drawn, study=None, runs=30, seed=0, out="out"):
        monkeypatch.setattr(mismatch, "_job", job)
        bases, options = base_studies(cells, study, None), {"timeout": 1, "overwrite": False}
        return mismatch.extract(cells, bases, tmp_path / out, map, runs=runs, seed=seed, **options)

    return call


def test_the_interval_covers_the_true_sigma_as_often_as_it_says():
    samples = np.random.default_rng(0).normal(3, 0.2, (2000, 8))
    found = [mismatch.sigma_interval(each) for each in samples]
    assert np.mean([e["low"] < 0.2 < e["high"] for e in found]) == pytest.approx(0.95, abs=0.012)


def test_each_cells_sigmas_and_constants_reach_its_own_place(extract, tmp_path):
    assert extract(runs=100)["studies"] == ["study.toml", "lattice.toml"]
    detector, lattice = (load_study(tmp_path / f"out/{n}.toml") for n in ("study", "lattice"))
    low, sigmas, high, trimmed = detector.cases.values()
    assert trimmed["trim.w41.mu"] == 2 and sigmas.items() < trimmed.items()
    assert len(sigmas) == 4 * 3 + 3 + 3 + 1 + 4 and all(
        low[k] < sigmas[k] < high[k] for k in sigmas
    )
    wanted = {"mark.offset": 0.01, "w32.mu": 0.03, "w31.midpoint": 0.04, "w41.mu": 0.06}
    assert {key: sigmas[f"sigma.{key}"] for key in wanted} == pytest.approx(wanted, rel=0.2)
    assert detector.design().projections["w41"].synapse.mu == 7100
    assert pf.circuits.gradient_detectors().projections["w41"].synapse.mu == 8200
    midpoints = lattice.chip(1, 0).projections["pixels->pixels"].synapse.midpoint
    assert len(midpoints) == 3968 and np.log(midpoints).std() == pytest.approx(0.02, rel=0.2)


def test_a_users_study_keeps_its_network_and_constants(extract, tmp_path):
    network = pf.Network()
    network.add_population("a.b", 3, input=0.5, threshold=2)
    network.connect("a.b", "a.b", pf.AllToAll(), pf.PotentialSynapse(gamma=3, mu=4), name="w")
    (tmp_path / "mine").mkdir()
    pf.save_network(network, tmp_path / "mine/net.toml")
    base = tmp_path / "mine/base.toml"
    base.write_text('format = 1\nnetwork = "net.toml"\nms = 9\n[measures.rate]\npopulation = "a.b"')
    extract([NEURON, replace(COUPLING, stands_for=())], study=base)
    study = load_study(tmp_path / "out/study.toml")
    synapse = study.design().projections["w"].synapse
    assert (synapse.mu, synapse.midpoint) == (4, 1) and "sigma.w.mu" in study.cases["estimate"]
    with pytest.raises(InputError, match="coupling: stands_for: unknown population or projection"):
        base_studies([COUPLING], base, None)
    with pytest.raises(InputError, match="both neuron and other could stand for"):
        base_studies([NEURON, replace(NEURON, name="other")], base, None)
    with pytest.raises(InputError, match="no place"):
        base_studies([replace(CELLS[-1], stands_for=())], base, None)


def test_work_that_was_cut_short_resumes_to_the_same_results(extract, tmp_path):
    def failing(*args):
        if args[-1] == (0, 7):
            raise ToolError("ngspice timed out")
        return drawn(*args)

    with pytest.raises(ToolError):
        extract([NEURON], failing)
    with pytest.raises(InputError, match="holds unfinished work"):
        extract([NEURON], seed=1)
    assert extract([NEURON])["resumed"] == 7 and extract([NEURON], out="whole")["resumed"] == 0
    for name in "results.toml", "runs.csv", "study.toml":
        assert (tmp_path / "out" / name).read_text() == (tmp_path / "whole" / name).read_text()
    with pytest.raises(InputError, match="already exists"):
        extract([NEURON])


def test_a_dead_device_is_never_averaged_away(extract, tmp_path):
    content = extract([NEURON], lambda *args: {} if args[-1] == (0, 4) else drawn(*args))
    assert not content["passed"] and "dead or reversed in 1 runs" in mismatch.describe(content)
    stored = tomllib.loads((tmp_path / "out/results.toml").read_text())
    assert stored["cells"][0]["broken_runs"] == [4] and not (tmp_path / "out/study.toml").exists()


def test_a_section_without_statistics_is_an_error_and_not_a_sigma_of_zero(extract):
    with pytest.raises(InputError, match="every run gave the same constants"):
        extract([NEURON], lambda *_: NEURON.constants)
