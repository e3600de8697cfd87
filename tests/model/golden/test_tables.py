"""The protocol-free tables, and the scoreboard that a user's monitor feeds."""

import csv
import json
import shutil

import numpy as np
import pytest
from cocotb.types import LogicArray

import pulsefab as pf
from pulsefab.array.protocol import Reply, records, signed
from pulsefab.errors import InputError, PulsefabWarning
from pulsefab.golden import Scoreboard, export_vector, read_vector
from pulsefab.golden.history import History
from pulsefab.golden.tables import write_tables


def tables_of(name, folder):
    vector = read_vector(name)
    write_tables(History(vector), folder / "tables", state=True)
    found = {}
    for path in folder.glob("tables/*.csv"):
        rows = csv.DictReader(path.read_text().splitlines())
        found[path.stem] = [{key: int(cell, 0) for key, cell in row.items()} for row in rows]
    return vector, found


@pytest.mark.parametrize("name", ["own-rules", "changing-input", "album-learning"])
def test_the_tables_say_what_the_vector_does(name, tmp_path):
    vector, tables = tables_of(name, tmp_path)
    index = json.loads((tmp_path / "tables/tables.json").read_text())["tables"]
    assert {name: len(rows) for name, rows in tables.items()} == {
        n: t["rows"] for n, t in index.items()
    }
    for name in tables.keys() - {"bitmap"}:
        words = (tmp_path / f"tables/{name}.hex").read_text().split("\n", 2)[2].split()
        cells = [cell % 2**32 for row in tables[name] for cell in row.values()]
        assert [int(word, 16) for word in words] == cells
    neurons = range(vector.manifest.neurons)
    bits = [
        (t, n) for t, row in enumerate(tables["bitmap"]) for n in neurons if row["pulses"] >> n & 1
    ]
    assert bits == [(row["tick"], row["neuron"]) for row in tables["events"]]
    assert len(bits) == vector.manifest.pulses
    replies, last = list(records(vector.expected)), vector.manifest.ticks - 1
    final = [(e.argument, signed(e.words[0])) for e in replies if e.tag == Reply.NEURON]
    assert final == [
        (r["timer"], r["potential"]) for r in tables["neuron_states"] if r["tick"] == last
    ]
    weights = [r["weight"] % 2**24 for r in tables["synapse_states"] if r["tick"] == last]
    assert weights == [each.argument for each in replies if each.tag == Reply.WEIGHT]


def test_a_rules_variable_is_compared_and_named(tmp_path):
    vector, tables = tables_of("own-rules", tmp_path)
    rules = json.loads((tmp_path / "tables/tables.json").read_text())["rules"]
    n, row = next((n, row) for n, row in enumerate(tables["neurons"]) if row["rule"])
    rule = rules[row["rule"] - 1]
    words = [each["variable1"] for each in tables["neuron_states"] if each["neuron"] == n]
    stored = [
        e for e in records(vector.expected) if e.tag == Reply.NEURON_VARIABLE and e.argument == 1
    ]
    assert words[-1] == signed(stored[0].words[0]) != 0
    board, name = Scoreboard(vector), f"{rule['name']}.{rule['variables'][1]}"
    with pytest.raises(AssertionError, match=rf"tick 90, neuron .* of the rule {rule['name']}"):
        for tick, word in enumerate(words):
            board.observe(tick, state={name: {n: word + (tick == 90)}})
    assert (board.compared, board.mismatch.got - board.mismatch.expected) == (90, 1)


@pytest.fixture(scope="module")
def vector():
    return read_vector("exact-threshold")


@pytest.fixture(scope="module")
def pulses(vector):
    run = pf.run(
        vector.network(), vector.manifest.ticks * vector.manifest.tick_ms, engine="reference"
    )
    found = [[] for _ in range(vector.manifest.ticks)]
    for population in run.topology.populations:
        for time, index in zip(*run.pulses(population.name), strict=True):
            found[round(time / vector.manifest.tick_ms) - 1].append(population.start + int(index))
    return found


def played(vector, reports, **options):
    board = Scoreboard(vector, **options)
    for tick, fired in reports:
        board.observe(tick, fired)
    board.finish()
    return board.compared


