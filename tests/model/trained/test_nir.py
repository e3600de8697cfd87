import h5py
import nir
import numpy as np
import pytest

import pulsefab as pf

DT = 1e-4
# The input of the NIR paper's single-neuron experiment.
SPIKES = [
    60,
    220,
    270,
    310,
    320,
    350,
    370,
    400,
    410,
    *range(430, 540, 10),
    *range(670, 790, 10),
    840,
    850,
]
INPUT = np.isin(np.arange(1000), SPIKES).astype(float)


def lif(size, **given):
    constants = {"tau": 0.0025, "r": 1.0, "v_leak": 0.0, "v_threshold": 0.1, "v_reset": 0.0} | given
    return nir.LIF(**{name: np.full(size, value) for name, value in constants.items()})


@pytest.fixture
def single_neuron(saved):
    return saved("input>w w>cell", w=nir.Affine(np.ones((1, 1)), np.zeros(1)), cell=lif(1))


def firing_steps(network, name, steps, engine="fast"):
    """A pulse's time is the end of the step that reached the threshold."""
    times, neurons = pf.run(network, steps * network.tick_ms, engine=engine).pulses(name)
    return np.rint(times / network.tick_ms).astype(int) - 1, neurons


@pytest.mark.parametrize("engine", ["fast", "reference", "float"])
def test_the_papers_neuron_fires_with_the_exact_solution(single_neuron, engine):
    network = pf.load_nir(single_neuron, tick_ms=0.1, input=INPUT)
    assert firing_steps(network, "cell", 1000, engine)[0].tolist() == [460, 510, 710, 760]


def test_the_input_population_spikes_into_the_same_synapses(single_neuron):
    network = pf.load_nir(single_neuron, tick_ms=0.1)
    for step in np.flatnonzero(np.diff(INPUT, prepend=0)):
        network.set_input("input", INPUT[step], at_ms=step * 0.1)
    assert firing_steps(network, "cell", 1000)[0].tolist() == [461, 511, 711, 761]


@pytest.mark.slow
def test_the_rtl_fires_at_the_same_steps(cli, tmp_path, single_neuron):
    from pulsefab.array.protocol import Reply, records

    (tmp_path / "input.csv").write_text("spikes\n" + "\n".join(map(str, INPUT)))
    cli("import-nir", single_neuron, "--tick-ms", 0.1, "--input", "input.csv", "--out", "net.toml")
    cli("golden", "make", "net.toml", "--ms", 100, "--out", "vector")
    cli("verify", "vector")
    replies = list(records(pf.golden.read_vector(tmp_path / "vector").expected))
    steps = [replies[n + 1].argument for n, each in enumerate(replies) if each.tag == Reply.PULSE]
    assert steps == [460, 510, 710, 760]


@pytest.mark.parametrize("nested", [False, True])
def test_a_recurrent_graph_follows_its_equations(saved, nested):
    rng = np.random.default_rng(0)
    first, second, loop, last = (rng.normal(0.3, 1, s) for s in [(4, 3), (5, 4), (5, 5), (2, 5)])
    bias, input = rng.random(4), rng.random((200, 3)) < 0.3
    hidden = {"cells": lif(5, r=2, v_leak=0.05, v_reset=-0.02), "loop": nir.Linear(loop)}
    nodes = {"a": nir.Affine(first, bias), "b": nir.Linear(second), "c": nir.Linear(last)}
    nodes["out"] = nir.IF(r=np.full(2, 3000.0), v_threshold=np.ones(2))
    if nested:
        ports = {"in": nir.Input(np.array([5])), "out": nir.Output(np.array([5]))}
        edges = [("in", "cells"), ("cells", "loop"), ("loop", "cells"), ("cells", "out")]
        inner = nir.NIRGraph(hidden | ports, edges, type_check=False)
        path = saved("input>a a>b b>h h>c c>out", 3, h=inner, **nodes)
    else:
        path = saved(
            "input>a a>b b>cells cells>loop loop>cells cells>c c>out", 3, **hidden, **nodes
        )

    v, u, spikes, expected = np.zeros(5), np.zeros(2), np.zeros(5), []
    for step, x in enumerate(input):
        u += DT * 3000 * (last @ spikes)
        expected += [(step, n) for n in np.flatnonzero(u > 1)]
        u[u > 1] = 0
        goal = 0.05 + 2 * (second @ (first @ x + bias) + loop @ spikes)
        v = goal + (v - goal) * np.exp(-DT / 0.0025)
        spikes = v > 0.1
        v[spikes] = -0.02

    # Wide words, so that rounding cannot move a spike and send the two apart.
    wide = pf.Formats(weight_bits=24, potential_bits=32, coefficient_bits=24)
    network = pf.load_nir(path, tick_ms=0.1, input=input, formats=wide)
    assert len(expected) > 20
    assert list(zip(*firing_steps(network, "out", 200), strict=True)) == expected


