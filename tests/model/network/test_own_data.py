"""Pulses, event recordings, video and tables on their way into a network."""

import warnings

import numpy as np
import pytest
from PIL import Image
from scipy import sparse

import pulsefab as pf
from pulsefab.errors import PulsefabWarning
from pulsefab.golden import check_vector, make_vector, read_vector
from pulsefab.io.video import is_animation
from pulsefab.network import pulse_files
from pulsefab.papers.catalogue import find_network
from source_cases import camera_file

POISSON = [(4, 0), (5, 1), (6, 0), (10, 0), (14, 1), (15, 1)]


def source(size=3, tick_ms=1, **given):
    network = pf.Network(tick_ms=tick_ms)
    network.add_population("in", size, **given)
    return network


def sent(network, ms=20, name="in"):
    times, neurons = pf.run(network, ms, engine="reference").pulses(name)
    return list(zip(times.round(9).tolist(), neurons.tolist(), strict=True))


def loaded(folder, text):
    (folder / "n.toml").write_text(f"format = 1\ntick_ms = 1\n{text}")
    return pf.load_network(folder / "n.toml")


@pytest.fixture(params=["tolerant", "in chunks"])
def reader(request, monkeypatch):
    if request.param == "in chunks":
        monkeypatch.setattr(pulse_files, "_LARGE_BYTES", 0)
        monkeypatch.setattr(pulse_files, "_CHUNK_BYTES", 12)


@pytest.mark.parametrize(
    "content",
    [
        b"time_ms,index\n7.25,2\n0,1\n3,0\n",
        b"\xef\xbb\xbfIndex;Time (ms);note\r\n2;7,25;a\r\n;;\r\n1;0;b\r\n0;3;c\r\n",
        "Trial 4\n\ntime_ms\tindex\n7.25\t2\n0\t1\n3\t0\n".encode("utf-16"),
        b'time_ms,population,index\n0,in,1\n1,"x, y",9\n3,in,0\n7.25,in,2\n',
    ],
)
def test_tables_as_they_are_saved(content, reader, tmp_path):
    (tmp_path / "p.csv").write_bytes(content)
    network = loaded(tmp_path, '[populations.in]\nsize = 3\npulses = "p.csv"')
    assert sent(network) == [(0, 1), (3, 0), (7, 2)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,0\n\n5,1\n1.2,0", "line 2 and line 5: index 0 has two pulses in one tick"),
        ("1,0\n2,3", "line 3: index must be a whole number from 0 to 2, not 3"),
        ("1,0\n2,0.5", "line 3: index must be a whole"),
        ("1,0\n-2,0", "line 3: time_ms must be from 0"),
        ("1,0\n2,1\n3,2\nsoon,0\n9,1", "line 5"),
    ],
)
def test_a_bad_row_is_named(rows, cause, reader, tmp_path):
    (tmp_path / "p.csv").write_text(f"time_ms,index\n{rows}\n")
    with pytest.raises(pf.InputError, match=rf"p\.csv: {cause}"):
        source(pulses=pf.load_pulses(tmp_path / "p.csv"))


@pytest.mark.parametrize("tick_ms", [1 / 32, 0.1, 0.3])
def test_even_spacing_stays_even_from_halfway(tick_ms):
    times = (np.arange(200) + 0.5) * tick_ms
    network = source(1, tick_ms, pulses=(times, 0), pulse_ms=tick_ms)
    got, _ = pf.run(network, 201 * tick_ms, engine="reference").pulses("in")
    assert np.rint(got / tick_ms).tolist() == list(range(1, 201))


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_a_population_played_back_gives_its_targets_the_same_bits(suffix, tmp_path):
    def run(**given):
        network = pf.Network(tick_ms=0.1)
        network.add_population("first", 1, input=0.9)
        network.add_population("a", 4, pulse_ms=0.7, **given)
        network.add_population("b", 3, input=0.2)
        network.connect("a", "b", pf.AllToAll(), pf.PotentialSynapse(gamma=2, mu=9), name="w")
        return pf.run(network, 60, engine="reference", probes=["b", "w"])

    live = run(input=[1, 2, 3, 4])
    live.save(tmp_path / f"pulses.{suffix}")
    played = run(pulses=pf.load_pulses(tmp_path / f"pulses.{suffix}", "a"))
    assert live.traces["w"].any()
    np.testing.assert_equal(played.traces, live.traces)
    with pytest.raises(pf.InputError, match="several populations"):
        pf.load_pulses(tmp_path / f"pulses.{suffix}")


def test_a_source_says_when_it_takes_the_pulses_of_another_population(reader, tmp_path):
    table, text = tmp_path / "p.csv", '[populations.in]\nsize = 3\npulses = "p.csv"\n'
    table.write_text("time_ms,population,index\n3,other,0\n")
    with pytest.warns(PulsefabWarning, match="only pulses of 'other', so 'in' sends those"):
        assert sent(loaded(tmp_path, text)) == [(3, 0)]
    with warnings.catch_warnings(action="error"):
        loaded(tmp_path, f'{text}pulses_of = "other"')
        table.write_text("time_ms,population,index\n3,other,0\n5,in,1\n")
        chosen = [loaded(tmp_path, text + more) for more in ("", 'pulses_of = "other"')]
    assert [*map(sent, chosen)] == [[(5, 1)], [(3, 0)]]


