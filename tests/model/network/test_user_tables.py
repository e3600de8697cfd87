"""Tables and arrays as users' tools save them, on their way into a network."""

import re
import unicodedata
from types import SimpleNamespace

import neo
import numpy as np
import pytest
import quantities
from scipy import sparse

import pulsefab as pf
from pulsefab.network import pulse_files
from pulsefab.network.nir.inputs import read_input

pytestmark = pytest.mark.filterwarnings("error")

JOINED = 'a.size = 3\nb.size = 2\n[[projections]]\nfrom = "a"\nto = "b"\n'
ALL = JOINED + 'connect = "all-to-all"\n'
USES = {
    "input": 'a = { size = 3, input = "t.csv" }',
    "pulses": 'a = { size = 3, pulses = "t.csv" }',
    "weight": ALL + 'synapse = { kind = "static", weight = "t.csv" }',
    "delay_ms": ALL + 'delay_ms = "t.csv"\nsynapse = { kind = "static", weight = 1 }',
    "pairs": JOINED
    + 'connect = "list"\npairs = "t.csv"\nsynapse = { kind = "static", weight = 1 }',
}
WEIGHTS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]


@pytest.fixture
def read(tmp_path):
    """What a network makes of a table that it names under `key`."""

    def call(key, content):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "t.csv").write_bytes(data)
        (tmp_path / "n.toml").write_text(f"format = 2\n[populations]\n{USES[key]}")
        network = pf.load_network(tmp_path / "n.toml")
        a, joined = network.populations["a"], network.projections.get("a->b")
        return {
            "input": lambda: a.input,
            "pulses": lambda: np.column_stack([*a.pulses]),
            "weight": lambda: joined.synapse.weight,
            "delay_ms": lambda: joined.delay_ms,
            "pairs": lambda: joined.connection.table,
        }[key]().tolist()

    return call


@pytest.fixture(params=["tolerant", "in chunks"])
def reader(request, monkeypatch):
    if request.param == "in chunks":
        monkeypatch.setattr(pulse_files, "_LARGE_BYTES", 0)


@pytest.mark.parametrize(
    ("key", "content", "expected"),
    [
        ("pairs", "target,source\n1,0\n0,2\n", [[0, 1], [2, 0]]),
        ("pairs", "Post ID;Pre ID\n1;0\n0;2\n", [[0, 1], [2, 0]]),
        ("pairs", ",to,from\n7,1,0\n3,0,2\n", [[0, 1], [2, 0]]),
        ("pairs", "targets,neuron\n1,0\n0,2\n", [[0, 1], [2, 0]]),
        ("pairs", "2,1\n0,1\n", [[2, 1], [0, 1]]),
        ("pairs", "2,0;1,0\n0,0;1,0\n", [[2, 1], [0, 1]]),
        ("input", "1.250\n2.500\n3.125\n", [1.25, 2.5, 3.125]),
        ("input", ",0\n0,0.5\n1,1\n2,2\n", [0.5, 1, 2]),
        ("input", "0,1,2\n", [0, 1, 2]),
        ("weight", ",0,1,2\n0,0.1,0.2,0.3\n1,0.4,0.5,0.6\n", WEIGHTS),
        ("weight", '"","V1","V2","V3"\n"1",0.1,0.2,0.3\n"2",0.4,0.5,0.6\n', WEIGHTS),
        ("weight", '"V1" "V2" "V3"\n"1" 0.1 0.2 0.3\n"2" 0.4 0.5 0.6\n', WEIGHTS),
        ("weight", "target;x;y;z\nb1;0,1;0,2;0,3\nb2;0,4;0,5;0,6\n", WEIGHTS),
        ("weight", ",0,1,2\nup,0.1,0.2,0.3\ndown,0.4,0.5,0.6\n", WEIGHTS),
        ("weight", ",,,\n,0.1,0.2,0.3\n,0.4,0.5,0.6\n", WEIGHTS),
        ("weight", "0,1,2\n3,4,5\n", [0, 1, 2, 3, 4, 5]),
        ("delay_ms", "Delay (s)\n" + "0.002\n" * 6, [2] * 6),
        ("delay_ms", "delay_us\n" + "500\n" * 6, [0.5] * 6),
        ("delay_ms", "delay\n" + "2\n" * 6, [2] * 6),
    ],
)
def test_a_table_gives_its_numbers_without_a_word(read, key, content, expected):
    assert read(key, content) == expected


