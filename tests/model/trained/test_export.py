"""`save_nir`: NIR's own library opens the file, and both its nodes and its metadata come back."""

import h5py
import nir
import numpy as np
import pytest

import pulsefab as pf
from pulsefab.trained.ends import Ends

STEPS = 60
SAMPLE = np.random.default_rng(0).random((STEPS, 18)) < 0.3
UNIT = 2**-4 + 2**-12  # a weight that is stored exactly, and makes no tie with a threshold of 1
WHOLE = {"arithmetic": "integer", "state": {"v": {"bits": 14}}, "step": "v += current"}
ADDS = pf.NeuronRule("adds", fires="v >= 12", on_fire="v = 0", **WHOLE)
SUBTRACTS = pf.NeuronRule("subtracts", fires="v > 12", on_fire="v -= 12", **WHOLE)
LOIHI, ADAPTIVE, CURRENTS = map(pf.load_rule, ("loihi", "adaptive", "exponential-currents"))


def layered(neuron, scale, branches=(None,), **more):
    """Two layers with a loop, a delay, and a connection that skips the first."""
    network, rng = pf.Network(tick_ms=0.5), np.random.default_rng(1)
    network.add_population("in", 18, pulses=[], pulse_ms=0.5)
    for name in "first", "second":
        network.add_population(name, 18, neuron=neuron, pulse_ms=0.5, **{"refractory_ms": 0} | more)
    wiring = ("in", "first", 0), ("first", "first", 0), ("first", "second", 1), ("in", "second", 0)
    for source, target, delay in wiring:
        for branch in branches:
            synapse = pf.DeltaSynapse(scale * rng.integers(-6, 8, (18, 18)))
            network.connect(source, target, pf.AllToAll(), synapse, branch=branch, delay_ms=delay)
    return network


def pulses(network, name="second"):
    times, neurons = pf.run(network, STEPS * network.tick_ms).pulses(name)
    return set(zip(np.rint(times / network.tick_ms).tolist(), neurons.tolist(), strict=True))


def own_pulses(network, name="second"):
    found = pulses(Ends.of(network, "in", name).fed(network, SAMPLE), name)
    assert 20 < len(found) < STEPS * 12
    return found


def euler_pulses(graph, seconds, lag):
    """Step a graph's equations as NIR states them, with nothing of our importer."""
    feeds = {name: [a for a, b in graph.edges if b == name] for name in graph.nodes}
    state, past, found = {}, {name: [] for name in graph.nodes}, set()

    def value(name, step):
        node = graph.nodes[name]
        if step < 0 or len(past[name]) > step:
            return past[name][step] if step >= 0 else np.zeros(18)
        late = round(node.delay[0] / seconds) if isinstance(node, nir.Delay) else 0
        busy.append(name)  # an edge that closes a loop takes a step
        x = sum(value(each, step - max(late, each in busy)) for each in feeds[name])
        busy.pop()
        past[name].append(stepped(name, node, x, step))
        return past[name][step]

    def stepped(name, node, x, step):
        if isinstance(node, nir.Input):
            return SAMPLE[step, : node.input_type["input"][0]] * 1.0
        if isinstance(node, nir.Linear | nir.Affine):
            return node.weight @ x + getattr(node, "bias", 0)
        if not hasattr(node, "r"):
            return x * getattr(node, "scale", 1)
        v, i = state.get(name, (getattr(node, "v_leak", 0), 0))
        if hasattr(node, "tau_syn"):
            x = i = i + seconds / node.tau_syn * (node.w_in * x - i)
        tau = getattr(node, "tau", getattr(node, "tau_mem", None))
        v = v + seconds * (node.r * x if tau is None else (node.v_leak - v + node.r * x) / tau)
        fired = v > getattr(node, "v_threshold", np.inf)
        state[name] = np.where(fired, getattr(node, "v_reset", 0), v), i
        return fired * 1.0 if hasattr(node, "v_threshold") else v

    busy = []
    for step in range(STEPS - lag):
        for name in "first", "second":
            value(name, step)
        found |= {(step + lag + 1, n) for n in np.flatnonzero(past["second"][step]).tolist()}
    return found