def test_poisson_sources_have_their_rates_and_independent_intervals():
    rates = np.repeat([0, 5, 200], 200)
    recording = pf.run(source(600, poisson_rate=rates), 5000)
    counts = recording.counts("in").reshape(3, 200)
    assert not counts[0].any()
    np.testing.assert_allclose(counts[1:].mean(axis=1), [25, 1000], rtol=0.04)
    np.testing.assert_allclose(counts[1:].var(axis=1), [25, 800], rtol=0.3)
    times, neurons = recording.pulses("in")
    assert np.mean(np.diff(times[neurons == 500]) == 1) == pytest.approx(0.2, abs=0.04)
    np.testing.assert_allclose(np.bincount(times.astype(int) % 256), len(times) / 256, rtol=0.2)


def test_the_draws_follow_the_seed_and_never_change():
    network = source(2, poisson_rate=150)
    assert sent(network) == POISSON
    network.seed = 1
    assert sent(network) != POISSON


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"pulses": ([1], [0]), "leak": 0.1}, "takes no leak"),
        ({"pulses": ([1], [0]), "poisson_rate": 1}, "either pulses or poisson_rate"),
        ({"pulses": [[1, 0], [2, 1]]}, "must be a tuple"),
        ({"pulses": ([1, 2], [0, 1, 2])}, "of one length"),
        ({"poisson_rate": 1001}, "more than one pulse in each tick"),
    ],
)
def test_a_source_that_makes_no_sense_is_refused(given, cause):
    with pytest.raises(pf.InputError, match=cause):
        source(**given)


def test_a_camera_gives_an_on_and_an_off_source(tmp_path):
    events = [(5000, 0, 0, 1), (5100, 1, 1, 1), (7000, 7, 0, 0), (9000, 5, 3, 1)]
    camera_file(tmp_path / "c.es", events)
    table = '[populations.{0}]\nshape = [2, 4]\nevents = "c.es"\npolarity = "{0}"\n'
    network = loaded(tmp_path, table.format("on") + table.format("off"))
    assert (sent(network, name="on"), sent(network, name="off")) == ([(0, 0), (4, 6)], [(2, 3)])
    (tmp_path / "c.es").write_bytes(b"no events")
    with pytest.raises(pf.InputError, match=r"c\.es: cannot be read as an event recording"):
        pf.load_events(tmp_path / "c.es", (4, 2))


def test_every_kind_of_video_gives_the_same_inputs(tmp_path):
    stack = np.random.default_rng(0).integers(0, 256, (11, 3, 4), np.uint8)
    stack[4] //= 255  # a dark frame must not be taken for one of 0 to 1
    pictures = [Image.fromarray(each) for each in stack]
    (tmp_path / "frames").mkdir()
    for number, picture in enumerate(pictures):
        picture.save(tmp_path / f"frames/f{number}.png")
    pictures[0].save(tmp_path / "v.gif", save_all=True, append_images=pictures[1:])
    np.save(tmp_path / "v.npy", stack)
    np.save(tmp_path / "real.npy", stack.astype(float))
    for name in "frames", "v.gif", "v.npy", "real.npy":
        np.testing.assert_allclose(list(pf.load_frames(tmp_path / name)), stack / 255, atol=2e-6)
    (tmp_path / "n.toml").write_text(
        'format = 1\n[populations.p]\nshape = "image"\ninput = "image"'
    )
    video = pf.load_network(tmp_path / "n.toml", image=tmp_path / "v.gif", frame_ms=2)
    by_hand = pf.Network()
    by_hand.add_population("p", (3, 4))
    for number, frame in enumerate(pf.load_frames(tmp_path / "v.npy")):
        by_hand.set_input("p", frame, at_ms=2 * number)
    np.testing.assert_equal(
        *(pf.run(each, 25, engine="reference", probes="p").traces for each in (video, by_hand))
    )
    spots = find_network("spots", tmp_path / "v.npy", None, 2)
    last = pf.circuits.spot_lattice(pf.load_frames(tmp_path / "v.npy")[-1])
    assert np.array_equal(
        spots.frames[0].frames[-1], last.populations[spots.frames[0].population].input
    )
    with pytest.raises(pf.InputError, match="takes no video"):
        find_network("objects", tmp_path / "v.npy", None, 2)


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_frames_that_are_left_out_or_retimed_get_a_warning(suffix, tmp_path):
    first, *rest = (Image.new("L", (4, 3), shade) for shade in (0, 80, 160, 240))
    even, held, still = (tmp_path / f"{name}.{suffix}" for name in ("even", "held", "still"))
    first.save(even, save_all=True, append_images=rest, duration=[30, 40, 30, 900])
    first.save(held, save_all=True, append_images=[first, first, *rest], duration=40)
    first.save(still)
    with warnings.catch_warnings(action="error"):
        assert len(list(pf.load_frames(even))) == 4
        find_network("spots", still, None)
    with pytest.warns(PulsefabWarning, match="last from 40 to 120 ms") as given:
        list(pf.load_frames(held))
    assert len(given) == 1
    with pytest.warns(PulsefabWarning, match="only its first frame is shown"):
        find_network("spots", even, None)


