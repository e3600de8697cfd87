"""The fixed-point gradient detector against the paper's equations in Brian2.

    pytest -s tests/bench/test_brian2_agreement.py

Brian2 runs in .venv-brian2, or under the interpreter that PULSEFAB_BRIAN2_PYTHON names.
"""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pulsefab as pf
from pulsefab.papers.heittmann_ramacher.experiments._gradient_event import (
    INPUTS,
    MS,
    PHASES,
    PROBES,
    three_pulses,
)
from pulsefab.papers.heittmann_ramacher.gradient import SYNAPSES
from pulsefab.rules.synapses import constants

HERE = Path(__file__).parent
STEP_MS, RATE_MS = 1 / 512, 5000
PRECHARGED_MS, MARKED_MS = 4, 10  # just before neuron 1's first pulse, and well after it
WIDE = pf.Formats(
    weight_bits=24, weight_fraction=18, potential_bits=30, coefficient_bits=20, sense_bits=24
)


def stimuli():
    """The single events, figures 4 and 5, equal inputs in phase, and last 100 random pairs."""
    rng = np.random.default_rng(2)
    sweep = np.linspace(0.1, 0.9, 9)
    fixed = [
        np.c_[list(INPUTS)],
        [np.full(9, 0.5), sweep],
        [[0.9] * 3, [0.2, 0.65, 0.8]],
        [sweep] * 2,
    ]
    inputs = np.hstack([*fixed, rng.uniform(0.1, 0.9, (2, 100))])
    return inputs, np.hstack([np.c_[list(PHASES)], np.zeros((2, 21)), rng.random((2, 100))])


@pytest.fixture(scope="module")
def brian2(tmp_path_factory):
    python = os.environ.get("PULSEFAB_BRIAN2_PYTHON", HERE.parents[1] / ".venv-brian2/bin/python")
    if not Path(python).is_file():
        pytest.fail(
            f"{python} is missing: make a virtual environment there from "
            "tests/bench/brian2-requirements.txt, or set PULSEFAB_BRIAN2_PYTHON",
            pytrace=False,
        )
    folder = tmp_path_factory.mktemp("brian2")
    inputs, phases = stimuli()
    job = {
        "step_ms": STEP_MS,
        "ms": RATE_MS,
        "traced_ms": MS,
        "inputs": inputs.tolist(),
        "phases": phases.tolist(),
        "synapses": {name: constants(synapse) for name, synapse in SYNAPSES.items()},
    }
    (folder / "job.json").write_text(json.dumps(job))
    files = (folder / name for name in ("job.json", "result.npz", "build"))
    command = [python, HERE / "brian2_paper.py", *files]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return dict(np.load(folder / "result.npz"))


@pytest.fixture(scope="module")
def differences(brian2):
    """For each population, how far each neuron's rate is from Brian2's."""
    inputs, phases = stimuli()
    ours = pf.run(pf.circuits.gradient_detectors(*inputs, phases=tuple(phases)), RATE_MS)
    found = {}
    for name in "one", "two", "mark", "out":
        theirs = brian2[f"{name}_counts"]
        assert theirs.max() > 200
        found[name] = np.abs(ours.counts(name) - theirs) * 1000 / RATE_MS
        print(f"\n{name}: {rms(found[name]):.2f} pulses/s rms, {found[name].max():.1f} at worst")
    return found


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_input_rates_agree(differences):
    assert max(differences["one"].max(), differences["two"].max()) <= 1


def test_output_rates_agree_on_the_papers_stimuli(differences):
    worst = differences["out"][:-100].max()
    print(f"\nout, on the paper's stimuli: {worst:.1f} pulses/s at worst")
    assert worst <= 1


def test_output_rates_agree_on_random_stimuli(differences):
    # Periods near a ratio of small numbers revisit the same few phases, and a shift far below
    # one tick then decides whether one of those is a phase that lets a marked pulse through.
    error = differences["out"][-100:]
    print(f"\nout, on random pairs: {rms(error):.2f} rms, {(error <= 1).sum()} of 100 within 1")
    assert rms(error) <= 1
    assert (error <= 1).sum() >= 95


def both_traces(brian2, tick_ms, formats=None):
    """Each probe at the end of each tick, as (ours, Brian2's)."""
    network = three_pulses()
    network.tick_ms = tick_ms
    ours = pf.run(pf.compile_network(network, formats), MS, probes=PROBES).traces
    steps = round(tick_ms / STEP_MS)
    return {name: (ours[name][:, 0], brian2[name][steps - 1 :: steps]) for name in PROBES}


def resets(trace, tick_ms):
    return (np.flatnonzero(np.diff(trace) < -0.3) + 2) * tick_ms


@pytest.mark.parametrize(
    ("tick_ms", "formats", "most_ms"),
    [(1 / 32, None, 0.2), (STEP_MS, WIDE, 0.02)],
    ids=["default", "at Brian2's step"],
)
def test_single_events_agree(brian2, tick_ms, formats, most_ms):
    traces = both_traces(brian2, tick_ms, formats)
    for name in "mark", "out":
        ours, theirs = (resets(trace, tick_ms) for trace in traces[name])
        print(f"\n{name} fires at {ours} ms, in Brian2 at {theirs}")
        assert len(ours) == len(theirs) == 1
        assert abs(ours - theirs) <= most_ms
    ours, theirs = (trace[round(PRECHARGED_MS / tick_ms)] for trace in traces["mark"])
    print(f"mark is charged to {ours:.3f}, in Brian2 to {theirs:.3f}")
    assert ours == pytest.approx(theirs, abs=0.02)
    for name in "w32", "w31", "w41", "out":
        ours = traces[name][0][: round(MARKED_MS / tick_ms)].max()
        theirs = brian2[name][: round(MARKED_MS / STEP_MS)].max()  # it may lie between our ticks
        print(f"{name} has peaked at {ours:.4g} after the marked pulse, in Brian2 at {theirs:.4g}")
        assert ours == pytest.approx(theirs, rel=0.25)


@pytest.mark.parametrize("name", ["mark", "w32"])
def test_the_precharge_agrees_point_by_point(brian2, name):
    # Only at Brian2's step: the whole swing takes four ticks of the default length.
    traces = both_traces(brian2, STEP_MS, WIDE)[name]
    ours, theirs = (trace[: round(PRECHARGED_MS / STEP_MS)] for trace in traces)
    error = np.abs(ours - theirs).max() / theirs.max()
    print(f"\n{name} differs by up to {error:.1%} of its peak")
    assert error <= 0.05
