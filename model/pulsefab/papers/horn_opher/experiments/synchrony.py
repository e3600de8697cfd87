"""Horn and Opher's neuron, and when 150 of them synchronise: figures 11.1, 11.2."""

from functools import partial
from pathlib import Path

import numpy as np

from pulsefab import simulation
from pulsefab.network.connections import AllToAll
from pulsefab.papers.claims import Claim, Findings
from pulsefab.rules.static import StaticSynapse
from pulsefab.simulation.plots import figure
from pulsefab.simulation.recording import Recording
from pulsefab.values import Floats

from ..oscillators import CELLS, PERIOD_MS, coupled_oscillators, oscillators
from ..phases import order_parameter, phasors
from ._engines import FIXED, FLOAT, UNCOUPLED, in_both, paired_claim, run_in_both

SEEDS, MS = range(8), 600  # the couplings were chosen on seeds from 100 on
SIZE, BUNCH = 150, 0.25  # the share of a cycle over which a bunched start is spread
TIMES = np.arange(1.5 * PERIOD_MS, MS - 40, 1.0)  # once every neuron has a phase
SYNCHRONOUS = 0.95
# Coupling and delay.
REGIMES = {"excitation": (8.0, 0.0), "inhibition": (-0.5, 0.0), "delayed inhibition": (-0.5, 5.0)}

Runs = list[Recording]


def run(folder: Path, data: Path | None) -> Findings:
    runs = {name: in_both(partial(_record, *regime)) for name, regime in REGIMES.items()}
    orders = {
        name: {arithmetic: _orders(each) for arithmetic, each in both.items()}
        for name, both in runs.items()
    }
    _draw_regimes(folder / "regimes.png", runs, orders)
    excited, inhibited, delayed = orders.values()
    slower = {each: _onset(delayed[each]).mean() / _onset(excited[each]).mean() for each in delayed}
    free, no_delay = _orders(_record(0, 0, "fast")), inhibited[FIXED]
    seeds = f"of {len(SEEDS)} seeds"
    claims = [
        paired_claim(
            f"11.2a, excitation: lowest final order parameter {seeds}, {SYNCHRONOUS} or more",
            "almost perfect synchrony",
            excited,
            lambda each: _final(each).min(),
            lambda lowest: lowest >= SYNCHRONOUS,
            (UNCOUPLED, free),
        ),
        paired_claim(
            f"11.2a: most periods until it gets there, {seeds}, 4 or fewer",
            4,
            excited,
            lambda each: _onset(each).max(),
            lambda periods: periods <= 4,
            (UNCOUPLED, free),
            papers_bound=True,
        ),
        paired_claim(
            f"11.2b, inhibition, from phases within a quarter of a cycle, worst {seeds}: final "
            "order parameter under 0.2, and spread of the last intervals under 0.05 of their mean",
            "periodic, but not synchronised",
            in_both(partial(_record_bunched, REGIMES["inhibition"][0])),
            lambda each: {
                "order": _final(_orders(each)).max(),
                "spread": max(map(_irregularity, each)),
            },
            lambda worst: worst["order"] < 0.2 and worst["spread"] < 0.05,
            (UNCOUPLED, _record_bunched(0, "fast")),
            beside={"order_from_random_phases": _final(no_delay).max()},
        ),
        paired_claim(
            f"11.2c, delayed inhibition: lowest final order parameter {seeds}, "
            f"{SYNCHRONOUS} or more",
            "perfect synchrony",
            delayed,
            lambda each: _final(each).min(),
            lambda lowest: lowest >= SYNCHRONOUS,
            ("no delay", no_delay),
        ),
        Claim(
            "11.2c: mean time to synchrony over that with excitation, above 1",
            "after a long time",
            slower,
            lambda ratio: 1 < ratio[FIXED] < np.inf,
            "it compares two couplings, each of which has its control above",
            papers_bound=True,
        ),
    ]
    by_seed = {
        name: {
            arithmetic: {"final_order": _final(each), "periods_to_synchrony": _onset(each)}
            for arithmetic, each in both.items()
        }
        for name, both in orders.items()
    }
    return Findings([_lone_neuron(folder / "neuron.png"), *claims], by_seed)