@pytest.mark.parametrize("suffix", ["gif", "tiff"])
def test_an_animation_that_is_cut_short_is_refused_by_name(suffix, tmp_path):
    first, *rest = (Image.new("L", (4, 3), shade) for shade in (0, 80, 160))
    first.save(path := tmp_path / f"cut.{suffix}", save_all=True, append_images=rest)
    whole, refusals = path.read_bytes(), []
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        is_animation(path)  # which leaves the complaint to the reader
        try:
            list(pf.load_frames(path))
        except pf.InputError as error:
            refusals.append(str(error))
    assert all(path.name in each for each in refusals)
    assert any("damaged or cut short" in each for each in refusals)


def test_lists_come_from_files(tmp_path):
    np.save(tmp_path / "w.npy", [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]])
    (tmp_path / "input.csv").write_text("input\n0.5\n0.25\n1\n")
    (tmp_path / "pairs.csv").write_text("source,target\n2,0\n1,1\n")
    (tmp_path / "delays.csv").write_text("delay\n2\n5\n")
    text = """populations = { a = { size = 3, input = "input.csv" }, b = { size = 2 } }
        [[projections]]
        from = "a"\nto = "b"\nconnect = "all-to-all"
        synapse = { kind = "static", weight = "w.npy" }
        [[projections]]
        from = "a"\nto = "b"\nconnect = "list"\npairs = "pairs.csv"\ndelay_ms = "delays.csv"
        synapse = { kind = "static", weight = 0.1 }"""
    network = loaded(tmp_path, text)
    matrix, listed = network.projections.values()
    assert network.populations["a"].input.tolist() == [0.5, 0.25, 1]
    assert matrix.synapse.weight.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    assert (listed.connection.table.tolist(), listed.delay_ms.tolist()) == (
        [[2, 0], [1, 1]],
        [2, 5],
    )
    with pytest.raises(pf.InputError, match=r"synapse: weight: .*absent\.npy: cannot be read"):
        loaded(tmp_path, text.replace("w.npy", "absent.npy"))


def test_random_and_sparse_connections(tmp_path):
    text = """populations.a.size = 300\n[[projections]]\nfrom = "a"\nto = "a"\nconnect = "random"
        probability = 0.1\ndiagonal = false\nsynapse = { kind = "static", weight = 0.1 }"""
    pairs, same, other = (
        loaded(tmp_path, f"seed = {seed}\n{text}").projections["a->a"].connection.table
        for seed in (1, 1, 2)
    )
    assert np.array_equal(pairs, same) and not np.array_equal(pairs, other)
    assert len(np.unique(pairs, axis=0)) == len(pairs) == pytest.approx(8970, abs=300)
    assert (pairs[:, 0] != pairs[:, 1]).all()
    for side in pairs.T:
        assert np.bincount(side).var() == pytest.approx(27, rel=0.3)

    network = source(pulses=[])
    network.add_population("out", 2)
    matrix = sparse.csc_array([[0, 0.5, 0.25], [0.75, 0, 0]])
    made = network.projections[network.connect("in", "out", matrix, pf.DeltaSynapse(matrix))]
    assert made.connection.table.tolist() == [[1, 0], [2, 0], [0, 1]]
    assert made.synapse.weight.tolist() == [0.5, 0.25, 0.75]
    with pytest.raises(pf.InputError, match=r"is 3x2; give 2x3 \[target\]\[source\]"):
        network.connect("in", "out", matrix.T, pf.DeltaSynapse(1))
    with pytest.raises(pf.InputError, match="where the connection has no synapse"):
        network.connect("in", "out", pf.Listed([[1, 0]]), pf.DeltaSynapse(matrix))


def test_a_vector_keeps_its_data_in_its_own_folder_and_is_reproducible(tmp_path):
    network = source(40, pulses=(np.arange(40), np.arange(40)))
    network.add_population("out", 30)
    weights = np.random.default_rng(0).random((30, 40))
    network.connect("in", "out", pf.AllToAll(), pf.StaticSynapse(weights))
    network.set_frames("out", weights.T, frame_ms=3)
    make_vector(network, 10, tmp_path / "a")
    (tmp_path / "a").rename(tmp_path / "moved")
    vector = read_vector(tmp_path / "moved")
    assert check_vector(vector) is None and vector.manifest.format == 2
    make_vector(vector.network(), 10, tmp_path / "b")
    first, second = (
        {f.name: f.read_bytes() for f in (tmp_path / n).iterdir()} for n in ("moved", "b")
    )
    assert first == second and len(first["network.toml"]) < 1000
    assert len(vector.network().frames[0].frames) == 5