def test_latency_order_and_silence_are_allowed_only_as_asked(vector, pulses):
    late = [(tick + 2, fired[::-1]) for tick, fired in enumerate(pulses) if fired or tick == 95]
    assert played(vector, late, latency=2, any_order=True) == vector.manifest.pulses
    with pytest.raises(AssertionError, match=r"tick 15, .* place among"):
        played(vector, late, latency=2)
    with pytest.raises(AssertionError, match=r"tick 15, .* pulse: expected 1, got 0"):
        played(vector, late, latency=1, any_order=True)
    with pytest.raises(AssertionError, match=r"tick -1, .* expected 0, got 1 \(your tick 1\)"):
        played(vector, [(1, [0]), *late], latency=2)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda p: [], "tick 0, the monitor"),
        (lambda p: p[:90], "tick 90, the monitor"),
        (lambda p: [None] * len(p), "compared: expected at least 1"),
        (lambda p: [each * 2 for each in p], "expected 1, got 2"),
        (lambda p: [[77], *p[1:]], "neuron 77 .not in the network"),
        (lambda p: [[LogicArray("1X")], *p[1:]], "got 1X"),
    ],
)
def test_a_monitor_that_sees_too_little_or_too_much_fails(vector, pulses, edit, message):
    with pytest.raises(AssertionError, match=message):
        played(vector, enumerate(edit(pulses)))


def test_a_caught_failure_stays_and_misuse_is_refused(vector):
    board = Scoreboard(vector)
    for tick, state in enumerate([{"voltage": []}, {"timer": [0]}, {"timer": {6: 0}}]):
        with pytest.raises(InputError):
            board.observe(tick, state=state)
    with pytest.raises(InputError, match="out of turn"):
        board.observe(96, [])
    for call in (lambda: board.observe(5, state={"timer": np.ones(6, int)}), board.finish):
        with pytest.raises(AssertionError, match=r"tick 5, .* timer: expected 0, got 1"):
            call()


def test_no_tables_come_from_a_network_that_is_not_the_vectors(vector, tmp_path):
    shutil.copytree(vector.path, tmp_path / "v")
    shutil.copy(read_vector("static-rule").path / "network.toml", tmp_path / "v")
    with pytest.warns(PulsefabWarning, match="no tables were written"):
        assert "tables/tables.json" not in export_vector(
            read_vector(tmp_path / "v"), tmp_path / "a"
        )
    with pytest.raises(InputError, match=r"stimulus\.hex: is not what network\.toml gives"):
        export_vector(read_vector(tmp_path / "v"), tmp_path / "b", state=True)


def test_a_monitor_that_never_reports_pulses_must_say_so_and_give_the_last_state(vector):
    last, history = vector.manifest.ticks - 1, History(vector)
    states = [history.state_after(tick) for tick in range(last + 1)]

    def finished(tick, **options):
        board = Scoreboard(vector, **options)
        for each in range(last + 1):
            board.observe(each, None, {"timer": states[each].timers} if each == tick else None)
        board.finish()
        return board.compared

    with pytest.raises(AssertionError, match=r"reported: expected 9, got none.*pulses=False"):
        finished(last)
    assert finished(last, pulses=False) == vector.manifest.neurons
    with pytest.raises(AssertionError, match="state in place of pulses"):
        finished(0, pulses=False)


def test_the_pulses_of_sources_are_reported_all_or_not_at_all(tmp_path):
    network = pf.Network()
    given = network.add_population("given", 1, pulses=([0, 2, 4], [0, 0, 0]))
    cell = network.add_population("cell", 1)
    network.connect(given, cell, pf.OneToOne(), pf.StaticSynapse(weight=0.9))
    pf.golden.make_vector(network, 6, tmp_path / "vector")
    vector = read_vector(tmp_path / "vector")
    echoed = History(vector).pulses
    own = [[n for n in fired if n] for fired in echoed]
    assert 0 < played(vector, enumerate(own)) == played(vector, enumerate(echoed)) - 2
    halfway = echoed.index([0]) + 1
    for wrong in (echoed[:halfway] + own[halfway:], own[:halfway] + echoed[halfway:]):
        with pytest.raises(AssertionError, match=r"neuron given\[0\], pulse"):
            played(vector, enumerate(wrong))
    with pytest.raises(AssertionError, match=r"neuron cell\[0\], pulse"):
        played(vector, enumerate([n for n in fired if not n] for fired in echoed))
