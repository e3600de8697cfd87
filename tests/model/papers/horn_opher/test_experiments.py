from itertools import repeat

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.papers.horn_opher.edge_maps import framed_sheet
from pulsefab.papers.horn_opher.experiments import _wave_measures as measures
from pulsefab.papers.horn_opher.experiments import edges
from pulsefab.papers.horn_opher.experiments._engines import uncoupled
from pulsefab.papers.horn_opher.experiments.segmentation_limit import segments
from pulsefab.papers.horn_opher.oscillators import oscillators
from pulsefab.papers.horn_opher.rate_model import BITS, FRACTION, fixed_rates, float_rates
from pulsefab.papers.reproduce import reproduce


def test_the_fixed_rate_model_follows_the_float_one():
    start = np.array([0.2, -0.1, -0.4]), np.array([0.1, 0.5, 0.9])
    fixed, exact = (np.array([*f(*start, repeat(0.4, 480))]) for f in (fixed_rates, float_rates))
    assert np.ptp(exact, axis=0).min() > 0.8
    assert 0 < np.abs(fixed - exact).max() < 0.05


def test_the_fixed_rate_model_saturates_and_does_not_wrap():
    huge = 4.0 * 2 ** (BITS - FRACTION)
    *_, last = fixed_rates(np.zeros(2), np.zeros(2), repeat(np.array([huge, -huge]), 200))
    assert last == pytest.approx([1, 0], abs=1e-3)


def test_copies_and_faint_oscillators_are_no_beats():
    one, two = np.maximum(0, np.sin(np.arange(200) / 5 + np.c_[[0, 3]]))
    assert segments(np.array([[one, two, one], [one, 0.1 * two, one]])).tolist() == [2, 1]


def test_the_wave_measures_tell_patterns_apart():
    y, x = np.mgrid[:40, :40] - 19.5
    radius, angle = np.hypot(x, y), np.arctan2(y, x) / (2 * np.pi)
    patterns = [x / 20, -radius / 14, angle + radius / 14, "random"]
    stripes, ring, spiral, noise = (pf.run(oscillators((40, 40), phases=p), 130) for p in patterns)
    assert measures.plane_wave_share(stripes) > 0.95 > 0.3 > measures.plane_wave_share(spiral)
    assert [measures.spiral_tips(each) for each in (stripes, ring, spiral)] == [0, 0, 1]
    assert measures.closed_rings(ring) > measures.closed_rings(stripes) == 0
    assert measures.pieces(noise) > 10 * measures.pieces(stripes)


@pytest.mark.slow
def test_no_claim_about_edges_holds_without_synapses(tmp_path, monkeypatch):
    monkeypatch.setattr(edges, "SEEDS", range(2))
    monkeypatch.setattr(edges, "framed_sheet", lambda *given: uncoupled(framed_sheet(*given)))
    assert [claim["holds"] for claim in reproduce("edges", tmp_path)["claims"]] == [False] * 3


FAILING = {
    "synchrony": [],
    "clustering": ["the chapter's circuit, read as three"],
    "segmentation-limit": [],
    "temporal-segmentation": [],
    "edges": ["blurred pictures"],
    "waves": ["11.12, as printed"],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAILING)
def test_the_verdicts(name, tmp_path, expect):
    results = reproduce(name, tmp_path)
    assert results["files"]
    expect(results, *FAILING[name])
