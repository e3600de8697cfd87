import csv
import json
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

import pulsefab as pf
from pulsefab.cli import main
from pulsefab.errors import PulsefabWarning
from pulsefab.papers.horn_opher.clustering import cluster
from pulsefab.papers.horn_opher.distances import distance_matrix
from pulsefab.papers.horn_opher.experiments.clustering import accuracy, gaussians
from pulsefab.papers.horn_opher.oscillators import CELLS, coupled_oscillators, oscillators
from pulsefab.papers.horn_opher.phases import agreement, assemblies, order_parameter, phasors


def test_a_phase_runs_from_pulse_to_pulse_and_nowhere_else():
    recording = pf.run(oscillators(3, phases=None, input=[0, 0.29, 0]), 30)
    first, second = recording.pulses(CELLS)[0]
    found = phasors(recording, CELLS, [1, first, (3 * first + second) / 4, second + 1])
    assert found == pytest.approx(np.array([[0] * 4, [0, 1, 1j, 0], [0] * 4]))


@pytest.mark.parametrize(
    ("coupling", "delay_ms", "order"), [(1, 0, 1), (-0.5, 0, 0), (-0.5, 5, 1), (0, 0, 0)]
)
def test_the_regimes_of_figure_11_2(coupling, delay_ms, order):
    recording = pf.run(coupled_oscillators(80, coupling=coupling, delay_ms=delay_ms), 600)
    assert order_parameter(phasors(recording, CELLS, 560)) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("size", [60, 2000])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_assemblies_are_counted_and_numbered_by_first_member(size, count):
    truth = np.arange(size) % count
    turns = truth[:, None] / count + np.random.default_rng(0).normal(0, 0.02, (size, 16))
    assert np.array_equal(assemblies(np.exp(2j * np.pi * turns)), truth)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_gaussians_are_clustered(count):
    points, truth = gaussians(20, 120, count)
    assert accuracy(cluster(points, clusters=count), truth) > 0.85


def test_agreement_by_hand():
    first = np.array([0, 0, 1, 1])
    assert agreement(first, 1 - first) == agreement(0 * first, 0 * first) == 1
    assert agreement(first, 0 * first) == 0
    assert agreement(first, np.array([0, 1, 0, 1])) == pytest.approx(-1 / 2)
    assert agreement(first, np.array([0, 0, 1, 2])) == pytest.approx(4 / 7)


@pytest.mark.parametrize("given", [{"clusters": 10}, {"method": "neighbours"}])
def test_more_clusters_than_a_cycle_has_turns(given):
    truth = np.arange(150) % 10
    points = np.random.default_rng(1).normal(8 * np.eye(10)[truth])
    assert agreement(cluster(points, **given), truth) > 0.95


def test_it_warns_of_a_column_that_outweighs_the_rest_until_they_are_standardised():
    rng, truth = np.random.default_rng(2), np.arange(60) % 2
    points = np.c_[rng.normal(9 * truth[:, None], 1, (60, 3)), rng.normal(0, 1000, 60)]
    with pytest.warns(PulsefabWarning, match="coordinate 4 has 100% of the variance"):
        assert agreement(cluster(points, clusters=2), truth) < 0.2
    with warnings.catch_warnings(action="error"):
        assert agreement(cluster(points, clusters=2, standardise=True), truth) == 1


def test_the_command_says_when_seeds_disagree(tmp_path):
    np.savetxt(tmp_path / "p.csv", np.random.default_rng(0).normal(size=(60, 6)), delimiter=",")
    arguments = [
        "cluster",
        str(tmp_path / "p.csv"),
        "--clusters=3",
        f"--out={tmp_path}/o",
        "--json",
    ]
    with warnings.catch_warnings(action="always"):
        done = CliRunner().invoke(main, arguments)
    summary = json.loads(done.stdout)
    assert summary["agreement"] < 0.8 and "unstable" in summary["notes"][-1]
    assert "unstable" in done.stderr