def _record(coupling: float, delay_ms: float, engine: str) -> Runs:
    networks = (
        coupled_oscillators(SIZE, coupling=coupling, delay_ms=delay_ms, seed=s) for s in SEEDS
    )
    return [simulation.run(network, MS, engine=engine) for network in networks]


def _record_bunched(coupling: float, engine: str) -> Runs:
    """Run from bunched phases: from random ones, neurons stay apart without any inhibition."""
    runs = []
    for seed in SEEDS:
        network = oscillators(SIZE, phases=BUNCH * np.random.default_rng(seed).random(SIZE))
        network.connect(CELLS, CELLS, AllToAll(diagonal=False), StaticSynapse(coupling / SIZE))
        runs.append(simulation.run(network, MS, engine=engine))
    return runs


def _orders(runs: Runs) -> Floats:
    return np.array([order_parameter(phasors(each, CELLS, TIMES)) for each in runs])


def _final(orders: Floats) -> Floats:
    return orders[:, -100:].mean(axis=1)


def _onset(orders: Floats) -> Floats:
    """For each seed, the free periods after which it stays synchronous; inf if it does not."""
    stays = np.minimum.accumulate(orders[:, ::-1], axis=1)[:, ::-1] >= SYNCHRONOUS
    return np.where(stays, TIMES, np.inf).min(axis=1) / PERIOD_MS


def _irregularity(recording: Recording) -> float:
    times, neurons = recording.pulses(CELLS)
    intervals = np.array([np.diff(times[neurons == n][-6:]) for n in np.unique(neurons)])
    return float(intervals.std() / intervals.mean())


def _lone_neuron(path: Path) -> Claim:
    gate, output = f"{CELLS}.gate", f"{CELLS}.output"
    runs = run_in_both(oscillators(1, phases=None), 300, probes=[CELLS, gate, output])
    with figure(path, 7, 4.2) as made:
        panels = made.subplots(3, sharex=True)
        for (name, each), style in zip(runs.items(), ("-", "k:"), strict=True):
            v, m, f = (each.traces[probe] for probe in (CELLS, gate, output))
            for axes, line in zip(panels, (v, m, v + 6 * f), strict=True):
                axes.plot(each.times_ms, line, style, label=name)
        for axes, label in zip(panels, ("v", "m", "v + 6f"), strict=True):
            axes.set(ylabel=label, xlim=(0, 60))
        panels[0].legend(loc="upper right")
        panels[-1].set_xlabel("time (ms)")
    period = {name: np.diff(each.pulses(CELLS)[0][1:]).mean() for name, each in runs.items()}
    return Claim(
        "11.1: a lone neuron's period in ms, within 1% of the float engine's",
        "it oscillates",
        period,
        lambda ms: abs(ms[FIXED] / ms[FLOAT] - 1) < 0.01,
        "it checks our arithmetic, and not a mechanism",
    )


def _draw_regimes(
    path: Path, runs: dict[str, dict[str, Runs]], orders: dict[str, dict[str, Floats]]
) -> None:
    with figure(path, 9, 5.4) as made:
        panels = made.subplots(len(runs), 2, sharex="col", width_ratios=[3, 2])
        for (left, right), name in zip(panels, runs, strict=True):
            left.plot(*runs[name][FIXED][0].pulses(CELLS), "k.", ms=1)
            left.set(ylabel=name, xlim=(0, 250), yticks=[])
            fixed = right.plot(TIMES, orders[name][FIXED].T, "C0", lw=1)
            floating = right.plot(TIMES, orders[name][FLOAT].T, "k:", lw=0.6)
            right.set(ylabel="order parameter", ylim=(0, 1.05))
        right.legend([fixed[0], floating[0]], [FIXED, FLOAT], loc="lower right")
        for axes in panels[-1]:
            axes.set_xlabel("time (ms)")
