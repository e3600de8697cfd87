import re

import pytest

import pulsefab as pf

CURRENT = {"gamma": 2.5, "mu": 4000, "rest_weight": 0.002, "current_threshold": 0.003}


def compiled(synapse=None, formats=None, **population):
    network = pf.Network()
    network.add_population("cells", 2, **population)
    if synapse:
        network.connect("cells", "cells", pf.OneToOne(), synapse, name="loop")
    return pf.compile_network(network, formats)


def test_each_constants_error_is_reported():
    program = compiled(pf.StaticSynapse(0.006), input=0.5)
    roundings = {each.constant: each for each in program.roundings}
    assert roundings["projection 'loop': weight"].got == 98 / 2**14
    assert roundings["projection 'loop': weight"].relative_error == pytest.approx(
        -0.00309, abs=1e-5
    )
    assert roundings["population 'cells': input * input_weight"].got == 655 / 2**14


@pytest.mark.parametrize(
    ("synapse", "message"),
    [
        (pf.StaticSynapse(16), "weight = 16 overflows: 6.10352e-05 to 15.9999 fits"),
        (pf.StaticSynapse([1, -9]), "weight[1] = -9 overflows: -8 to 7.99994 fits"),
        (pf.StaticSynapse(1e-5), "weight = 1e-05 rounds to zero: 6.10352e-05 to 15.9999 fits"),
        (pf.PotentialSynapse(gamma=40, mu=1), "gamma = 40 makes the integration unstable"),
        (pf.PotentialSynapse(gamma=1e-4, mu=1), "gamma = 0.0001 rounds to zero: 0.00195312 to"),
        (
            pf.PotentialSynapse(gamma=8, mu=-4000),
            "unstable: with this gamma, values above -3584 fit",
        ),
        (
            pf.PotentialSynapse(gamma=8, mu=1e6),
            "mu = 1000000 overflows: a size of 0.00390625 to 65528",
        ),
        (pf.PotentialSynapse(gamma=8, mu=1e-3), "mu = 0.001 rounds to zero"),
        (pf.CurrentSynapse(**CURRENT | {"mu": 1e5}), "a size below 42666.7 fits"),
        (
            pf.CurrentSynapse(**CURRENT | {"rest_weight": 1e-6}),
            "rest_weight = 1e-06 rounds to zero",
        ),
        (
            pf.CurrentSynapse(**CURRENT | {"current_threshold": 9, "mu": 1}),
            "current_threshold = 9 overflows",
        ),
    ],
)
def test_a_synapse_constant_is_refused_with_the_range_that_fits(synapse, message):
    with pytest.raises(pf.InputError, match=f"projection 'loop': .*{re.escape(message)}"):
        compiled(synapse)


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ({"threshold": 20}, "threshold = 20 overflows"),
        ({"pulse_ms": 0.01}, "pulse_ms = 0.01 rounds to zero: 0.03125 to 31.9688 fits"),
        ({"refractory_ms": 40}, "refractory_ms = 40 overflows"),
        ({"input": 1e300, "input_weight": 1e300}, "input * input_weight = inf overflows"),
        ({"input": [1e-5, 2e-5]}, "rounds to zero"),
        ({"leak": 32}, "leak = 32 makes the integration unstable"),
    ],
)
def test_a_neuron_constant_is_refused_with_the_range_that_fits(constants, message):
    with pytest.raises(pf.InputError, match=f"population 'cells': .*{re.escape(message)}"):
        compiled(**constants)


def test_a_dark_pixel_may_round_to_zero():
    assert compiled(input=[1e-5, 1]).neurons[0].drive.tolist() == [0, 1311]


def test_the_remedy_that_an_error_names_works():
    program = compiled(pf.StaticSynapse(16), pf.Formats(weight_bits=19))
    assert program.synapses[0].weight == 2**18


def test_a_program_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        compiled(input=[0.1, 0.2]).neurons[0].drive[0] = 1


@pytest.mark.parametrize(
    "given", [{"weight_bits": 25}, {"potential_bits": 18}, {"timer_bits": 1.5}]
)
def test_unusable_word_lengths_are_named(given):
    with pytest.raises(pf.InputError, match=next(iter(given))):
        pf.Formats(**given)