FAST = {"tau": 4, "tau_e": 1, "tau_i": 2, "rest": 0.25}  # so that nothing saturates
# Each network, and whether our importer can make neurons of its nodes alone.
CASES = {
    "no leak": (lambda: layered(ADDS, 1), True),
    "a bias": (lambda: layered(ADDS, 1, input=1), True),
    "built in": (lambda: layered(None, UNIT, leak=0.125), True),
    # With weights this large, what it rounds off decides no pulse.
    "loihi": (lambda: layered(LOIHI(du=3000, dv=1000, threshold=5000), 256), True),
    "leaky": (lambda: layered(ADAPTIVE(jump=0), UNIT), True),
    "one current": (
        lambda: layered(CURRENTS(**FAST, initial_v=0.25), 4 * UNIT, ["excitatory"]),
        True,
    ),
    "adaptive": (lambda: layered(ADAPTIVE(jump=0.05), UNIT), False),
    "currents": (
        lambda: layered(CURRENTS(**FAST), UNIT, ["excitatory", "inhibitory", None]),
        False,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_nodes_alone_and_the_import_give_the_pulses(case, tmp_path):
    network, path = CASES[case][0](), tmp_path / "net.nir"
    lost, wanted = pf.save_nir(network, path), own_pulses(network)
    back = pf.load_nir(path, tick_ms=0.5, input=SAMPLE)
    assert pulses(back) == wanted
    assert euler_pulses(nir.read(path), 0.0005, back.output_lag) == wanted
    assert any("rounding" in each for each in lost) == (case == "loihi")


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(n, marks=[pytest.mark.slow] * (n != "no leak"))
        for n, (_, can) in CASES.items()
        if can
    ],
)
def test_an_import_of_the_nodes_alone_follows_them(case, tmp_path):
    pf.save_nir(CASES[case][0](), path := tmp_path / "net.nir")
    back = pf.load_nir(path, tick_ms=0.5, input=SAMPLE, exporter="euler")
    assert pulses(back) == euler_pulses(nir.read(path), 0.0005, back.output_lag)


@pytest.mark.slow
@pytest.mark.parametrize(("padding", "kind"), [(1, nir.Conv2d), (((2, 0), (1, 1)), nir.Linear)])
def test_a_convolution_stays_one_if_nir_has_its_padding(padding, kind, tmp_path):
    network, rng = pf.Network(tick_ms=1), np.random.default_rng(2)
    network.add_population("in", (6, 3), pulses=[])
    network.add_population("first", (9, 2), neuron=SUBTRACTS)
    network.add_population("second", 18, neuron=ADDS)
    windows = pf.Convolution(rng.integers(-3, 8, (3, 2, 3, 3)), stride=(1, 2), padding=padding)
    network.connect("in", "first", windows, pf.StaticSynapse(1), name="windows", delay_ms=2)
    network.connect("first", "second", pf.AllToAll(), pf.StaticSynapse(rng.integers(-6, 8, 324)))
    pf.save_nir(network, path := tmp_path / "net.nir")
    assert isinstance(nir.read(path).nodes["windows"], kind)
    assert pulses(pf.load_nir(path, tick_ms=1, input=SAMPLE, exporter="euler")) == own_pulses(
        network
    )


def test_what_the_nodes_leave_out_is_named_and_comes_back(cli, tmp_path):
    pf.save_network(network := layered(SUBTRACTS, 1, refractory_ms=1), tmp_path / "net.toml")
    lost = cli("export-nir", "net.toml", "--out", "net.nir", "--json").json["lost"]
    assert lost[0] == "population 'first': its refractory time" and "subtract" in lost[1]
    assert pulses(pf.load_nir(tmp_path / "net.nir", tick_ms=0.5, input=SAMPLE)) == own_pulses(
        network
    )
    with pytest.raises(pf.InputError, match="already exists"):
        pf.save_nir(network, tmp_path / "net.nir")


def test_every_part_without_a_node_is_named(tmp_path):
    network = layered(ADAPTIVE(coupling=0.1), 0.1)
    network.add_population("square", 2, neuron=pf.load_rule("izhikevich"))
    network.add_population("chip", 2, neuron=pf.load_rule("xylo"))
    network.connect("in", "square", pf.AllToAll(), pf.load_rule("trace-stdp"))
    causes = (
        "'first': w follows v",
        "'square'.*v \\* v",
        "'chip'.*on_event",
        "'in->square'.*'trace-stdp'",
    )
    with pytest.raises(pf.InputError, match="(?s)" + ".*".join(causes)):
        pf.save_nir(network, tmp_path / "net.nir")
    assert not list(tmp_path.iterdir())


def test_edited_nodes_win_over_the_metadata(tmp_path):
    pf.save_nir(layered(ADDS, 1), path := tmp_path / "net.nir")
    nir.write(path, graph := nir.read(path))
    assert "its own rules" in pf.load_nir(path, tick_ms=0.5).conventions
    graph.nodes["in->second"].weight[0] = 3
    nir.write(path, graph)
    with pytest.warns(pf.PulsefabWarning, match="its nodes were changed"):
        assert "Euler steps" in pf.load_nir(path, tick_ms=0.5).conventions


@pytest.mark.parametrize("key", ["format", "nodes", "files/network.toml"])
def test_damaged_metadata_is_refused(key, tmp_path):
    pf.save_nir(layered(ADDS, 1), path := tmp_path / "net.nir")
    with h5py.File(path, "a") as file:
        del file[f"node/metadata/pulsefab/{key}"]
        file[f"node/metadata/pulsefab/{key}"] = 7
    with pytest.raises(
        pf.InputError, match=r"net\.nir: the network in its metadata cannot be read"
    ):
        pf.load_nir(path, tick_ms=0.5)
