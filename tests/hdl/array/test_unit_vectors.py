"""The exported unit vectors, read back from their text, against the array's own cells."""

import pytest
from amaranth.sim import Simulator

from pulsefab.array.protocol import signed
from pulsefab.golden.units import LINES, unit_files
from pulsefab.rules.formats import Formats
from pulsefab.rules.neuron_step import neuron_graph, neuron_words
from pulsefab.rules.units import current_bits
from pulsefab_hdl.array.neuron import NeuronUnit
from pulsefab_hdl.array.synapse import SynapseUnit

NARROW = Formats(weight_bits=5, potential_bits=7, timer_bits=2, coefficient_bits=5, sense_bits=4)
CELLS = ("neuron", "static-synapse", "potential-synapse", "current-synapse")


@pytest.fixture(scope="module", params=[Formats(), NARROW], ids=["default", "narrow"])
def exported(request):
    return request.param, unit_files(request.param)


def parse(text):
    lines = text.decode().splitlines()
    names = lines[3].split()[1:] if lines else []
    rows = ([signed(int(word, 16)) for word in line.split()] for line in lines[4:])
    return [dict(zip(names, row, strict=True)) for row in rows]


@pytest.mark.parametrize("cell", CELLS)
def test_a_cell_gives_every_output(exported, cell):
    formats, files = exported
    lines = parse(files[f"units/{cell}.hex"])
    assert len(lines) == LINES
    if cell == "neuron":
        unit = NeuronUnit(formats, current_bits(formats) + 1)
    else:
        unit = SynapseUnit(formats, frozenset({"potential", "current"}), current_bits(formats) + 1)
    names = list(lines[0])
    first_output = next(n for n, name in enumerate(names) if name.startswith("new_"))
    inputs, outputs = names[:first_output], names[first_output:]
    lines, got = lines[:500] + parse(files.get(f"units/{cell}-edges.hex", b"")), []

    async def bench(ctx):
        if cell == "current-synapse":
            ctx.set(unit.senses_current, 1)
        for line in lines + lines[: unit.latency]:
            got.append({name: ctx.get(getattr(unit, name)) for name in outputs})
            for name in inputs:
                ctx.set(getattr(unit if hasattr(unit, name) else unit.constants, name), line[name])
            await ctx.tick()

    simulator = Simulator(unit)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert got[unit.latency :] == [{name: line[name] for name in outputs} for line in lines]


def test_the_lines_reach_the_corners(exported):
    formats, files = exported
    neuron, _, potential, current = (parse(files[f"units/{cell}.hex"]) for cell in CELLS)
    receiving = [each for each in neuron if not each["timer"]]
    margins = {e["potential"] + e["current"] + e["drive"] - e["threshold"] for e in receiving}
    assert {-1, 0, 1} <= margins
    assert any(each["saturated"] for each in neuron)
    assert any(each["current_saturated"] for each in current)
    for lines in (potential, current):
        assert any(each["weight_saturated"] for each in lines)
        assert any(each["weight"] != each["rest"] == each["new_weight"] for each in lines)
        inside = [each for each in lines if 0 < each["new_weight"] < 2**formats.weight_bits - 1]
        assert len(inside) > LINES / 3


@pytest.mark.parametrize("cell", CELLS[2:])
def test_each_bit_of_a_product_decides_a_clip_alone(cell):
    f = Formats()
    lines = [each for each in parse(unit_files(f)[f"units/{cell}.hex"]) if each["pulse"]]
    sensed, dropped, kept = ("current", 0, f.coefficient_bits)
    if cell == "potential-synapse":
        sensed, dropped, kept = ("potential", f.sense_shift, f.weight_bits + 2)
    products = (e["gain"] * (e[sensed] - e["level"] >> dropped) >> e["shift"] for e in lines)
    tops = {product >> kept - 1 for product in products}
    lone = {1 << bit for bit in range(f.sense_bits + f.coefficient_bits - kept - 2)}
    assert lone | {~each for each in lone} <= tops


def test_the_lines_lie_on_both_sides_of_every_clip(exported):
    f, files = exported
    neuron = parse(files["units/neuron.hex"])
    potential, current = (parse(files[f"units/{cell}-edges.hex"]) for cell in CELLS[2:])
    floor, sense, rate = (
        2 ** (n - 1) for n in (f.potential_bits, f.sense_bits, f.coefficient_bits)
    )
    sums = {e["potential"] + e["current"] + e["drive"] for e in neuron if not e["timer"]}
    assert {-floor, -floor - 1} <= sums

    def growth(e):
        return e["gain"] * (e["current"] - e["level"]) >> e["shift"]

    # Each of the two clips where it alone decides the flag that they share.
    sending = [e for e in current if e["pulse"]]
    senses = {(e["current"] - e["level"], e["current_saturated"]) for e in sending}
    assert {(sense - 1, 0), (sense, 1)} <= senses
    rates = {growth(e) for e in sending if e["current"] - e["level"] < sense}
    assert {rate - 1, rate, -rate, -rate - 1} <= rates

    def unclipped(e):
        step = -(-e["weight"] * e["decay"] >> f.coefficient_bits)
        sensed = e["potential"] - e["level"] >> f.sense_shift
        return e["weight"] - step + (e["gain"] * sensed >> e["shift"])

    top = 2**f.weight_bits
    assert {-1, 0, top - 1, top} <= {unclipped(e) for e in potential if e["pulse"]}
    timing = parse(files["units/timing-synapse.hex"])
    for bound in ("low", "high"):
        assert {-1, 0} <= {e["weight"] + e["change"] - e[bound] for e in timing}


@pytest.mark.parametrize("cell", ["leaky-neuron", "two-variable-neuron"])
def test_the_optional_neurons_lines_are_what_the_arrays_graph_gives(exported, cell):
    f, files = exported
    words = neuron_words(f, sums=2**31, pool=0, ramps=False)
    graph, lines = neuron_graph(f, words, 0), parse(files[f"units/{cell}.hex"])
    for line in lines[:100] + lines[-100:]:
        got = graph.run(dict.fromkeys(graph.inputs, 0) | line | {"total": line["current"]})
        wanted = line["new_potential"], line["new_timer"], line["fired"], line["saturated"]
        assert (got["potential"], got["timer"], got["fired"], got["saturated_potential"]) == wanted
    assert all({0, 1} == {line[flag] for line in lines} for flag in ("fired", "saturated"))
