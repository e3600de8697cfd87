"""Each kernel of the fast engine against the reference engine, on one thread and on several.

Programs are drawn as integers, so they reach corners of the words that the compiler would refuse.
"""

import sys
from collections import Counter
from dataclasses import asdict, replace
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.dispatcher import Dispatcher

import pulsefab as pf
from pulsefab.compiler.program import DriveChange, NeuronTable, Program, SynapseTable
from pulsefab.engines import threads
from pulsefab.engines.base import Watch
from pulsefab.engines.codegen import event_driven
from pulsefab.engines.codegen.engine import GeneratedEngine
from pulsefab.engines.codegen.integers import integer_engine
from pulsefab.engines.fast import fast_engine
from pulsefab.engines.reference.plain import ReferenceEngine
from pulsefab.engines.tuned import KERNELS, TunedEngine, recorder
from pulsefab.engines.tuned.banks import BankKernel
from pulsefab.engines.tuned.lattices import LatticeKernel
from pulsefab.engines.tuned.lists import ListKernel
from pulsefab.papers.heittmann_ramacher.gradient import gradient_detectors
from pulsefab.rules.kinds import Kind
from pulsefab.rules.ports import SATURATIONS


class Draw:
    """A random program that suits `kernel`. Sizes are log-uniform, so some runs are mostly idle."""

    def __init__(self, kernel, seed):
        self.rng, self.kernel = np.random.default_rng(seed), kernel
        self.formats = f = self.word_lengths()
        self.top_weight, self.top_potential = 2**f.weight_bits - 1, 2 ** (f.potential_bits - 1) - 1
        self.scale = min(self.top_potential, int(self.top_weight * 2 ** self.rng.uniform(-3, 6)))
        topology = self.topology()
        neurons = tuple(self.neurons(population.size) for population in topology.populations)
        synapses = tuple(self.synapses(projection.size) for projection in topology.projections)
        self.program = Program(1 / 32, f, topology, neurons, synapses, (), ())

    def between(self, low, high):
        return int(self.rng.choice([low, high, *self.rng.integers(low, high + 1, 3)]))

    def word_lengths(self):
        if self.rng.random() < 0.3:
            return pf.Formats()
        narrow = self.kernel is not GeneratedEngine
        weight, sense = (
            self.between(4, 20 if self.kernel is ListKernel else 24),
            self.between(4, 24),
        )
        return pf.Formats(
            weight_bits=weight,
            sense_bits=sense,
            potential_bits=self.between(max(6, weight + 1), 30 if narrow else 32),
            coefficient_bits=self.between(4, min(24, 32 - max(weight, sense)) if narrow else 24),
        )

    def topology(self):
        rng, network = self.rng, pf.Network()
        shape = (self.between(1, 10), self.between(1, 10))
        shape = (self.between(1, 50),) if rng.random() < 0.2 else shape
        names = [network.add_population(f"p{k}", shape) for k in range(self.between(1, 3))]
        if self.kernel in (ListKernel, GeneratedEngine):
            names.append(network.add_population("odd", self.between(1, 9)))
        for _ in range(self.between(0, 5)):
            ends = rng.choice(names, 2).tolist()
            connection = self.connection(*(network.populations[end].shape for end in ends))
            network.connect(*ends, connection, pf.StaticSynapse(0), branch=rng.choice(["a", "b"]))
        return network.topology()

    def connection(self, source, target):
        rng, sizes = self.rng, (np.prod(source), np.prod(target))
        if self.kernel is BankKernel:
            return pf.OneToOne()
        if source != target or (
            self.kernel in (ListKernel, GeneratedEngine) and rng.random() < 0.5
        ):
            if np.prod(sizes) < 300 and rng.random() < 0.5:
                return pf.AllToAll(diagonal=rng.random() < 0.5)
            if rng.random() < 0.2:  # more than one layer
                return pf.Listed(rng.integers(0, (sizes[0], min(2, sizes[1])), (150, 2)))
            return pf.Listed(rng.integers(0, sizes, (self.between(0, 4 * sizes[1]), 2)))
        if rng.random() < 0.5:
            return pf.Neighbours(int(rng.choice([4, 8])))
        reach = rng.choice([1, 6])
        return pf.OneToOne(tuple(rng.integers(-reach, reach + 1, 2).tolist()))

    def values(self, low, high, count, varied=0.3):
        shape = (count,) if self.rng.random() < varied and count is not None else ()
        corner = self.rng.random(shape)
        inside = self.rng.integers(low, high + 1, shape)
        return np.where(corner < 0.05, low, np.where(corner > 0.95, high, inside))

    def drive(self, count):
        top = self.top_weight // 2
        usual = min(top, 1 + int(self.scale * 2 ** -self.rng.uniform(1, 7)))
        low, high = [(0, usual), (0, usual), (0, usual), (0, 0), (~top, top)][self.rng.integers(5)]
        return self.values(low, high, count, 0.8)

    def neurons(self, count):
        lowest = ~self.top_potential if self.rng.random() < 0.2 else 0
        return NeuronTable(
            threshold=self.values(1 + self.scale // 2, max(1, self.scale), count),
            pulse_ticks=self.values(1, self.between(1, 12), count),
            potential=self.values(lowest, self.scale, count, 0.8),
            drive=self.drive(count),
        )

    def synapses(self, count):
        rng, f, zero = self.rng, self.formats, np.zeros((), np.int64)
        kind = Kind(rng.choice([0, 1, 1, 2, 2]))
        scale = self.top_weight >> self.between(0, 6)
        weight = self.values(0, scale, count)
        if kind is Kind.STATIC:
            return SynapseTable(kind, weight, zero, zero, zero, zero, zero)
        count = None if self.kernel is ListKernel else count
        top_gain = 2 ** (f.coefficient_bits - 1) - 1
        if kind is Kind.POTENTIAL:
            rest, level = zero, self.values(0, self.scale // 2, count)
            useful = f.coefficient_bits + self.scale.bit_length() - f.sense_shift - f.weight_bits
        else:
            rest = self.values(0, scale // 4, count)
            level = self.values(0, min(scale, 2 ** (f.sense_bits - 1) - 1), count)
            useful = min(scale.bit_length(), f.sense_bits)
        return SynapseTable(
            kind,
            weight if rng.random() < 0.5 else rest,
            rest,
            self.values(0, 2**f.coefficient_bits - 1 >> self.between(0, 4), count),
            level,
            self.values(-top_gain * (rng.random() < 0.5), top_gain, count),
            np.clip(self.values(useful - 3, useful + 6, count), 0, 31),
        )

    def watch(self):
        rng, topology = self.rng, self.program.topology
        return Watch(
            signatures=rng.random() < 0.5,
            neurons=rng.permutation(topology.neurons)[: self.between(0, 5)],
            synapses=rng.permutation(topology.synapses)[: self.between(0, 5)],
        )

    def script(self):
        """Stretches, each with an input change or a look at the state, or neither, after it."""
        populations = self.rng.choice(self.program.topology.populations, 4)
        return [
            (self.between(1, 70), self.rng.choice(["drive", "look", ""]), g, self.drive(g.size))
            for g in populations
        ]


def history(engine, script):
    seen = []
    for ticks, then, population, drive in script:
        stretches = []
        while ticks:
            stretches.append(asdict(engine.advance(ticks)))
            ticks -= len(stretches[-1]["fired"])
        seen.append({key: np.concatenate([s[key] for s in stretches]) for key in stretches[0]})
        if then == "drive" and isinstance(engine, ReferenceEngine | GeneratedEngine):
            engine.set_drive(DriveChange(0, population, drive))
        elif then == "drive":
            engine.set_drive(population, drive)
        elif then == "look":
            seen.append(asdict(engine.state()))
    return [*seen, asdict(engine.state())]


def check(kernel, draw, watch, parts):
    assert kernel.suits(draw.program, watch)
    script = draw.script()
    expected = history(ReferenceEngine(draw.program, watch), script)
    for count in parts:
        np.testing.assert_equal(history(kernel(draw.program, watch, count), script), expected)


seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("kernel", KERNELS)
@settings(max_examples=50)
@given(seeds, st.booleans())
def test_pulses_and_state_agree_on_one_two_and_three_threads(kernel, seed, pulses):
    check(kernel, Draw(kernel, seed), Watch(pulses), parts=(1, 2, 3))


@settings(max_examples=25)
@given(seeds)
def test_probes_and_signatures_agree(seed):
    draw = Draw(LatticeKernel, seed)
    check(LatticeKernel, draw, draw.watch(), parts=(1, 2))


@settings(max_examples=25)
@given(seeds)
def test_probes_of_the_list_kernel_agree(seed):
    draw = Draw(ListKernel, seed)
    check(ListKernel, draw, replace(draw.watch(), signatures=False), parts=(1, 2))


@pytest.mark.parametrize("seed", range(12))
def test_generated_kernels_that_let_silent_synapses_lag_agree(seed, monkeypatch):
    monkeypatch.setattr(event_driven, "_WORTH_SETTLING", 0)
    draws = (Draw(GeneratedEngine, 100 * seed + attempt) for attempt in range(100))
    draw = next(each for each in draws if each.program.synapse_column("kind").any())
    watch, script = replace(draw.watch(), signatures=False), draw.script()
    engine = integer_engine(draw.program, watch, resumable=True)
    assert "event" in engine.kernels.values()
    expected, got = history(ReferenceEngine(draw.program, watch), script), history(engine, script)
    for theirs, ours in zip(expected, got, strict=True):
        for key in theirs.keys() - {"internals", "pool", "signals", "variables"}:
            np.testing.assert_equal(ours[key], theirs[key])


@pytest.mark.parametrize("kernel", KERNELS)
@settings(max_examples=40)
@given(seeds, st.integers(1, 3))
def test_a_kernel_goes_on_from_any_state_even_within_pulses(kernel, seed, parts):
    draw = Draw(kernel, seed)
    watch = draw.watch() if kernel is LatticeKernel and parts == 1 else Watch()
    reference, resumed = ReferenceEngine(draw.program, watch), kernel(draw.program, watch, parts)
    history(reference, [(draw.between(1, 70), "", None, None)])
    resumed.start_from(before := reference.state())
    script = draw.script()
    expected = history(reference, script)
    for state in (each for each in expected if "counts" in each):
        state["counts"] -= before.counts
        state["saturations"] = {
            n: k - before.saturations[n] for n, k in state["saturations"].items()
        }
    np.testing.assert_equal(history(resumed, script), expected)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("seed", range(3))
def test_tuned_and_generated_kernels_hand_a_run_to_each_other(kernel, seed, monkeypatch):
    monkeypatch.setattr(event_driven, "_WORTH_SETTLING", 0 if seed else 2**30)
    draw = Draw(kernel, seed)
    program, watch = draw.program, Watch()
    tuned = TunedEngine(kernel, program, watch)
    generated = integer_engine(program, watch, resumable=True)
    tick = 0
    for (ticks, _, population, drive), ahead, behind in zip(
        draw.script(), cycle([tuned, generated]), cycle([generated, tuned])
    ):
        ahead.set_drive(DriveChange(tick, population, drive))
        tick += ahead.advance(ticks).ticks
        behind.restore(tick, ahead.whole_state())
        one, other = behind.advance(20), ahead.advance(20)
        np.testing.assert_equal((one.fired, one.neurons), (other.fired, other.neurons))
        ours, theirs = tuned.whole_state(), generated.whole_state()
        for part in program.topology.parts:
            np.testing.assert_equal(ours.words_of(part), theirs.words_of(part))
        np.testing.assert_equal(
            (ours.counts, ours.saturations), (theirs.counts, theirs.saturations)
        )
        tick += 20


@pytest.mark.parametrize("word", ["potential", "timer", "drive"])
def test_a_word_out_of_range_is_refused(word):
    program = pf.compile_network(lattice(4))
    engine = fast_engine(program, Watch(), resumable=True)
    state = engine.whole_state()
    state.words_of(program.topology.populations[0])[word][:] = 2**30
    with pytest.raises(pf.InputError, match=f"a {word} does not fit"):
        engine.restore(0, state)


def test_a_simulation_runs_on_the_same_kernel_as_a_single_run():
    assert set(pf.Simulation(lattice(4))._runner.engine.kernels.values()) == {"lattice"}


@pytest.mark.slow
@pytest.mark.parametrize("kernel", KERNELS)
@settings(max_examples=300)
@given(seeds)
def test_many_more_programs_agree(kernel, seed):
    check(kernel, Draw(kernel, seed), Watch(), parts=(1, 2))


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_random_programs_reach_every_saturation(kernel):
    hits = Counter()
    for seed in range(150):
        draw = Draw(kernel, seed)
        saturations = history(kernel(draw.program, Watch(), 1), draw.script())[-1]["saturations"]
        hits.update(name for name, count in saturations.items() if count)
    assert min(hits[name] for name in SATURATIONS) >= 3


@pytest.mark.parametrize("kernel", KERNELS)
def test_no_program_needs_a_new_compilation(kernel):
    for seed in range(20):
        draw = Draw(kernel, seed)
        watch = draw.watch() if kernel is LatticeKernel else Watch(seed % 2)
        history(kernel(draw.program, watch, 1 + seed % 2), draw.script())
    modules = [module for name, module in sys.modules.items() if "engines.tuned." in name]
    compiled = [each for module in modules for each in vars(module).values()]
    entries = [e for e in compiled if isinstance(e, Dispatcher) and e.targetoptions.get("nogil")]
    assert max(len(entry.signatures) for entry in entries) == 1


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("seed", range(4))
def test_a_full_pulse_log_only_shortens_the_stretch(kernel, seed, monkeypatch):
    monkeypatch.setattr(recorder, "_LOGGED_PULSES", 1)
    check(kernel, Draw(kernel, seed), Watch(), parts=(2,))


@pytest.mark.parametrize("kernel", [LatticeKernel, ListKernel])
@pytest.mark.parametrize("late", [0, 1])
def test_one_thread_takes_over_when_another_never_gets_a_core(kernel, late, monkeypatch):
    monkeypatch.setattr(threads, "side_by_side", lambda run, parts: run(1 - late))
    check(kernel, Draw(kernel, 3), Watch(), parts=(2,))


def lattice(side):
    network = pf.Network()
    ramp = np.linspace(0, 0.6, side * side).reshape(side, side)
    network.add_population(
        "p", ramp.shape, input=ramp + np.random.default_rng(0).random(ramp.shape) / 5
    )
    network.connect("p", "p", pf.Neighbours(4), pf.PotentialSynapse(gamma=8, mu=10))
    return network


def detectors(count):
    return gradient_detectors(*np.random.default_rng(0).random((2, count)))


def listed(count):
    network, rng = pf.Network(), np.random.default_rng(0)
    network.add_population("p", count, input=rng.random(count), initial_potential=rng.random(count))
    for synapse in (
        pf.StaticSynapse(0.01),
        pf.PotentialSynapse(gamma=8, mu=1),
        pf.CurrentSynapse(gamma=2, mu=100, rest_weight=0.01, current_threshold=0.02),
    ):
        network.connect("p", "p", pf.Listed(rng.integers(0, count, (10 * count, 2))), synapse)
    return network


@pytest.mark.parametrize(
    ("kernel", "network"),
    [(BankKernel, detectors(700)), (LatticeKernel, lattice(50)), (ListKernel, listed(2500))],
)
def test_networks_too_large_for_the_reference_agree_with_generated_kernels(kernel, network):
    program = pf.compile_network(network)
    assert type(fast_engine(program, Watch()).kernel) is kernel
    script = [(1500, "look", None, None)] * 2
    expected = history(integer_engine(program, Watch()), script)
    for stretch in expected[:4:2]:
        stretch |= {"signals": np.empty((0, 0)), "variables": np.empty((0, 0))}
    assert len(expected[0]["neurons"]) > 1000
    for parts in 1, 2:
        np.testing.assert_equal(history(kernel(program, Watch(), parts), script), expected)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_faint_drive_fires_and_reaches_the_floor_in_the_right_tick(kernel):
    steps, network = np.array([1, 2, 3, 7, -64, -63]), pf.Network()
    network.add_population("p", 6, input=steps / 2**14, input_weight=1)
    engine = kernel(pf.compile_network(network), Watch(), 1)
    seen, state = history(engine, [(2**19, "", None, None)])
    ticks = np.repeat(np.arange(1, 2**19 + 1), seen["fired"])
    assert [ticks[seen["neurons"] == k][0] for k in range(4)] == list(-(-(2**19) // steps[:4]))
    assert state["saturations"]["potential"] == 2 * 2**19 - 2**23 // 64 - 2**23 // 63


@pytest.mark.parametrize(
    "formats", [pf.Formats(coefficient_bits=15), pf.Formats(potential_bits=31)]
)
def test_words_too_long_for_the_lanes_get_generated_kernels(formats):
    for network in detectors(2), lattice(2), listed(2):
        program = replace(pf.compile_network(network), formats=formats)
        assert isinstance(fast_engine(program, Watch()), GeneratedEngine)


def test_a_lattice_is_not_flattened():
    program = pf.compile_network(lattice(8))
    pf.run(program, 1, signatures=True, probes=["p->p[3]"])
    assert "dendrites" not in vars(program.topology)
