import nir
import numpy as np
import pytest

import pulsefab as pf

STEPS = 12


def convolved(x, weight, bias=0, stride=1, padding=0, dilation=1, groups=1):
    """Steps x channels x rows x columns, one tap at a time."""
    x = np.pad(x, [(0, 0), (0, 0), *((n, n) for n in np.broadcast_to(padding, 2))])
    sides = [(x.shape[n] - (weight.shape[n] - 1) * dilation - 1) // stride + 1 for n in (2, 3)]
    out = np.zeros((len(x), len(weight), *sides)) + np.reshape(bias, (-1, 1, 1))
    for o, i, r, c in np.ndindex(weight.shape):
        channel = o // (len(weight) // groups) * weight.shape[1] + i
        seen = x[:, channel, r * dilation :: stride, c * dilation :: stride]
        out[:, o] += weight[o, i, r, c] * seen[:, : sides[0], : sides[1]]
    return out


def fired(currents):
    v, rows = 0, []
    for x in currents:
        rows.append((v := v + x) > 1)
        v = np.where(v > 1, 0, v)
    return np.array(rows)


def cells():
    return nir.IF(np.float64(1.0), np.float64(1.0))


def random_node(rng, x):
    """A node, and what it makes of x. Weights are sixteenths, so that ties are exact."""
    channels, sides = x.shape[1], x.shape[2:]
    if rng.random() < 0.4 and min(sides) > 1:
        kind, padding = rng.choice([nir.SumPool2d, nir.AvgPool2d]), int(rng.random() < 0.2)
        node = kind(np.array([2, 2]), np.array([2, 2]), np.array([padding] * 2))
        weight = np.ones((channels, 1, 2, 2)) / (4 if kind is nir.AvgPool2d else 1)
        return node, convolved(x, weight, 0, 2, padding, groups=channels)
    groups = channels if rng.random() < 0.3 else 1
    taps = [int(rng.integers(1, min(3, n) + 1)) for n in sides]
    weight = rng.integers(-6, 12, (groups * rng.integers(1, 3), channels // groups, *taps)) / 16
    given = {"stride": int(rng.integers(1, 3)), "padding": int(rng.integers(2)), "groups": groups}
    given |= {"dilation": 1 + (min(sides) > 5 and rng.random() < 0.3)}
    given["bias"] = rng.integers(0, 3, len(weight)) / 16
    return nir.Conv2d(sides, weight, **given), convolved(x, weight, **given)


@pytest.mark.parametrize("seed", range(10))
def test_chains_of_convolutions_and_pools_follow_a_dense_computation(saved, spikes_of, seed):
    rng, nodes = np.random.default_rng(seed), {}
    given = x = (rng.random((STEPS, 2, 11, 10)) < 0.4) * rng.choice([1, 0.75])
    for layer in "ab":
        for n in range(rng.integers(1, 3)):
            nodes[f"{layer}{n}"], x = random_node(rng, x)
        nodes[layer], x = cells(), fired(x)
    edges = " ".join(map(">".join, zip(["input", *nodes], nodes, strict=False)))
    path = saved(edges, [2, 11, 10], **nodes)
    network = pf.load_nir(path, tick_ms=1000, input=given, exporter="nir")
    assert x.any()
    assert np.array_equal(spikes_of(network, "b", STEPS), x.reshape(STEPS, -1))


def test_a_pool_and_a_convolution_stay_one_kernel(saved, spikes_of, tmp_path):
    rng = np.random.default_rng(0)
    x, weight = rng.random((STEPS, 2, 8, 8)) < 0.3, rng.integers(-4, 6, (3, 2, 3, 3)) / 16
    last = rng.integers(-4, 6, (5, 48)) / 16
    nodes = {"pool": nir.SumPool2d(*np.array([[2, 2], [2, 2], [0, 0]])), "h": cells(), "n": cells()}
    nodes["conv"] = nir.Conv2d((4, 4), weight, 1, "same", 1, 1, np.zeros(3))
    nodes |= {"flat": nir.Flatten(np.array([3, 4, 4]), 0), "w": nir.Linear(last)}
    path = saved("input>pool pool>conv conv>h h>flat flat>w w>n", [2, 8, 8], **nodes)
    network = pf.load_nir(path, tick_ms=1000, input=x)
    hidden = fired(convolved(convolved(x, np.ones((2, 1, 2, 2)), 0, 2, groups=2), weight, 0, 1, 1))
    assert network.projections["input->h"].connection.kernel.shape == (3, 2, 6, 6)
    assert np.array_equal(spikes_of(network, "n", STEPS), fired(hidden.reshape(STEPS, -1) @ last.T))
    pf.save_network(network, tmp_path / "net.toml")
    again = pf.run(pf.load_network(tmp_path / "net.toml"), 1000 * STEPS, engine="reference")
    assert again.counts("h").sum() == hidden.sum() > 50


def test_a_convolution_along_one_axis(saved, spikes_of):
    rng = np.random.default_rng(0)
    x, weight = rng.random((STEPS, 2, 9)) < 0.4, rng.integers(-4, 9, (3, 2, 3)) / 16
    path = saved("input>c c>n", [2, 9], c=nir.Conv1d(9, weight, 2, 1, 1, 1, np.zeros(3)), n=cells())
    wanted = fired(convolved(x[:, :, None], weight[:, :, None], 0, 2, (0, 1)))
    network = pf.load_nir(path, tick_ms=1000, input=x)
    assert isinstance(network.projections["input->n"].connection, pf.Convolution)
    assert np.array_equal(spikes_of(network, "n", STEPS), wanted.reshape(STEPS, -1))


@pytest.mark.parametrize(
    ("given", "target", "message"),
    [
        ({"kernel": np.ones((3, 3))}, (2, 2), "kernel must be"),
        ({"kernel": np.ones((1, 3, 1, 1))}, (4, 4), r"\[3 \* rows, columns\]"),
        ({"kernel": np.ones((2, 1, 3, 3))}, (4, 4), r"needs the shape \[4, 2\]"),
        ({"kernel": np.ones((1, 1, 5, 5))}, (1, 1), "larger than a channel"),
        ({"kernel": np.ones((1, 1, 1, 1)), "stride": 0}, (4, 4), "stride must be"),
    ],
)
def test_a_convolution_that_does_not_suit_is_refused(given, target, message):
    network = pf.Network()
    ends = network.add_population("a", (4, 4)), network.add_population("b", target)
    with pytest.raises(pf.InputError, match=message):
        network.connect(*ends, pf.Convolution(**given), pf.StaticSynapse(1))
