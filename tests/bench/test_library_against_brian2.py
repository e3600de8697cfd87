"""Each library rule beside the same equations in Brian2, for one device over a second."""

from pathlib import Path

import numpy as np
from against_brian2 import interpreter
from measuring import call

import pulsefab as pf
from pulsefab.network.rule_files import LIBRARY

MS, TICK_MS = 1000, 0.125
TOLERANCE = 0.01  # of the span that Brian2's trace covers
CONSTANTS = {"adaptive": {"coupling": 0.005}, "izhikevich": {"gain": 80}}
CONSTANTS |= {"reward-stdp": {"reward": 1e-4}}
CURRENTS = {"exponential-currents": 1 / 32, "adaptive": 1 / 8, "izhikevich": 1 / 8}
# Below threshold, since their upswings magnify any difference. brian2_examples.py has them fire.
CURRENTS |= {"adex": 2, "hodgkin-huxley": 1.5}


def ours(name):
    """Its traces, and what reached it in each tick."""
    rule, network = pf.load_rule(name), pf.Network(tick_ms=TICK_MS)
    for sender, rate in (("source", 0.047), ("target", 0.031)):
        network.add_population(sender, 1, input=rate, input_weight=1, noise=0.2, pulse_ms=TICK_MS)
    weights = {"excitatory": ("source", 0.875), "inhibitory": ("target", -0.5)}
    use = rule(**CONSTANTS.get(name, {}))
    if rule.kind == "synapse":
        network.connect("source", "target", pf.OneToOne(), use, name="device")
    else:
        resting = {"refractory_ms": 2} if rule.inputs else {}
        network.add_population(
            "device", 1, neuron=use, input=CURRENTS[name], input_weight=1, **resting
        )
        for branch in rule.inputs:
            sender, weight = weights[branch]
            network.connect(sender, "device", pf.OneToOne(), pf.DeltaSynapse(weight), branch=branch)
    probes = ["source.output", "target.output", *(f"device.{key}" for key in rule.state)]
    traces = {key: trace[:, 0] for key, trace in pf.run(network, MS, probes=probes).traces.items()}
    inputs = {key: np.append(0, traces[f"{key}.output"][:-1]) for key in ("source", "target")}
    inputs |= {key: inputs[sender] * weight / TICK_MS for key, (sender, weight) in weights.items()}
    inputs["current"] = np.full(len(inputs["source"]), CURRENTS.get(name, 0))
    return {key: traces[f"device.{key}"] for key in rule.state}, inputs


def test_single_devices(tmp_path):
    runs = {name: ours(name) for name in LIBRARY if not pf.load_rule(name).integer}
    inputs = {f"{name} {key}": each for name, (_, own) in runs.items() for key, each in own.items()}
    np.savez(tmp_path / "in.npz", **inputs)
    call(
        interpreter(),
        Path(__file__).with_name("brian2_rules.py"),
        "in.npz",
        "out.npz",
        cwd=tmp_path,
    )
    theirs, errors = np.load(tmp_path / "out.npz"), {}
    for name, (traces, _) in runs.items():
        for key, trace in traces.items():
            other = theirs[f"{name} {key}"]
            assert np.ptp(other) > 0
            errors[name, key] = np.abs(trace - other).max() / np.ptp(other)
            print(f"{name} {key}: {errors[name, key]:.4%} of its span")
    assert max(errors.values()) <= TOLERANCE
