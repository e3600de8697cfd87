"""Input in many layouts, and data sets."""

import nir
import numpy as np
import pytest

import pulsefab as pf
from pulsefab.network.nir.inputs import read_input

GIVEN = {"tick_ms": 1000, "exporter": "nir"}


@pytest.fixture
def echo(saved):
    """Each neuron fires when its channel does."""
    return lambda shape: saved("input>n n>output", shape, n=nir.IF(np.full(1, 2.0), np.ones(1)))


def test_channels_last_are_understood_and_other_orders_refused(echo, spikes_of):
    x = np.random.default_rng(0).random((5, 2, 3, 4)) < 0.5
    with pytest.warns(pf.PulsefabWarning, match="channels last"):
        network = pf.load_nir(echo([2, 3, 4]), input=np.moveaxis(x, 1, -1), **GIVEN)
    assert np.array_equal(spikes_of(network, "n", 5), x.reshape(5, -1))
    with pytest.raises(pf.InputError, match=r"\(5, 2, 4, 3\), but takes steps x 2 x 3 x 4"):
        pf.load_nir(echo([2, 3, 4]), input=x.swapaxes(2, 3), **GIVEN)
    with pytest.raises(pf.InputError, match="list of events"):
        pf.load_nir(echo([2]), input=np.zeros(2, [("t", int), ("x", int)]), **GIVEN)


@pytest.mark.parametrize(
    "text",
    [
        "0,0,1\n0,0,0\n1,1,0\n",
        "0,1,2\n0,0,1\n0,0,0\n1,1,0\n",
        ",0,1,2\n0,0,0,1\n1,0,0,0\n2,1,1,0\n",
        "step;a;b;c\n1;0;0;1\n2;0;0;0\n3;1;1;0\n",
        "time_ms,index\n2000,1\n0,2\n1999,0\n",
    ],
)
def test_tables_of_one_input(tmp_path, echo, spikes_of, text):
    (tmp_path / "x.csv").write_text(text)
    network = pf.load_nir(echo([3]), input=read_input(tmp_path / "x.csv"), **GIVEN)
    assert spikes_of(network, "n", 4).tolist() == [[0, 0, 1], [0, 0, 0], [1, 1, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,neuron\n3,0\n7,1\n", "list of events"),
        ("x,y,t,p\n3,0,5,1\n7,1,6,0\n", "list of events"),
        ("3,0\n7,1\n9,0\n", "list of events"),
        ("0,1,2\n3,0,1\n2,2,2\n", "may number the columns"),
        ("time_ms,index\n3,0\n7,2\n", "line 3: needs"),
    ],
)
def test_a_table_that_might_be_misread_is_refused(tmp_path, echo, text, message):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(pf.InputError, match=rf"x\.csv: .*{message}"):
        pf.load_nir(echo([2]), input=read_input(tmp_path / "x.csv"), **GIVEN)


@pytest.fixture
def classifier(saved):
    """With 40 samples, and the spike counts that its equations give."""
    rng = np.random.default_rng(2)
    a, b, bias = rng.normal(0.1, 0.5, (12, 5)), rng.normal(0.1, 0.5, (3, 12)), rng.normal(0, 0.2, 3)
    cell = nir.LIF(*map(np.float64, (5e-4, 5.0, 0.0, 1.0)))
    nodes = {"a": nir.Linear(a), "h": cell, "b": nir.Affine(b, bias), "n": cell}

    def counts(samples):
        for weight, added in (a, 0), (b, bias):
            v, rows = 0, []
            for x in samples.swapaxes(0, 1):
                rows.append((v := 0.8 * v + x @ weight.T + added) > 1)
                v = v * (v <= 1)
            samples = np.stack(rows, 1)
        return samples.sum(1)

    return saved("input>a a>h h>b b>n n>output", 5, **nodes), rng.random((40, 15, 5)), counts


TRAINED = {"tick_ms": 1, "exporter": "snntorch", "reset": "zero"}


@pytest.mark.parametrize("layout", ["real", "spikes", "time first", "held"])
def test_a_data_set_gives_what_each_sample_gives_alone(classifier, layout):
    path, samples, counts = classifier
    samples = {"spikes": samples > 0.5, "held": samples[:, :1].repeat(15, 1)}.get(layout, samples)
    wanted = counts(samples)
    labels = np.r_[wanted.argmax(1)[:30], (wanted.argmax(1)[30:] + 1) % 3]
    given = {"time first": samples.swapaxes(0, 1), "held": samples[:, 0]}.get(layout, samples)
    steps = 15 if layout == "held" else None
    scores = pf.score_nir(path, given, labels, steps=steps, weight_bits=[4], **TRAINED)
    assert np.array_equal(scores.floats.outputs, wanted)
    assert np.array_equal(scores.fixed.outputs, wanted)
    assert scores.fixed.accuracy == 0.75
    assert not np.array_equal(scores.by_weight_bits[4].outputs, wanted)
    assert pf.run(scores.network(7), 16).counts("n").tolist() == wanted[7].tolist()


def test_weights_after_the_last_neurons_are_applied(saved):
    nodes = {"n": nir.IF(np.full(2, 2.0), np.ones(2)), "w": nir.Affine(np.eye(2)[::-1], np.ones(2))}
    path, samples = saved("input>n n>w w>output", 2, **nodes), np.eye(2)
    with pytest.warns(pf.PulsefabWarning, match="outside the network"):
        scores = pf.score_nir(path, samples, [1, 0], steps=3, **GIVEN)
    assert scores.fixed.outputs.tolist() == [[3, 6], [6, 3]]


@pytest.mark.parametrize(
    ("shape", "labels", "message"),
    [
        ((4, 6, 5), [0, 1, 2], "4 samples, but 3 labels"),
        ((3, 5), [0, 1, 2], "no axis for time"),
        ((3, 5, 6), [0, 1, 2], "takes samples x steps x 5"),
        ((3, 6, 5), [1, 2, 3], "a label is 3"),
        ((3, 6, 5), np.eye(3), "one whole number for each"),
    ],
)
def test_a_data_set_that_does_not_suit_is_refused(classifier, shape, labels, message):
    with pytest.raises(pf.InputError, match=message):
        pf.score_nir(classifier[0], np.ones(shape), labels, **TRAINED)


@pytest.mark.slow
def test_one_command_scores_and_runs_the_rtl(cli, tmp_path, classifier):
    path, samples, counts = classifier
    np.save(tmp_path / "x.npy", samples > 0.5)
    (tmp_path / "y.csv").write_text("\n".join(map(str, counts(samples > 0.5).argmax(1))))
    options = "--tick-ms", 1, "--exporter", "snntorch", "--reset", "zero", "--weight-bits", 4
    data = "--samples", "x.npy", "--labels", "y.csv"
    result = cli("score-nir", path, *options, *data, "--rtl", 2, "--sim", "icarus", "--json").json
    assert result["float"]["accuracy"] == result["fixed"]["accuracy"] == 1
    assert result["weight_bits"]["4"]["accuracy"] < 1
    assert result["rtl"] == {"samples": 2, "failures": [], "accuracy": 1}
    assert result["output_lag"] == 1
    assert result["boards"]["ulx3s-85f"]["fits"]
