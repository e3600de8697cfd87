"""A Simulation gives the bits of one run, however it is split, saved or changed."""

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.simulation.scales import scales_of
from source_cases import fed_network

TICKS = 70


def whole(network, recordings):
    names = network.populations
    return {
        "pulses": {n: np.hstack([each.pulses(n) for each in recordings]) for n in names},
        "counts": {n: sum(each.counts(n) for each in recordings) for n in names},
        "traces": {n: np.vstack([r.traces[n] for r in recordings]) for n in recordings[0].traces},
        "times": np.hstack([each.times_ms for each in recordings]),
        "signed": [word for r in recordings if r.signatures is not None for word in r.signatures],
        "held": [sum(r.saturations[n] for r in recordings) for n in recordings[0].saturations],
    }


@pytest.mark.parametrize(
    ("seed", "engine"),
    [
        (1, "fast"),
        (2, "float"),
        *(
            pytest.param(n, "fast" if n % 4 else "float", marks=pytest.mark.slow)
            for n in range(3, 20)
        ),
    ],
)
def test_any_split_gives_the_bits_of_one_run(seed, engine, tmp_path):
    network, rng = fed_network(seed), np.random.default_rng(seed)
    watch = {"probes": list(scales_of(network)), "signatures": engine != "float"}
    judge = "float" if engine == "float" else "reference"
    one = pf.run(network, TICKS * network.tick_ms, engine=judge, **watch)
    simulation, parts = pf.Simulation(network, engine=engine, **watch), []
    cuts = np.unique([0, 1, *rng.integers(TICKS, size=4), TICKS])
    for number, ticks in enumerate(np.diff(cuts)):
        if number % 2 == seed % 2:
            simulation.save(tmp_path / f"{number}.npz")
            simulation = pf.Simulation(network, engine=engine, **watch)
            simulation.restore(tmp_path / f"{number}.npz")
        parts.append(simulation.run(ticks * network.tick_ms))
    np.testing.assert_equal(whole(network, parts), whole(network, [one]))


def learner(weight=0.4, pulses=None):
    rule = pf.TimingRule(lags_ms=[-3, 0, 3], changes=[-0.02, 0, 0.03], min_weight=0, max_weight=0.9)
    network = pf.Network(tick_ms=1, timing_rule=rule)
    regular = np.arange(0, 200, 2), np.arange(100) % 3
    network.add_population("in", 3, pulses=regular if pulses is None else pulses)
    network.add_population("out", 2, input=[0.5, 1])
    network.connect("in", "out", pf.AllToAll(), pf.TimingSynapse(weight), name="w", delay_ms=2)
    return network


def test_a_pulse_under_way_survives_the_cut_and_rounding_does_not_add_up():
    network = pf.Network()
    network.add_population("a", 1, input=0.8)
    simulation = pf.Simulation(network)
    simulation.run(15.75)
    later = simulation.run(40)
    assert (later.start_ms, later.pulses("a")[0][0]) == (15.75, 32.25)
    assert sum(simulation.run(0.1).ticks for _ in range(10)) == 32


@pytest.mark.parametrize("engine", ["fast", "reference", "float"])
def test_inputs_and_pulses_between_stretches_are_as_if_given_from_the_start(engine, tmp_path):
    given = learner(pulses=([3, 11, 12, 30, 31], [0, 1, 1, 2, 0]))
    given.set_input("out", 3, at_ms=10)
    given.set_input("out", 0, at_ms=25, neurons=[1])
    network = learner(pulses=([3, 31], 0))
    simulation = pf.Simulation(network, engine=engine, probes="out")
    parts = [simulation.run(10)]
    simulation.set_input("out", 3)
    simulation.set_input("out", 0, at_ms=25, neurons=[1])
    simulation.add_pulses("in", ([30, 11], [2, 1]))
    simulation.add_pulses("in", ([12], [1]))
    parts.append(simulation.run(1))
    if engine != "reference":
        simulation.save(tmp_path / "state")
        simulation = pf.Simulation(network, engine=engine, probes="out")
        simulation.restore(tmp_path / "state")
    parts.append(simulation.run(29))
    one = pf.run(given, 40, engine=engine, probes="out")
    np.testing.assert_equal(whole(given, parts), whole(given, [one]))


def test_new_constants_keep_the_state_and_are_saved(tmp_path):
    network = pf.Network(tick_ms=1)
    network.add_population("a", 1, input=1, input_weight=0.125)
    network.add_population("b", 50, poisson_rate=0)
    simulation = pf.Simulation(network)
    simulation.run(4)
    simulation.set_constants("a", threshold=2)
    simulation.set_constants("b", poisson_rate=1000)
    simulation.save(tmp_path / "state.npz")
    other = pf.Simulation(network)
    other.restore(tmp_path / "state.npz")
    for each in simulation, other:
        recording = each.run(13)
        assert recording.pulses("a")[0].tolist() == [16]
        assert (recording.counts("b") == 13).all()


def test_learning_freezes_resumes_and_is_saved_as_a_network(tmp_path):
    simulation = pf.Simulation(learner())
    learnt = simulation.run(60).weights("w")
    assert np.ptp(learnt) > 0.01
    simulation.learning = False
    still = simulation.run(60)
    assert still.counts("out").all() and np.array_equal(still.weights("w"), learnt)
    for frozen in True, False:
        pf.save_network(simulation.trained(frozen=frozen), tmp_path / f"{frozen}.toml")
        again = pf.load_network(tmp_path / f"{frozen}.toml")
        assert np.array_equal(pf.run(again, 1).weights("w"), learnt)
        assert np.array_equal(pf.run(again, 60).weights("w"), learnt) == frozen
    simulation.learning = True
    assert not np.array_equal(simulation.run(60).weights("w"), learnt)
    simulation.set_constants("w", weight=0.25)
    assert (simulation.trained().projections["w"].synapse.weight == 0.25).all()


