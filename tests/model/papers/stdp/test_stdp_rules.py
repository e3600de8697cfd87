"""S2 and C2 against cases worked out by hand, and the fast engine against the reference."""

import numpy as np
import pytest

from pulsefab.errors import InputError
from pulsefab.s2.features import Firing
from pulsefab.s2.random_cases import random_features, random_presentations
from pulsefab.stdp import Features, Rule, Wave, learn, start


@pytest.fixture(params=["reference", "fast"])
def engine(request):
    return request.param


def uniform(*weights, firings=0, **rule):
    table = np.array(weights)[:, None, None, None] * np.ones((4, 4, 4), int)
    return Features(Rule(field=4, **rule), table, np.full(len(weights), firings))


def test_the_defaults_are_the_papers():
    features = Features.random()
    rule, weights = features.rule, features.weights / 256
    assert weights.shape == (10, 16, 16, 4)
    assert (weights.mean(), weights.std()) == pytest.approx((0.8, 0.05), abs=0.002)
    assert (rule.threshold / rule.one, rule.winners_per_scale, rule.reach) == (64, 2, 4)


@pytest.mark.parametrize(("threshold", "spike"), [(200, 1), (201, 2)])
def test_a_cell_fires_on_reaching_the_threshold_and_integrates_on(engine, threshold, spike):
    wave = Wave([(4, 4)], [(0, 0, 0, column) for column in range(4)])
    layer = start(uniform(100, 1, threshold=threshold), engine)
    assert layer.present(wave) == ([Firing(0, spike, 0, 0, 0, 100 * (spike + 1))], [400, 4])
    assert layer.features().firings.tolist() == [0, 0]


def test_ties_go_to_potential_then_feature_then_row_then_column(engine):
    wave = Wave([(7, 7)], [(0, 0, 3, 3)])  # it reaches all 16 cells
    features = uniform(50, 50, 60, threshold=50, reach=1)
    alone = start(features, engine).present(wave).firings
    assert [(each.feature, each.row, each.column) for each in alone] == [
        (2, 0, 0),
        (0, 0, 0),
        (1, 0, 0),
    ]
    competing = start(features, engine).present(wave, learn=True).firings
    assert [(each.feature, each.row, each.column) for each in competing] == [(2, 0, 0), (0, 0, 2)]


@pytest.mark.parametrize(("winners", "scales"), [(1, [0, 1]), (2, [0, 0, 1])])
def test_a_full_scale_leaves_the_other_features_to_the_next(engine, winners, scales):
    wave = Wave([(7, 7), (4, 4)], [(0, 0, 3, 3), (1, 0, 0, 0)])
    features = uniform(9, 9, 9, 9, threshold=9, reach=0, winners_per_scale=winners)
    assert [each.scale for each in start(features, engine).present(wave, learn=True)[0]] == scales


@pytest.mark.parametrize(
    ("firings", "rate"), [(0, 1 / 64), (399, 1 / 64), (400, 1 / 32), (1600, 1 / 4), (9000, 1 / 4)]
)
def test_equation_3_and_the_schedule(engine, firings, rate):
    half = 2**15
    layer = start(uniform(half, weight_bits=16, threshold=2 * half, firings=firings), engine)
    layer.present(Wave([(4, 4)], [(0, 1, 0, 2), (0, 3, 1, 0), (0, 0, 3, 3)]), learn=True)
    wanted = np.full((4, 4, 4), 0.5 - 0.75 * rate / 4)  # late and silent synapses alike
    wanted[0, 2, 1] = wanted[1, 0, 3] = 0.5 + rate / 4
    assert (layer.features().weights[0] == wanted * 2**16).all()
    assert layer.features().firings == [firings + 1]


def test_steps_below_one_bit_are_right_on_average(engine):
    """With 6 bits the first rate asks for a quarter of a step, which plain rounding would drop."""
    wave = Wave([(4, 4)], [(0, 0, *place) for place in np.ndindex(4, 4)])
    changes = []
    for firings in range(40):
        layer = start(uniform(32, weight_bits=6, threshold=16 * 32, firings=firings), engine)
        layer.present(wave, learn=True)
        changes.append(layer.features().weights[0] - 32)
    assert np.mean(changes, axis=(0, 1, 2)) == pytest.approx([0.25, *[-0.1875] * 3], abs=0.01)


def test_weights_reach_both_bounds_and_leave_them(engine):
    features = uniform(128, threshold=1, firings=1600)
    for orientation in (0, 1):
        wave = Wave([(4, 4)], [(0, orientation, 0, 0)])
        features = learn(features, [wave], 90, engine=engine)
        assert features.weights[0, 0, 0].tolist() == [
            255 if n == orientation else 1 for n in range(4)
        ]


@pytest.mark.parametrize(("field", "bits"), [(4, 4), (4, 12), (4, 16), (8, 10), (16, 8), (16, 9)])
def test_the_engines_agree(field, bits):
    rng, fired = np.random.default_rng([field, bits]), 0
    for _ in range(160 // field):
        features = random_features(rng, field, bits, most=11 if field == 4 else 3)
        fast, reference = start(features), start(features, "reference")
        for wave, learning in random_presentations(rng, field, 3, slack=7 if field == 4 else 3):
            response = reference.present(wave, learn=learning)
            assert fast.present(wave, learn=learning) == response
            fired += len(response.firings)
        assert np.array_equal(fast.features().weights, reference.features().weights)
        assert np.array_equal(fast.features().firings, reference.features().firings)
    assert fired > 20


def test_the_largest_potential_fits(engine):
    features = Features(Rule(threshold=65280), np.full((1, 16, 16, 4), 255), np.zeros(1, int))
    wave = Wave([(16, 16)], [(0, 3, *place) for place in np.ndindex(16, 16)])
    assert start(features, engine).present(wave) == ([Firing(0, 255, 0, 0, 0, 65280)], [65280])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rule(weight_bits=17), "weight_bits must be a whole number from 4 to 16"),
        (lambda: Rule(field=5), "field must be one of 4, 8, 16"),
        (lambda: Rule(threshold=2**16), "threshold must be a whole number from 1 to 65535"),
        (lambda: Rule(last_shift=7), "last_shift must be a whole number from 0 to 6"),
        (lambda: Features.random(0), "number of features"),
        (lambda: uniform(0), "weights must be whole numbers from 1 to 255"),
        (lambda: Wave([(4, 4)], [(0, 0, 4, 0)]), r"spike 0, \[0, 0, 4, 0\], lies outside"),
        (lambda: Wave([(4, 4)], [(1, 0, 0, 0)]), "lies outside"),
        (lambda: Wave([(4, 4)], [(0, 0, 1, 1), (0, 1, 1, 1)]), "a place fires twice"),
        (lambda: Wave([(4, 4)], [(0, 0, 0, 0.5)]), "rows of 4 whole numbers"),
        (lambda: start(uniform(1)).present(Wave([(3, 9)], [])), "less than the field of 4"),
        (lambda: start(uniform(1), "fst"), "the nearest is 'fast'"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
