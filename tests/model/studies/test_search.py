from dataclasses import asdict, replace

import pytest

import pulsefab as pf
from pulsefab.circuits import gradient_detectors
from pulsefab.studies import Measure, Study, narrowest_formats, sweep


def search(passes, trials=1, **options):
    """On one neuron, with a measure that judges the formats themselves."""
    network = pf.Network(formats=pf.Formats(coefficient_bits=5, sense_bits=4, timer_bits=7))
    network.add_population("cell", 1, input=1, input_weight=0.5)
    measure = Measure(lambda trial: passes(trial.network.formats, trial.index), at_least=1)
    return narrowest_formats(
        Study(network, 1, {"ok": measure}, trials=trials), workers=1, **options
    )


def test_an_island_below_failing_lengths_is_found():
    found = search(lambda f, _: f.weight_fraction in (5, 13, 14))
    assert found.formats == pf.Formats(
        weight_fraction=5,
        weight_bits=6,  # a drive of 0.5, with its sign
        potential_bits=12,  # a threshold of 32 x 32 steps, with its sign
        timer_bits=6,
        coefficient_bits=4,
        sense_bits=4,
    )
    scan = found.scans["weight_fraction"]
    assert [row["bits"] for row in scan if row["met"]] == [5, 13, 14]


def test_a_trade_between_words_needs_a_reach():
    def passes(f, _):
        return (f.weight_fraction, f.coefficient_bits) in {(14, 5), (9, 5), (8, 4)}

    assert [search(passes, reach=reach).formats.weight_fraction for reach in (0, 1)] == [9, 8]


def test_formats_that_were_only_lucky_are_passed_over():
    found = search(lambda f, trial: f.weight_fraction >= (4 if trial < 2 else 7), trials=2, reach=0)
    assert found.formats.weight_fraction == 7
    assert any(row["met"] and not row.get("met_fresh", True) for row in found.candidates)


def test_words_grow_if_the_networks_own_fall_short():
    assert search(lambda f, _: f.weight_fraction >= 17, reach=0).formats.weight_fraction == 17
    assert search(lambda f, _: False).formats is None


@pytest.mark.slow
def test_the_detectors_narrowest_formats_pass_and_no_word_can_lose_a_bit():
    def study(**given):
        measures = {"error": Measure("gradient-error", at_most=4, min_yield=0.9)}
        random = {"one.input": [0.1, 0.9], "two.input": [0.1, 0.9]}
        return Study(gradient_detectors(), 500, measures, random=random, **given)

    def met(formats):
        """On the search's own trials and on its fresh ones."""
        try:
            passed = sweep(study(trials=80, set=asdict(formats)), workers=1).table["passed"]
        except pf.InputError:
            return False
        return passed.reshape(2, 40).mean(axis=1).min() >= 0.9

    best = narrowest_formats(study(trials=40), reach=0, workers=1).formats
    assert met(best)
    assert best.weight_bits < 18
    for word in ("weight_bits", "potential_bits", "timer_bits", "coefficient_bits", "sense_bits"):
        assert getattr(best, word) == 4 or not met(replace(best, **{word: getattr(best, word) - 1}))


@pytest.mark.parametrize(
    ("measure", "grid", "message"),
    [
        (Measure("gradient-error"), {}, "needs a measure with at_most"),
        (Measure("gradient-error", at_most=1), {"sense_bits": [9]}, "cannot have"),
    ],
)
def test_a_study_that_cannot_be_searched(measure, grid, message):
    with pytest.raises(pf.InputError, match=message):
        narrowest_formats(Study(gradient_detectors(), 9, {"m": measure}, grid=grid), workers=1)
