from dataclasses import replace

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.circuits import gradient_bank, gradient_detectors
from pulsefab.papers.heittmann_ramacher.gradient import SYNAPSES
from pulsefab.rules.synapses import constants


def errors(network, ms):
    rates = pf.run(network, ms, pulses=False).rates
    return rates("out") - np.maximum(0, rates("one") - rates("two"))


def scattered(sigma, count, rng):
    def scatter(synapse):
        given = constants(synapse).items()
        return replace(synapse, **{k: v * rng.lognormal(0, sigma, count) for k, v in given})

    return {name: scatter(synapse) for name, synapse in SYNAPSES.items()}


@pytest.mark.parametrize(("sigma", "least"), [(0.05, 0.99), (0.1, 0.95)])
def test_yield_under_scatter_on_all_nine_constants(sigma, least):
    rng, count = np.random.default_rng(100), 10_000
    network = gradient_detectors(
        *rng.uniform(0.1, 0.9, (2, count)),
        phases=tuple(rng.random((2, count))),
        synapses=scattered(sigma, count, rng),
    )
    share = np.mean(np.abs(errors(network, 2000)) <= 2)
    print(f"{share:.1%} within 2 pulses/s at {sigma:.0%} scatter")
    assert share >= least


def test_without_the_marks_current_every_pulse_passes():
    network = gradient_detectors(0.5, 0.5, synapses={"w43": pf.StaticSynapse(0)})
    recording = pf.run(network, 500)
    assert recording.counts("out") == recording.counts("one") == 19


def test_a_bank_fires_only_where_the_picture_darkens_along_its_offset():
    picture = np.zeros((4, 6))
    picture[:, 2:4] = 1
    rates = pf.run(gradient_bank(picture), 1000).rates("out")
    assert rates[:, 3] == pytest.approx(67 - 8, abs=2)
    assert rates[:, :3].max() <= 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gradient_detectors([0.1, 0.2], [0.1, 0.2, 0.3]), "one shape"),
        (lambda: gradient_detectors(synapses={"w14": None}), "unknown synapse 'w14'"),
        (lambda: gradient_bank(np.full((2, 2), 255)), "scale them to between 0 and 1"),
        (lambda: gradient_bank(np.zeros((2, 2, 3))), "rows x columns"),
        (lambda: gradient_bank([[0.5], [0.5, 0.5]]), "rows x columns"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(pf.InputError, match=message):
        build()


def test_few_inputs_stay_in_the_window_of_false_pulses():
    rng, count = np.random.default_rng(11), 20_000
    inputs, phases = rng.uniform(0.1, 0.9, (2, count)), tuple(rng.random((2, count)))
    for kind, two, most in ("random", inputs[1], 0.003), ("equal", inputs[0], 0.03):
        share = np.mean(errors(gradient_detectors(inputs[0], two, phases=phases), 5000) > 2)
        print(f"{share:.2%} of {kind} inputs are off by more than 2 pulses/s")
        assert share < most
