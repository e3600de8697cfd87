from pathlib import Path

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.album import gabor_coefficients, trial_network
from pulsefab.papers.album.coefficients import SCALES
from pulsefab.papers.album.layers import (
    CALIBRATED,
    THRESHOLD_MV,
    timing_rule,
    weight_change_mv,
)
from pulsefab.papers.album.trials import (
    GENTLE,
    STEEP,
    STEEPEST,
    VOLLEYS,
    Condition,
    common_errors,
    windows,
)
from pulsefab.papers.gabor import grating


def test_there_are_6_24_and_96_coefficients():
    assert np.bincount(SCALES).tolist() == [6, 24, 96]


@pytest.mark.parametrize(
    ("side", "top", "left", "orientation", "phase", "index"),
    [(64, 0, 0, 60, 0, 2), (32, 0, 32, 120, -90, 17), (16, 48, 16, 0, -90, 109)],
)
def test_a_patch_of_grating_drives_its_own_filter_most(side, top, left, orientation, phase, index):
    picture = np.zeros((64, 64))
    picture[top : top + side, left : left + side] = grating(side, side, orientation, phase)
    coefficients = gabor_coefficients(picture)
    own_scale = np.where(SCALES[index] == SCALES, coefficients, 0)
    assert own_scale.argmax() == index


def test_coefficients_ignore_brightness_and_contrast(portrait):
    plain, dim = gabor_coefficients(portrait(0)), gabor_coefficients(0.1 + 0.3 * portrait(0))
    assert np.abs(plain - dim).max() <= 1
    assert not gabor_coefficients(np.full((9, 7), 0.7)).any()


@pytest.mark.parametrize("picture", [[1, 2], np.zeros((0, 3)), [[np.nan]], np.zeros((4, 4, 3))])
def test_what_is_no_grey_picture_is_refused(picture):
    with pytest.raises(pf.InputError, match="picture must be"):
        gabor_coefficients(picture)


def test_the_rule_has_the_shape_of_equations_6_and_7():
    lags = np.arange(-300, 301) / 10
    changes = weight_change_mv(lags)
    assert (lags[changes.argmax()], changes.max()) == pytest.approx((1.1, 0.1), abs=1e-3)
    assert (lags[changes.argmin()], changes.min()) == pytest.approx((-4.7, -0.072), abs=1e-3)
    assert weight_change_mv([-0.006, 0]) == pytest.approx(2 / 30, abs=1e-3)
    table = timing_rule(0.5).table(0.5) * THRESHOLD_MV
    assert table == pytest.approx(changes[::5], abs=1e-7)


def test_neurons_without_coupling_fire_at_one_rate_only_where_the_currents_meet():
    network = Condition(STEEPEST, None, coupled=False).network(3, 300, 200)
    times, neurons = pf.run(network, 340).pulses("W")

    def intervals_across(ms):
        own = (times[neurons == neuron] for neuron in range(126))
        return np.array([each[each > ms][0] - each[each <= ms][-1] for each in own])

    period = 10 + 20 * np.log(STEEPEST.level / (STEEPEST.level - 1))  # from eq. 3
    assert np.median(intervals_across(300)) == pytest.approx(period, abs=0.3)
    assert intervals_across(300).std() < intervals_across(150).std() / 3


def test_only_excitatory_weights_learn_and_they_keep_to_the_bounds():
    learnt, fixed = (pf.run(trial_network(learning=each), 600) for each in (True, False))
    weights = learnt.weights("excitatory") * THRESHOLD_MV
    assert weights.std() > 0.1 and np.abs(weights).max() <= 2.001
    assert np.ptp(fixed.weights("excitatory")) == 0
    assert np.array_equal(learnt.weights("inhibitory"), fixed.weights("inhibitory"))
    assert len(weights) + len(learnt.weights("inhibitory")) == 126 * 125
    assert not any(learnt.saturations.values())


def test_the_golden_vector_learns_by_this_rule():
    network = pf.load_network(Path(__file__).parents[4] / "golden/album-learning/network.toml")
    assert network.timing_rule.changes == pytest.approx(timing_rule(network.tick_ms).changes)
    weights = pf.run(network, 100).weights("excitatory")
    assert weights.min() < 0 < weights.max()


def test_with_learning_the_detector_follows_the_point():
    for point in 250, 450:
        assert np.median(abs(Condition(STEEP, CALIBRATED).trials(range(7), point).late_ms)) < 30


def test_the_calibrated_rule_gives_the_paper_s_weights():
    weights = Condition(GENTLE, CALIBRATED).trials(range(8), 400).weights_mv.mean(axis=0)
    assert weights == pytest.approx([0.19, 1], rel=0.15)


def test_a_detector_with_the_chosen_weight_fires_once_and_when_the_trial_says():
    condition = Condition(STEEP, CALIBRATED)
    outcome = condition.trials([5], 400)

    def pulses(volley):
        return (pf.run(condition.firing_at(5, 400, volley), 650).pulses("G")[0] - 400).tolist()

    public = pf.run(trial_network(seed=5, calibrated=True), 650)
    assert public.pulses("G")[0].tolist() == [400 + outcome.late_ms[0]]
    assert pulses(outcome.volley[0] + 0.01) == []
    assert pulses(VOLLEYS[40])[0] == outcome.first_ms[0, 40]
    assert common_errors(outcome)[0, -1] == 200  # too deaf to fire


@pytest.mark.parametrize(("error", "faces"), [(49, 2), (24, 4), (26, 3), (101, 0)])
def test_windows_are_disjoint_and_as_many_as_fit(error, faces):
    found = windows([250, 450], [error, error])
    assert len(found) == faces
    assert (np.diff([250, *np.ravel(found), 450]) >= 0).all()


def test_windows_follow_the_error():
    for start, end in windows([250, 450], [10, 30]):
        assert (end - start) / 2 == pytest.approx(10 + ((start + end) / 2 - 250) / 10)
