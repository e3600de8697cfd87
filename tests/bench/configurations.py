"""Prints the tables of docs/results/boards.md: what each preset costs, and how fast it runs.

    python tests/bench/configurations.py [--builds DIR] [BOARD...]

With --builds, each board is synthesised into its own folder there, unless that already holds a
report. Without it, only the speeds are printed.
Cycles are counted in RTL simulation, and the pulse counts and the last state signature of every
run are compared with the model's. Exits with 1 if timing or real time is missed.
"""

import json
import sys
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
from matplotlib.cbook import get_sample_data

import pulsefab as pf
from pulsefab.array.config import Needs
from pulsefab.array.encode import load_commands
from pulsefab.array.protocol import Command, Record, Stream
from pulsefab.golden import array_core
from pulsefab_hdl import synthesise
from pulsefab_hdl.boards import BOARDS
from pulsefab_sim.benches.verification import design_of
from pulsefab_sim.simulators.simulator import LOG, Simulator

REAL_TIME = 32_000  # ticks a second
TYPICAL_TICKS, WORST_TICKS = 320, 30  # a pulse lasts 32


def photograph(side):
    return pf.load_picture(get_sample_data("grace_hopper.jpg", asfileobj=False), (side, side))


def lattice(side):
    return f"spot lattice {side}x{side}", pf.circuits.spot_lattice(photograph(side))


def bank(side):
    return f"gradient bank {side}x{side}", pf.circuits.gradient_bank(photograph(side))


def random_network(neurons):
    """Four inputs of each rule a neuron, and about 50 pulses/s."""
    rng, network = np.random.default_rng(1), pf.Network()
    network.add_population("all", neurons, input=rng.uniform(0.3, 0.7, neurons))
    for synapse in (
        pf.StaticSynapse(0.005),
        pf.PotentialSynapse(gamma=8, mu=1),
        pf.CurrentSynapse(gamma=1, mu=100, rest_weight=0.005, current_threshold=0.002),
    ):
        targets = np.repeat(np.arange(neurons), 4)
        pairs = np.column_stack([rng.integers(neurons, size=len(targets)), targets])
        network.connect("all", "all", pf.Listed(pairs), synapse)
    return f"random, {neurons:,} neurons of 12 inputs", network


# The first of each is a lattice that must run in real time.
WORKLOADS = {
    "ulx3s-85f": lambda: [lattice(64), bank(32), random_network(1024)],
    "ulx3s-85f-lattice": lambda: [lattice(128)],
    "icebreaker": lambda: [
        lattice(11),
        bank(11),
        random_network(40),
        ("simple cell, 64 detectors", pf.circuits.simple_cells()),
    ],
}


def starting_at(program, share):
    """`program` with each potential at `share(size)` of its threshold."""
    tables = [
        replace(table, potential=(table.threshold * share(group.size)).astype(np.int64))
        for table, group in zip(program.neurons, program.topology.groups, strict=True)
    ]
    return replace(program, neurons=tuple(tables))


def timed(simulator, steps):
    """For each step of commands, its `cycles` and the `records` that answer it."""
    with TemporaryDirectory() as scratch:
        if not simulator.run("timed_commands", [step.hex() for step in steps], Path(scratch)):
            sys.exit(Path(scratch, LOG).read_text())
        return json.loads(Path(scratch, "answers.json").read_text())


def cycles_a_tick(simulator, program, ticks):
    """Over `ticks` ticks that stream nothing, after one that is not timed."""
    steps = [
        load_commands(program) + bytes(Record(Command.RUN, 1, (0,))),
        bytes(Record(Command.RUN, ticks, (0,))),
        bytes(Record(Command.RUN, 1, (Stream.SIGNATURES,))),
        bytes(Record(Command.READ_COUNTS)),
    ]
    _, silent, signed, counted = timed(simulator, steps)
    model = pf.run(program, (ticks + 2) * program.tick_ms, signatures=True)
    counts = np.concatenate([model.counts(each.name).ravel() for each in program.topology.groups])
    assert [argument for _, argument, _ in counted["records"]] == counts.tolist()
    assert signed["records"][0][2] == [model.signatures[-1]]
    return silent["cycles"] / ticks, counts.mean() * 1000 / model.ms