@pytest.mark.parametrize("seed", [3, 4])
def test_a_trained_network_starts_from_the_weights_of_every_kind_of_synapse(seed):
    simulation = pf.Simulation(fed_network(seed))
    recording = simulation.run(30 * simulation._network.tick_ms)
    start = pf.Simulation(trained := simulation.trained())._runner.record(0).state
    assert trained.projections and np.array_equal(start.weights, recording._state.weights)


def test_a_state_for_another_network_or_a_damaged_one_is_refused(tmp_path):
    path, simulation = tmp_path / "state.npz", pf.Simulation(learner())
    simulation.run(5)
    simulation.save(path)
    with pytest.raises(pf.InputError, match="already exists"):
        simulation.save(path)
    for other in learner(0.41), learner(pulses=([1], [0])):
        with pytest.raises(pf.InputError, match=r"state\.npz: is the state of another network"):
            pf.Simulation(other).restore(path)
    with pytest.raises(pf.InputError, match="of the fast engine"):
        pf.Simulation(learner(), engine="float").restore(path)
    arrays = dict(np.load(path))
    simulation.run(5)
    for change, cause in [
        ({"format": 2}, "has format 2"),
        ({"about": "{}"}, "is not a state"),
        ({"state.1.potential": np.zeros(7, int)}, "is damaged"),
    ]:
        np.savez(tmp_path / "bad.npz", **arrays | change)
        with pytest.raises(pf.InputError, match=cause):
            simulation.restore(tmp_path / "bad.npz")
    (tmp_path / "bad.npz").write_bytes(path.read_bytes()[:300])
    with pytest.raises(pf.InputError, match="is damaged"):
        simulation.restore(tmp_path / "bad.npz")
    assert simulation.time_ms == 10


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s.set_input("out", 1, at_ms=2), "at_ms = 2 has passed"),
        (lambda s: s.set_input("in", 1), "is a source"),
        (lambda s: s.add_pulses("in", ([5], [0])), "the earliest now is 6 ms"),
        (lambda s: s.add_pulses("in", ([6.2], [0])), "index 0 has a pulse in the tick of 6.2"),
        (lambda s: s.add_pulses("out", ([9], [0])), "is no source"),
        (lambda s: s.set_constants("out", pulse_ms=3), "pulse_ms cannot change"),
        (lambda s: s.set_constants("out", treshold=3), "the nearest is 'threshold'"),
        (lambda s: s.set_constants("w", weight=3), "within the timing rule's"),
        (lambda s: s.run(0.2), "at least one tick"),
    ],
)
def test_what_cannot_be_done_is_refused(change, cause):
    simulation = pf.Simulation(learner())
    simulation.run(5)
    with pytest.raises(pf.InputError, match=cause):
        change(simulation)


def test_a_stretch_converts_to_neo_and_saves_with_its_own_times(tmp_path):
    simulation = pf.Simulation(learner(), probes="out[0]")
    simulation.run(10)
    recording = simulation.run(10)
    trains = recording.to_neo("in").spiketrains
    assert [each.rescale("ms").magnitude.tolist() for each in trains] == [[12, 18], [14, 20], [16]]
    assert (float(trains[2].t_start), float(trains[2].t_stop)) == (10, 20)
    assert trains[2].annotations == {"population": "in", "index": 2}
    recording.save(tmp_path / "a.vcd")
    times = [int(x[1:]) for x in (tmp_path / "a.vcd").read_text().split("\n") if x[:1] == "#"]
    assert (times[1], times[-1]) == (11 * 10**9, 21 * 10**9)


@pytest.mark.slow
def test_the_command_goes_on_and_writes_every_kind(cli, tmp_path):
    pf.save_network(learner(), tmp_path / "n.toml")
    every = [word for kind in ("csv", "npz", "vcd", "counts") for word in ("--write", kind)]
    cli("run", "n.toml", "--ms", 30, "--save-state", "--save-network", "frozen", "--out", "a")
    cli(
        "run",
        "n.toml",
        "--ms",
        30,
        "--from-state",
        "a/state.npz",
        *every,
        "--probe",
        "w",
        "--out",
        "b",
    )
    cli("run", "n.toml", "--ms", 60, "--write", "counts", "--out", "c")
    one = pf.run(learner(), 60)
    one.save(tmp_path / "one.csv")
    first, second = ((tmp_path / each / "pulses.csv").read_text() for each in "ab")
    assert first + second.partition("\n")[2] == (tmp_path / "one.csv").read_text()
    assert pf.load_pulses(tmp_path / "b/recording.npz", "in").times_ms[0] == 32
    assert (tmp_path / "b/recording.vcd").exists() and not (tmp_path / "c/pulses.csv").exists()
    counts = np.loadtxt(tmp_path / "c/counts.csv", int, delimiter=",", skiprows=1, usecols=2)
    assert counts.tolist() == [*one.counts("in"), *one.counts("out")]
    trained = pf.load_network(tmp_path / "a/trained.toml").projections["w"].synapse
    assert np.array_equal(trained.weight, pf.run(learner(), 30).weights("w"))
    refusal = cli("run", "gradient", "--ms", 1, "--from-state", "a/state.npz", "--out", "d", code=2)
    assert "another network" in refusal.stderr
