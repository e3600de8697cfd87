"""Trim bits, and the measure of a lattice by its segments."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.circuits import gradient_detectors, spot_lattice
from pulsefab.errors import InputError
from pulsefab.studies import Measure, Study, sweep
from pulsefab.studies.settings import changed
from pulsefab.studies.trimming import best_step

BANK = gradient_detectors(np.full(4000, 0.5))
RATE = {"rate": Measure("rate", population="one")}


def gains(settings, population="one"):
    chip = changed(BANK, settings, {"input_weight": 0.1}, seed=1, trial=0)
    return np.log(chip.populations[population].input_weight / 0.08) / 0.1


def test_the_step_is_the_one_that_a_search_over_samples_finds():
    samples = np.random.default_rng(0).normal(size=40_000)
    for bits in 1, 3:
        steps = best_step(bits) * np.array([0.9, 1, 1.1])
        codes = steps[:, None] * (np.arange(2**bits) - 2**bits / 2 + 0.5)
        left = (np.abs(samples - codes[..., None]).min(axis=1) ** 2).mean(axis=1)
        assert left.argmin() == 1
    assert best_step(1) == pytest.approx(2 * np.sqrt(2 / np.pi), abs=0.005)


@pytest.mark.parametrize(("bits", "left"), [(0, 1), (1, 0.603), (2, 0.345), (4, 0.107)])
def test_each_device_takes_the_nearest_of_so_many_codes(bits, left):
    before, after = gains({}), gains({"trim.input_weight": bits})
    assert after.std() == pytest.approx(left, rel=0.1)
    codes = np.sort(before - after)
    assert np.count_nonzero(np.diff(codes) > 0.01) + 1 == 2**bits


def test_the_particular_name_wins_and_other_constants_keep_their_draws():
    settings = {"trim.input_weight": 4, "trim.two.input_weight": 0}
    assert np.array_equal(gains(settings, "two"), gains({}, "two")) and gains(settings).std() < 0.15


def test_a_trim_of_all_synapses_covers_a_midpoint_that_was_set():
    settings = {"midpoint": 0.5, "trim.synapses": 4}
    chip = changed(BANK, settings, {"midpoint": 0.1}, seed=0, trial=0)
    assert 0 < np.log(chip.projections["w31"].synapse.midpoint).std() < 0.015


def test_a_sweep_over_bits_narrows_the_rates_and_leaves_the_reference_alone():
    measures = {"error": Measure("rate-error", population="one", against="nominal")}
    grid = {"each": ["input_weight"], "trim.each": [0, 3]}
    study = Study(
        gradient_detectors(), 2000, measures, set={"sigma.each": 0.2}, grid=grid, trials=40
    )
    plain, trimmed = (row["rms"] for row in sweep(study, workers=1).summary)
    assert plain > 5 and 0 < trimmed < plain / 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sigma.offset": 0.1, "trim.threshold": 2}, "trim.threshold: has nothing to trim"),
        ({"sigma.w41.mu": 0.1, "trim.w31.mu": 2}, "has nothing to trim"),
        ({"sigma.mu": 0.1, "trim.mu": 2.5}, "trim.mu: the bits must be a whole number from 0"),
        ({"sigma.mu": 0.1, "trim.mu": 11}, "from 0 to 10"),
        ({"trim.muu": 1}, "the nearest is 'mu'"),
    ],
)
def test_a_trim_that_cannot_work_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Study(gradient_detectors(), 10, RATE, set=settings)
    with pytest.raises(InputError, match=message):
        changed(gradient_detectors(), settings, {}, seed=0, trial=0)


def test_segments_survive_a_little_mismatch_and_not_a_lot():
    picture = np.kron([[0.0, 0.9], [0.9, 0.2]], np.ones((5, 5)))
    measure = Measure("segment-covering", population="pixels", segments=4, against="nominal")
    grid = {"sigma.input_weight": [0.01, 1]}
    study = Study(spot_lattice(picture), 300, {"covering": measure}, grid=grid, trials=2)
    little, lot = sweep(study, workers=1).summary
    assert little["min"] > 0.9 and lot["max"] < 0.7


def test_segments_need_a_lattice_with_room_for_them():
    measures = {"covering": Measure("segment-covering", population="cells")}
    for shape, message in (20, "no rows and columns"), ((2, 2), "segments must be .* from 2 to 4"):
        network = pf.Network()
        network.add_population("cells", shape)
        with pytest.raises(InputError, match=message):
            Study(network, 10, measures)