def typical(simulator, network, ticks=TYPICAL_TICKS):
    """From random phases, as after a long run."""
    program = starting_at(pf.compile_network(network), np.random.default_rng(0).random)
    return cycles_a_tick(simulator, program, ticks)


def worst(simulator, network):
    """Every neuron fires in the first tick, and sends throughout the timed ones."""
    program = starting_at(pf.compile_network(network), np.ones)
    first = pf.run(program, program.tick_ms)
    assert all(first.counts(name).all() for name in network.populations)
    return cycles_a_tick(simulator, program, WORST_TICKS)[0]


def largest_side(board, side, cycles):
    """Of a square lattice that fits and should keep up, given that `side` takes `cycles`."""
    array = board.array

    def steps(side):
        needs = Needs.of(load_commands(pf.compile_network(lattice(side)[1])))
        return needs.slots(array.lanes, array.lane_width)

    spare = (board.clock_mhz * 1e6 / REAL_TIME - cycles) * array.lanes * array.lane_width
    most = min(array.synapses, steps(side) + spare)
    fitting = takewhile(lambda s: s * s <= array.neurons and steps(s) <= most, count(side + 1))
    return max(fitting, default=side)


def speed_rows(board):
    """Rows of name, pulse rate, typical and worst cycles; and the largest lattice's row."""
    simulator, rows = Simulator.build(design_of(board.array)), []
    for name, network in WORKLOADS[board.name]():
        cycles, rate = typical(simulator, network)
        rows.append((name, rate, cycles, worst(simulator, network)))
    first = int(rows[0][0].rpartition("x")[2])
    if (side := largest_side(board, first, rows[0][2])) == first:
        return rows, rows[0]
    name, network = lattice(side)
    cycles, rate = typical(simulator, network)
    rows.insert(1, (name, rate, cycles, worst(simulator, network)))
    return rows, rows[1]


def table(*rows):
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def column(name, report, lattice_name, cycles):
    """One configuration's figures, by the heads of their rows."""
    array, used = report["array"], report["resources"]
    return {
        "`--board`": f"`{name}`",
        "neurons": f"{array['neurons']:,}",
        "synapse slots": f"{array['synapses']:,}",
        "lanes": str(array["lanes"]),
        "lane width": str(array["lane_width"]),
        "addressing": array["addressing"],
        "features": ", ".join(array["features"]),
        **{key.upper(): "{used:,} of {available:,}".format(**used[key]) for key in used},
        "clock, MHz": f"{report['clock_mhz']:g}",
        "routed limit, MHz": f"{report['fmax_mhz']:.1f}",
        "largest real-time lattice": lattice_name.split()[-1],
        "its cycles a tick": f"{cycles:,.0f}",
        "its real-time factor": f"{report['clock_mhz'] * 1e6 / REAL_TIME / cycles:.3f}",
        "build, processor minutes": f"{report['cpu_seconds'] / 60:.1f}",
    }


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(WORKLOADS)))
@click.option("--builds", type=click.Path(path_type=Path), metavar="DIR")
def main(names, builds):
    columns, speeds, passed = [], [], True
    for board in (BOARDS[name] for name in names or WORKLOADS):
        rows, (largest, _, cycles, _) = speed_rows(board)
        budget = board.clock_mhz * 1e6 / REAL_TIME
        passed &= budget >= cycles
        for name, rate, *both in rows:
            cells = [f"{each:,.0f}" for each in both] + [f"{budget / each:.2f}" for each in both]
            speeds.append([f"`{board.name}`", name, f"{rate:.0f}", *cells])
        if builds:
            stored = builds / board.name / "report.json"
            if not stored.exists():
                synthesise(board, stored.parent, progress=True)
            report = json.loads(stored.read_text())
            assert report["array"] == array_core.summary(board.array), (
                f"{stored} is of another array"
            )
            passed &= report["timing_met"]
            columns.append(column(board.name, report, largest, cycles))
    if columns:
        print(table(*([head, *(each[head] for each in columns)] for head in columns[0])))
    heads = "`--board`", "network", "pulses/s", "cycles a tick", "worst", "real-time factor"
    print(table((*heads, "worst"), *speeds))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
