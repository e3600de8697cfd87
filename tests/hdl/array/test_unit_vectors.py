"""The exported unit vectors, read back from their text, against the array's own cells."""

import pytest
from amaranth.sim import Simulator

from pulsefab.array.protocol import signed
from pulsefab.golden.units import LINES, current_bits, unit_files
from pulsefab.rules.formats import Formats
from pulsefab_hdl.array.neuron import NeuronUnit
from pulsefab_hdl.array.synapse import SynapseUnit

NARROW = Formats(weight_bits=5, potential_bits=7, timer_bits=2, coefficient_bits=5, sense_bits=4)
CELLS = ("neuron", "static-synapse", "potential-synapse", "current-synapse")


@pytest.fixture(scope="module", params=[Formats(), NARROW], ids=["default", "narrow"])
def exported(request):
    return request.param, unit_files(request.param)


def parse(text):
    lines = text.decode().splitlines()
    names = lines[3].split()[1:]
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
    lines, got = lines[:500], []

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