@pytest.mark.parametrize("exporter", [None, "nir"])
@pytest.mark.parametrize(
    ("tick_ms", "threshold"), [(1, 2), (1000, 2), (0.1, 3), (1000, 7), (4, 100)]
)
def test_a_neuron_fires_above_its_threshold_not_at_it(saved, tick_ms, threshold, exporter):
    cell = nir.IF(r=np.full(1, 1000 / tick_ms), v_threshold=np.full(1, threshold))
    steps = 2 * threshold + 2
    given = {"tick_ms": tick_ms, "input": np.ones(steps), "exporter": exporter}
    network = pf.load_nir(saved("input>cell", cell=cell), **given)
    assert firing_steps(network, "cell", steps)[0].tolist() == [threshold, steps - 1]


def test_without_conventions_it_takes_built_in_neurons(single_neuron):
    network = pf.load_nir(single_neuron, tick_ms=0.1, input=INPUT)
    assert pf.compile_network(network).features == {"leak", "refractory"}
    assert network.populations["cell"].rule is None


def test_a_leak_too_slow_for_a_built_in_neuron_is_kept(saved):
    nodes = {"w": nir.Affine(np.zeros((1, 1)), np.array([0.9])), "n": lif(1, tau=4, v_threshold=1)}
    network = pf.load_nir(saved("input>w w>n", **nodes), tick_ms=0.1)
    assert pf.run(network, 20_000).counts("n") == 0


def test_a_link_to_another_file_is_not_followed(single_neuron):
    with h5py.File(single_neuron, "a") as file:
        file["node/nodes/w/more"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(pf.InputError, match="'more' is a link"):
        pf.load_nir(single_neuron, tick_ms=0.1)


def test_an_unknown_node_is_named(single_neuron):
    with h5py.File(single_neuron, "a") as file:
        file["node/nodes/w/type"][()] = "Attention"
    with pytest.raises(pf.InputError, match=r"node 'w' \(Attention\)"):
        pf.load_nir(single_neuron, tick_ms=0.1)


def test_a_read_out_without_neurons_is_left_out_aloud(saved, caplog):
    pf.load_nir(saved("input>cell cell>w", cell=lif(1), w=nir.Linear(np.eye(1))), tick_ms=1)
    assert "'w' feeds no neuron" in caplog.text


@pytest.mark.parametrize(
    ("edges", "nodes", "message"),
    [
        ("input>d d>cell", {"d": nir.Delay(-np.ones(1))}, "node 'd': delay must be 0 or more"),
        ("input>i i>cell", {"i": nir.I(np.ones(1))}, "'cell' takes the potential of 'i'"),
        ("input>cell input>w w>cell", {"w": nir.Linear(np.ones((2, 1)))}, "adds 1 values"),
        ("input>bad", {"bad": lif(1, tau=np.inf, r=np.inf)}, "a beta of 1"),
        (
            "input>w w>three",
            {"w": nir.Linear(np.ones((2, 1))), "three": lif(3)},
            "'w' gives 2 values, but 'three' takes 3",
        ),
        ("w>w w>cell", {"w": nir.Linear(np.eye(1))}, "'w' lies on a loop"),
        ("input>w w>cell", {"w": nir.Linear(np.full((1, 1), np.nan))}, "not finite"),
        ("input>cell", {"bad": lif(1, tau=0.0)}, "node 'bad': tau must be above 0"),
    ],
)
def test_what_cannot_be_imported_is_named(saved, edges, nodes, message):
    with pytest.raises(pf.InputError, match=rf"graph\.nir: .*{message}"):
        pf.load_nir(saved(edges, cell=lif(1), **nodes), tick_ms=0.1)


def test_another_file_or_a_wrong_input_is_refused(tmp_path, single_neuron):
    with pytest.raises(pf.InputError, match=r"\(5, 3\), but takes steps x 1"):
        pf.load_nir(single_neuron, tick_ms=0.1, input=np.ones((5, 3)))
    single_neuron.write_bytes(single_neuron.read_bytes()[:500])
    with pytest.raises(pf.InputError, match="is not a NIR graph"):
        pf.load_nir(single_neuron, tick_ms=0.1)
