"""The benchmark's networks with leaks, delays and rules. Brian2's interpreter imports this too."""

import numpy as np

TICK_MS = {"leaky": 0.1, "cuba": 0.1, "sheet": 0.125, "album": 0.25}
# Brette et al. (2007), benchmark 2, in thresholds of 10 mV above the reset.
CUBA = {"neurons": 4000, "chance": 0.02, "rest": 1.1, "excitatory": 0.162, "inhibitory": -0.9}
SHORT_TERM = {"use": 0.5, "tau_recovery": 100.0, "tau_facilitation": 20.0}
STDP = {"a_plus": 0.005, "a_minus": 0.00525, "tau_plus": 20.0, "tau_minus": 20.0}


def tick_ms(name):
    return TICK_MS[name.partition("-")[0]]


def arrays(name):
    """Whatever is not a constant: both simulators get the same."""
    rng, (family, _, variant) = np.random.default_rng(5), name.partition("-")
    if family == "leaky":
        count = int(variant)
        source = rng.integers(0, count, 80 * count, np.int32)
        order = np.argsort(source, kind="stable")
        given = {"source": source[order], "target": (order // 80).astype(np.int32)}
        return given | {"start": rng.random(count), "drive": 0.055 + 0.01 * rng.random(count)}
    if family == "cuba":
        count = CUBA["neurons"]
        source, target = np.nonzero(rng.random((count, count)) < CUBA["chance"])
        return {"source": source, "target": target, "start": rng.random(count)}
    made = network(name, {})
    if family == "sheet":
        cells = made.populations["cells"]
        return {"v": cells.initial_potential, "m": cells.neuron.initial_gate}
    layer = made.populations["W"]
    onset, start = np.zeros((2, len(layer.input_decay)))
    for change in made.changes:
        onset[change.neurons], start[change.neurons] = change.at_ms, change.input
    given = {"onset": onset, "start": start / 20, "decay": layer.input_decay / 20}
    pairs = {key: made.projections[key].connection.table for key in ("excitatory", "inhibitory")}
    return given | pairs | {"changes": made.timing_rule.table(made.tick_ms)}


def network(name, given):
    import pulsefab as pf

    family, _, variant = name.partition("-")
    if family in ("sheet", "album"):
        return pf.circuits.wave_sheet() if family == "sheet" else pf.album.trial_network()
    count, pairs = len(given["start"]), np.column_stack([given["source"], given["target"]])
    excites = given["source"] < 0.8 * count
    if family == "leaky":
        made = pf.Network(tick_ms=0.1)
        constants = {"leak": 0.05, "pulse_ms": 0.1, "refractory_ms": 2, "input_weight": 1}
        made.add_population(
            "all", count, input=given["drive"], initial_potential=given["start"], **constants
        )
        synapse = pf.DeltaSynapse(np.where(excites, 0.02, -0.12))
        made.connect("all", "all", pf.Listed(pairs), synapse, delay_ms=1)
        return made
    made = pf.Network(tick_ms=0.1, formats=pf.Formats(weight_bits=20))
    neuron = pf.load_rule("exponential-currents")(rest=CUBA["rest"])
    made.add_population(
        "all", count, neuron=neuron, initial_potential=given["start"], refractory_ms=4.9
    )
    for branch, own in (("excitatory", excites), ("inhibitory", ~excites)):
        synapse = pf.DeltaSynapse(CUBA[branch])
        if variant == "depressing":
            synapse = pf.load_rule("tsodyks-markram")(weight=2 * CUBA[branch], **SHORT_TERM)
        elif variant == "learning" and branch == "excitatory":
            synapse = pf.load_rule("trace-stdp")(scale=2 * CUBA[branch], **STDP)
        made.connect("all", "all", pf.Listed(pairs[own]), synapse, branch=branch)
    return made
