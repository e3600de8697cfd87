"""The module against the reference engine, before and after a step of training."""

from contextlib import suppress

import numpy as np
import pytest
import torch

import pulsefab as pf
from trainable_cases import SHAPE, STEPS, engine_output, random_trainable


def agreeing(module, network, samples, output):
    found = module(samples)
    for number in range(samples.shape[1]):
        wanted = engine_output(network, samples[:, number].numpy(), output)
        np.testing.assert_array_equal(found[:, number].detach().numpy(), wanted, output)
    return found


def compare(seed):
    """Compare every population's pulses and one variable. Return how many pulses there were."""
    network, rng, pulses = random_trainable(seed), np.random.default_rng(seed), 0
    samples = torch.tensor(rng.random((STEPS, 2, np.prod(SHAPE))) < 0.3)
    rules = {name: each.rule for name, each in network.populations.items() if each.rule}
    for name in rules:
        with torch.no_grad():
            pulses += agreeing(pf.to_torch(network, "in", name), network, samples, name).sum()
    output = f"{name}.{rng.choice(list(rules[name].state))}"
    constants = [f"{name}.{key}" for key in rules[name].constants]
    module = pf.to_torch(network, "in", output, constants=constants)
    found = agreeing(module, network, samples, output)
    with suppress(pf.InputError):  # a random rule may have no gradient
        found.sum().backward()
    assert all(p.grad.isfinite().all() for p in module.parameters() if p.grad is not None)
    with torch.no_grad():
        for each in module.weights.values():
            each *= torch.tensor(rng.uniform(0.5, 1.5, each.shape))
        agreeing(module, module.network(), samples[:, :1], output)
    return pulses


@pytest.mark.parametrize("first", range(0, 100, 10))
def test_the_module_equals_the_engine_on_100_random_networks(first):
    assert sum(compare(seed) > 0 for seed in range(first, first + 10)) >= 5  # most are not silent
