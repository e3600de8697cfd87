"""`pulsefab run --report`."""

import json

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.html_report import runs
from pulsefab.simulation.pulse_trains import periods
from report_page import Page

MARKUP = '<script src="x">&$a^$'


@pytest.fixture
def halves(tmp_path):
    """A picture that is dark on the left and bright on the right."""
    np.save(tmp_path / "halves.npy", np.repeat([[0.3, 0.9]], 8, axis=0).repeat(8, axis=1))
    return "spots", "--image", "halves.npy", "--ms", 200, "--out", "out"


def test_a_lattice_shows_its_picture_waves_segments_and_edges(cli, tmp_path, halves):
    printed = cli("run", *halves, "--report", "out/page.html", "--json").json
    page = Page(tmp_path / printed["report"])
    assert list(page.images) == [
        "The picture",
        "Pulse waves",
        "Segments",
        "Edges",
        "Pulses",
        "Rates",
    ]
    assert f"fired {printed['pulses']:,} pulses" in page.text
    assert "2 in all" in page.text
    assert page.animations[0].n_frames > 5
    edges = np.asarray(page.images["Edges"].convert("L")).mean(axis=0)
    assert abs(edges.argmin() / len(edges) - 0.5) < 0.1
    assert min(edges[0], edges[-1]) > 200


def test_any_network_has_a_page_with_its_names_as_text(cli, tmp_path):
    network = pf.Network()
    network.add_population(MARKUP, 2, input=0.9)
    network.add_population("silent", (2, 2))
    pf.save_network(network, tmp_path / "<i>.toml")
    run = "run", "<i>.toml", "--ms", 30, "--engine", "reference", "--probe", MARKUP
    cli(*run, "--out", "out", "--report", "page.html")
    page = Page(tmp_path / "page.html")
    assert MARKUP in page.text
    assert "<i>.toml" in page.text
    assert list(page.images) == ["Pulses", "Rates", "Probes"]


def test_saturations_are_explained_on_the_page_and_in_the_terminal(cli, tmp_path):
    run = "run", "gradient", "--ms", 100, "--engine", "reference", "--out", "out"
    printed = cli(*run, "--report", "page.html").stdout
    count = json.loads((tmp_path / "out/summary.json").read_text())["saturations"]["weight"]
    for text in printed, Page(tmp_path / "page.html").text:
        assert f"weight, {count:,} times: a synapse's weight was held at the largest" in text


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--report", "mine.html"], "already exists"),
        (["--report", "out/pulses.csv"], "must end in .html"),
        (["--report", "mine.html/below.html"], "mine.html: is a file"),
        (["--verdict", "other.json"], "needs --report"),
        (["--report", "new.html", "--verdict", "other.json"], "is not the verdict"),
        (["--report", "new.html", "--verdict", "absent.json"], "cannot be read"),
        (["--report", "new.html", "--probe", "absent"], "to probe"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(cli, tmp_path, more, message):
    (tmp_path / "mine.html").write_text("mine")
    (tmp_path / "other.json").write_text('{"passed": true}')
    assert message in cli("run", "gradient", "--ms", 1, "--out", "out", *more, code=2).stderr
    assert sorted(each.name for each in tmp_path.iterdir()) == ["mine.html", "other.json"]
    assert (tmp_path / "mine.html").read_text() == "mine"


def test_a_long_run_keeps_its_latest_pulses_and_counts_them_all(monkeypatch):
    monkeypatch.setattr(runs, "_KEPT_PULSES", 40)
    network = pf.Network(tick_ms=1)
    network.add_population("sheet", (2, 2))
    view = runs.RunView("long", network, 1000)
    for tick in range(10, 1001, 10):
        view.add(np.full(4, tick), np.arange(4))
    assert (view.ms, view.pulses("sheet")[0].min()) == (100, 910)
    np.testing.assert_equal(periods(view, "sheet"), np.full((2, 2), 10))
    assert view.section().summary["pulses"] == 400
