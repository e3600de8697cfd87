"""The event core's tables, sizes and vectors, with no RTL."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pulsefab as pf
from event_cases import delayed, layers, plastic
from pulsefab.array.event_core.config import EventConfig, RowFormat
from pulsefab.array.event_core.image import EventImage
from pulsefab.array.event_core.naming import first_differing_word
from pulsefab.array.event_core.protocol import EventReply, Memory
from pulsefab.array.event_core.samples import SampleRuns
from pulsefab.array.protocol import records
from pulsefab.golden import check_vector, make_vector, read_vector
from pulsefab.golden.streams import signing_runner
from pulsefab.golden.timing import events_in


def image_of(network, **size):
    return EventImage(pf.event_core_for(network, **size), pf.compile_network(network))


def chain(pairs, weights=0.1, size=600):
    network = pf.Network()
    network.add_population("cells", size)
    network.connect("cells", "cells", pf.Listed(pairs), pf.StaticSynapse(weights))
    return network


def state_after(image, ticks):
    runner = signing_runner(image, "reference")
    list(runner.stretches(ticks))
    return runner.engine.state()


def test_a_sparse_row_holds_gaps_with_an_escape_for_a_long_one():
    network = chain([[0, 2], [0, 2], [0, 12], [2, 7]])
    config = replace(pf.event_core_for(network), gap_bits=3, row_bits=9, rows=4)
    image = EventImage(config, pf.compile_network(network))
    gaps = image.entries(Memory.ROWS).reshape(-1, 3) @ [1, 2, 4]
    assert gaps.tolist() == [2, 0, 7, 3, 7, 0]
    pointers = config.tables[Memory.POINTERS].packing.numbers(
        image.entries(Memory.POINTERS), "pointer"
    )
    assert [divmod(each, 4) for each in pointers[:4].tolist()] == [(0, 0), (1, 1), (1, 1), (2, 0)]


def test_each_kind_of_projection_takes_the_bits_that_it_needs():
    dense = image_of(layers((64, 32)), lanes=4, lane_width=4)
    assert (dense.rows[0].format, dense.config.rows * dense.config.row_bits) == (
        RowFormat.DENSE,
        64 * 32 * 4,
    )
    pairs = np.argwhere(np.random.default_rng(0).random((600, 600)) < 0.02)
    shared = image_of(chain(pairs)).config
    assert (shared.gap_bits, shared.weight_bits) == (7, 0)
    assert shared.rows * shared.row_bits < 7.7 * len(pairs)
    assert [each.bundle.delay for each in image_of(delayed()).rows] == [0, 1, 2, 3]


def test_traces_lie_with_their_ends():
    config = pf.event_core_for(plastic())
    assert (config.synapses, config.source_traces, config.target_traces) == (7 * 5, 7 + 5, 5)


def test_the_size_does_not_depend_on_the_pulses():
    assert pf.event_core_for(layers(seed=1)) == pf.event_core_for(layers(seed=2))


def test_a_host_learns_every_layout_from_the_answers():
    config = pf.event_core_for(plastic())
    seen = EventConfig.from_answers(config.identity(), config.description())
    program = pf.compile_network(plastic())
    assert EventImage(seen, program).load_commands() == EventImage(config, program).load_commands()
    with pytest.raises(pf.InputError, match="does not match its answer to IDENTIFY"):
        EventConfig.from_answers(config.identity(), replace(config, rows=999).description())


@pytest.mark.parametrize(
    ("synapse", "cause"),
    [
        (pf.PotentialSynapse(gamma=0.1, mu=0.5), "its potential synapses do not rest"),
        (pf.load_rule("conductance")(), "its 'conductance' synapses do not rest"),
        (
            pf.load_rule("tsodyks-markram")(tau_recovery=[50, 90]),
            "'tsodyks-markram' synapses do not",
        ),
    ],
)
def test_synapses_that_do_not_rest_are_sent_to_the_array(synapse, cause):
    network = pf.Network(tick_ms=1)
    network.add_population("cells", 2)
    network.connect("cells", "cells", pf.OneToOne(), synapse)
    with pytest.raises(pf.InputError, match=f"projection 'cells->cells'.*{cause}.*the array can"):
        pf.event_core_for(network)


def test_a_core_says_all_that_it_lacks():
    with pytest.raises(pf.InputError) as error:
        EventImage(pf.event_core_for(delayed(20)), pf.compile_network(plastic()))
    for lack in "the rule 'trace-stdp'", "sums at input 0 need", "format 'aligned'":
        assert lack in str(error.value)
    with pytest.raises(pf.InputError, match="it needs neurons = 37, the core has 20"):
        EventImage(pf.event_core_for(delayed(20), lanes=1), pf.compile_network(delayed()))


def test_the_signature_leaves_the_synapses_out():
    network = delayed()
    alone = pf.Network(tick_ms=0.5)
    alone.populations = network.populations
    expected = pf.run(alone, 0.5, engine="reference", signatures=True).signatures  # no pulse yet
    for engine in "reference", "fast":
        ((_, stretch),) = signing_runner(image_of(network), engine).stretches(1)
        assert stretch.signatures.tolist() == list(expected)


@pytest.mark.parametrize("network", [layers, delayed, plastic])
def test_what_is_read_back_gives_the_state(network):
    image = image_of(network())
    state = state_after(image, 20)
    answers = records(
        image.answers(image._changing, state)
        + image.final_replies(state, 20)[-(4 * len(state.counts) + 28) :]
    )
    found = image.state_in([each for each in answers if each.tag != 0x80])
    for name in "potentials", "timers", "counts", "weights":
        assert np.array_equal(getattr(found, name), getattr(state, name))
    assert found.variables.keys() == state.variables.keys()
    for name, own in state.variables.items():
        assert np.array_equal(found.variables[name], own)


@pytest.mark.parametrize(
    ("network", "table", "entry", "bit", "named"),
    [
        (layers, Memory.NEURONS, 41, 17, ("neuron layer1[1]", "variable v of the rule counting")),
        (
            layers,
            Memory.ROWS,
            1,
            1,
            ("synapse layer0->layer1[160] (layer0[0] onto layer1[4])", "weight"),
        ),
        (
            plastic,
            Memory.SYNAPSES,
            6,
            3,
            (
                "synapse inputs->cells[8] (inputs[1] onto cells[1])",
                "variable weight of the rule trace-stdp",
            ),
        ),
    ],
)
def test_a_wrong_bit_is_named(network, table, entry, bit, named):
    image = image_of(network(), lanes=4, lane_width=1)
    reads = list(image.extents.items())
    model = [
        e
        for e in records(image.answers(reads, state_after(image, 5)))
        if e.tag == EventReply.STORED
    ]
    parts = {each: -(-image.config.shown_bits(each) // 24) for each in image.extents}
    at = sum(parts[each] * count for each, count in reads if each < table) + entry * parts[table]
    wrong = [
        *model[:at],
        model[at]._replace(argument=model[at].argument ^ 1 << bit),
        *model[at + 1 :],
    ]
    found = first_differing_word(image, reads, model, wrong)
    assert found[:2] == named
    assert found.expected != found.got


def test_a_vector_records_its_core(tmp_path):
    config = pf.event_core_for(plastic(), lanes=2)
    make_vector(plastic(), 12, tmp_path / "v", core="events", config=config)
    vector = read_vector(tmp_path / "v")
    assert (vector.manifest.format, vector.core.config_for(vector, 1)) == (3, config)
    assert check_vector(vector, engine="reference") is None
    content = json.loads((tmp_path / "v/core.json").read_text())
    del content["sizes"]["rows"]
    (tmp_path / "v/core.json").write_text(json.dumps(content))
    with pytest.raises(pf.InputError, match=r"core\.json: sizes\.rows: is missing"):
        check_vector(vector)


def test_an_event_is_a_pulse_that_reaches_a_synapse_within_the_run(tmp_path):
    network = pf.Network(tick_ms=1)
    network.add_population("inputs", 2, pulses=([0.0, 3.0, 4.0], [0, 0, 1]), pulse_ms=2)
    network.add_population("cells", 3)
    pairs = pf.Listed([[0, 0], [0, 1], [1, 2]])
    network.connect("inputs", "cells", pairs, pf.StaticSynapse(0.01), delay_ms=[0, 2, 0])
    make_vector(network, 5, tmp_path / "v", core="events")
    assert events_in(read_vector(tmp_path / "v")) == 2 + 1 + 1


@pytest.mark.parametrize(
    ("samples", "names", "cause"),
    [
        (np.zeros((2, 40, 3)), ("layer0", "layer2"), "steps x samples x 40 channels"),
        (np.full((2, 3, 40), 2), ("layer0", "layer2"), "1 for a pulse and 0 for none"),
        (np.zeros((2, 3, 9)), ("layer1", "layer2"), "'layer1' is no source"),
        (np.zeros((2, 3, 40)), ("layer0", "layer2.u"), "variable of 'layer2' 'u'"),
    ],
)
def test_bad_samples_are_refused(samples, names, cause):
    with pytest.raises(pf.InputError, match=cause):
        SampleRuns(image_of(layers()), samples, *names)