def test_only_the_distances_count():
    points, _ = gaussians(21, 60)
    assert np.array_equal(cluster(distance_matrix(points), distances=True), cluster(points * 1024))


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([0, 0.1, 0.2, 9, 9.1, 9.2], [0, 0, 0, 1, 1, 1]),
        ([[1, 1]] * 5 + [[4, 4]] * 5, [0] * 5 + [1] * 5),
        ([[1, 1]] * 6, [0] * 6),
    ],
)
def test_few_points_and_repeated_points(points, expected):
    assert cluster(points).tolist() == expected


@pytest.mark.parametrize(
    ("points", "given", "message"),
    [
        ([[1, 2]], {}, "two or more points"),
        ([1, np.nan], {}, "must be finite"),
        (np.zeros(2001), {}, "over the limit of 2,000"),
        ([1, 2], {"clusters": 3}, "clusters must be a whole number from 1 to 2"),
        (np.arange(200), {"clusters": 101}, "from 1 to 100"),
        ([1, 2], {"method": "neighbors"}, "nearest is 'neighbours'"),
        ([1, 2], {"method": "neighbours", "radius": 1}, "takes no radius"),
        ([[0, 1], [1, 0]], {"distances": True, "standardise": True}, "is a distance matrix"),
        ([1, 2], {"radius": 0}, "radius must be above 0"),
        ([[0, 1, 2], [1, 0, 2]], {"distances": True}, "not 2 rows of 3"),
        ([[0, 1], [2, 0]], {"distances": True}, "row 1, column 2 of the matrix, 1, differs"),
        ([[0, -1], [-1, 0]], {"distances": True}, "is negative"),
        ([[1, 2], [2, 1]], {"distances": True}, "is not 0"),
    ],
)
def test_bad_arguments_are_named(points, given, message):
    with pytest.raises(pf.InputError, match=message):
        cluster(points, **given)


def test_the_command_reads_a_spreadsheet_and_keeps_its_labels_as_text(cli, tmp_path):
    points, truth = gaussians(22, 90)
    rows = [f"=é{n};{x};{1000 * y:.1f}".replace(".", ",") for n, (x, y) in enumerate(points)]
    lines = ["Mesures;;", ";;", "cluster;x;y", *rows]
    (tmp_path / "p.csv").write_bytes("\r\n".join(lines).encode("cp1252"))
    done = cli("cluster", "p.csv", "--standardise", "--out", "o", "--json")
    assert (done.json["clusters"], done.json["columns"]) == (3, ["x", "y"])
    assert "Windows-1252" in done.stderr
    header, *written = csv.reader((tmp_path / "o/clusters.csv").read_text("utf-8").splitlines())
    assert header == ["point", "given cluster", "cluster"]
    assert written[1][:2] == ["1", "'=é1"]
    assert accuracy(np.array([int(row[2]) for row in written]), truth) > 0.85


@pytest.mark.parametrize(
    ("table", "columns"), [(",a,b\na,0,2.5\nb,2.5,0", None), ("x\n1.5\n4", ["x"])]
)
def test_the_command_takes_a_matrix_or_one_column_of_just_two_points(table, columns, tmp_path):
    (tmp_path / "p.csv").write_text(table)
    arguments = ["cluster", str(tmp_path / "p.csv"), f"--out={tmp_path}/o", "--json"]
    summary = json.loads(CliRunner().invoke(main, arguments).stdout)
    assert (summary["columns"], summary["radius"]) == (columns, 2.5)


def test_the_command_names_the_file_and_leaves_nothing(cli, tmp_path):
    (tmp_path / "p.csv").write_text("x,y\n1,2\n3,oops\n5,6\n")
    done = cli("cluster", "p.csv", "--out", "o", code=2)
    assert "p.csv: line 3, column y: 'oops' is not a number" in done.stderr
    assert not (tmp_path / "o").exists()