@pytest.mark.parametrize(
    ("key", "content", "expected", "warning"),
    [
        ("pairs", "0,1\n2,0\n", [[0, 1], [2, 0]], "line 1 is read as a synapse from 0 to 1"),
        ("pairs", "row,col\n1,0\n", [[1, 0]], "taken as source and then target"),
        ("pairs", "w,target,source\n0.5,1,0\n", [[0, 1]], "'w' is left out"),
        ("input", "1\n0,5\n0,25\n", [1, 0.5, 0.25], "one column, with decimal commas"),
        ("input", "input\n0,5\n1,5\n0,25\n", [0.5, 1.5, 0.25], "with decimal commas"),
        ("input", "x,note\n1,ok\n2,\n3,new\n", [1, 2, 3], "'note' is left out"),
        ("input", "Run A, day B, rig C, all\n0,5;1,5;2,5", [0.5, 1.5, 2.5], "skipped the title"),
        ("input", "tau (s)\n1\n2\n3\n", [1, 2, 3], "is not converted"),
        ("input", ",x\n2,5\n0,6\n1,7\n", [5, 6, 7], "not in their labels' order"),
        ("input", b"\xe9\n1\n2\n3\n", [1, 2, 3], "save it as UTF-8"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(read, key, content, expected, warning):
    with pytest.warns(pf.PulsefabWarning, match=warning):
        assert read(key, content) == expected


@pytest.mark.parametrize(
    ("key", "content", "advice", "followed", "expected"),
    [
        (
            *("weight", "0,1,2\n0.1,0.2,0.3\n0.4,0.5,0.6\n", "line 1 .*remove it"),
            *("0.1,0.2,0.3\n0.4,0.5,0.6\n", WEIGHTS),
        ),
        (
            *("weight", "0,1,2\n0.4,0.5,0.6\n", "write its 0 as 0.0"),
            *("0.0,1,2\n0.4,0.5,0.6\n", [0, 1, 2, 0.4, 0.5, 0.6]),
        ),
        ("input", "1.250;2.500;3", "add a 0 to it", "1.2500;2.500;3", [1.25, 2.5, 3]),
        ("input", "x\n1,5\n2,5\n", "write decimal points", "x\n1.5\n2.5\n3\n", [1.5, 2.5, 3]),
        ("pulses", "time,index\n2,0\n", "time_s for seconds", "time_s,index\n2,0\n", [[2000, 0]]),
    ],
)
def test_advice_names_no_flag_and_mends_the_table(read, key, content, advice, followed, expected):
    with pytest.raises(pf.InputError, match=advice) as refusal:
        read(key, content)
    assert " --" not in str(refusal.value)
    assert read(key, followed) == expected


@pytest.mark.parametrize(
    ("rows", "line"), [("1,0\n2", 3), ("2", 2), ("1,0\n2,", 3), ("1\n2,0\n3,1", 2)]
)
def test_a_line_that_is_cut_short_is_named(read, reader, rows, line):
    with pytest.raises(pf.InputError, match=f"line {line}, column index: .* cut short"):
        read("pulses", f"time_ms,index\n{rows}")


@pytest.mark.parametrize(
    ("name", "time"),
    [("time_s", 0.25), ("Time (s)", 0.25), ("t [\xb5s]", 250_000), ("Time in seconds", 0.25)],
)
def test_the_unit_of_a_column_of_times_counts(read, reader, name, time):
    assert read("pulses", f"{name},index\n{time},1\n") == [[250, 1]]


def test_a_run_plays_back_whatever_its_populations_are_called(reader, tmp_path):
    names = ["x|1", "y;2;3", 'say "hi", 4', "7", "nan", " padded", "Mean", "total"]
    for last in names:
        network = pf.Network(tick_ms=1)
        network.add_population("first", 2, pulses=([1], [1]))
        network.add_population(last, 2, pulses=([3], [0]))
        pf.run(network, 5, engine="reference").save(tmp_path / "p.csv", overwrite=True)
        for name, expected in ("first", [[1], [1]]), (last, [[3], [0]]):
            assert np.array([*pf.load_pulses(tmp_path / "p.csv", name)]).tolist() == expected


def test_a_row_of_totals_is_no_pulse(read, reader):
    with pytest.raises(pf.InputError, match="line 4: 'Total' looks like a summary"):
        read("pulses", "note,time_ms,index\nx,1,0\ny,2,1\nTotal,3,1\n")


@pytest.mark.parametrize("slip", ["Retina", "retina.", "retnia", "re tina"])
def test_a_population_that_is_spelt_otherwise_in_a_row_is_named(reader, tmp_path, slip):
    rows = f"1,retina,0\n2,{slip},0\n3,retina,0\n4,retina2,0\n5,cortex,0\n"
    (tmp_path / "p.csv").write_text(f"time_ms,population,index\n{rows}")
    with pytest.warns(pf.PulsefabWarning, match=re.escape(f"line 3: 1 pulse(s) of {slip!r}")):
        assert pf.load_pulses(tmp_path / "p.csv", "retina").times_ms.tolist() == [1, 3]


def test_an_accent_may_be_stored_apart_from_its_letter(reader, tmp_path):
    apart = unicodedata.normalize("NFD", "é")
    (tmp_path / "p.csv").write_text(f"time_ms,population,index\n1,é,0\n2,{apart},0\n", "utf-8")
    text = f"""format = 2\npopulations = {{ "é" = {{ size = 1, pulses = "p.csv" }}, b.size = 1 }}
        [[projections]]\nfrom = "{apart}"\nto = "b"\nconnect = "one-to-one"
        synapse = {{ kind = "static", weight = 1 }}"""
    (tmp_path / "n.toml").write_text(text, "utf-8")
    network = pf.load_network(tmp_path / "n.toml")
    assert list(network.projections) == ["é->b"]
    assert network.populations["é"].pulses.times_ms.tolist() == [1, 2]


def test_steps_whose_times_are_not_the_ticks_are_said_aloud(tmp_path):
    (tmp_path / "x.csv").write_text(",time (s),a\n0,0,1\n1,0.5,0\n2,1,1\n")
    assert read_input(tmp_path / "x.csv", tick_ms=500).tolist() == [[1], [0], [1]]
    with pytest.warns(pf.PulsefabWarning, match="500 ms apart, but each .* step of 0.5 ms"):
        read_input(tmp_path / "x.csv", tick_ms=0.5)


class InSeconds(np.ndarray):
    """As Brian 2 holds a time."""

    dim = "s"


TRAIN = neo.SpikeTrain([0.25, 0.5], units="s", t_stop=1)


@pytest.mark.parametrize(
    "times",
    [
        TRAIN,
        TRAIN.rescale("us"),
        [250 * quantities.ms, 0.5 * quantities.s],
        np.array([0.25, 0.5]).view(InSeconds),
        SimpleNamespace(m_as={"ms": [250, 500]}.get),
    ],
)
def test_times_with_a_unit_are_converted(times):
    network = pf.Network(tick_ms=0.001 * quantities.s)
    network.add_population("a", 1, pulses=(times, 0))
    network.add_population("b", 2)
    network.connect("a", "b", pf.AllToAll(), pf.StaticSynapse(1), delay_ms=times)
    assert network.populations["a"].pulses.times_ms == pytest.approx([250, 500])
    assert network.projections["a->b"].delay_ms == pytest.approx([250, 500])
    assert network.tick_ms == 1


def test_a_second_train_is_no_list_of_indices():
    with pytest.raises(pf.InputError, match="must be a tuple"):
        pf.Network().add_population("a", 9, pulses=(TRAIN, TRAIN * 4))


@pytest.mark.parametrize(("word", "times"), [("f2", [2100, 2200]), ("f4", [2**22, 2**22 + 0.5])])
def test_narrow_floats_find_their_ticks(tmp_path, word, times):
    np.savez(tmp_path / "p.npz", time_ms=np.array(times, word), index=[0, 0])
    for pulses in pf.load_pulses(tmp_path / "p.npz"), (np.array(times, word), 0):
        network = pf.Network()
        network.add_population("a", 1, pulses=pulses)
        assert network.populations["a"].pulses.times_ms.tolist() == times


@pytest.mark.filterwarnings("ignore")
def test_any_damage_to_the_header_of_an_array_is_named(tmp_path):
    np.save(path := tmp_path / "a.npy", np.full((2, 2, 3), 0.5))
    whole, refused = path.read_bytes(), 0
    for place in range(whole.index(b"}") + 1):
        for byte in b" ([-'":
            path.write_bytes(whole[:place] + bytes([byte]) + whole[place + 1 :])
            for load in pf.load_picture, pf.load_frames, read_input:
                try:
                    load(path)
                except pf.InputError as error:
                    refused += "a.npy: " in str(error)
    assert refused > 900


def twice(values):
    """Source 1 reaches the target twice, and source 0 once, between those."""
    return sparse.coo_array((values, ([0, 0, 0], [1, 0, 1])), shape=(1, 2))


def joined(connection, weight, delay_ms):
    network = pf.Network(tick_ms=1)
    network.add_population("a", 2)
    network.add_population("b", 1)
    network.connect("a", "b", connection, pf.StaticSynapse(weight), delay_ms=delay_ms)
    made = network.projections["a->b"]
    return sorted(zip(made.connection.table[:, 0], made.synapse.weight, made.delay_ms, strict=True))


def test_each_entry_of_a_sparse_matrix_is_one_synapse():
    weights, delays, listed = twice([0.1, 0.2, 0.3]), twice([2, 4, 3]), [[1, 0], [1, 0], [0, 0]]
    expected = [(0, 0.2, 4), (1, 0.1, 2), (1, 0.3, 3)]
    assert joined(pf.Listed(listed), weights, delays) == expected
    with pytest.warns(pf.PulsefabWarning, match="from source 1 to target 0 more than once"):
        assert joined(weights, weights, delays) == expected
    with pytest.raises(pf.InputError, match=r"weight stores .* source 1 .* 1 time\(s\), for 2"):
        joined(pf.Listed(listed), weights.tocsr(), delays)
    with pytest.raises(pf.InputError, match=r"2 time\(s\), for 1 .* sum_duplicates"):
        joined(pf.Listed(listed[1:]), weights, [1, 2])
    weights.sum_duplicates()
    assert joined(weights, weights, [1, 2]) == [(0, 0.2, 1), (1, 0.4, 2)]
