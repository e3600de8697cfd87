"""The benchmark's networks, from fixed constants. Brian2's interpreter imports this file too."""

import numpy as np
import spiking_workloads

TICK_MS = 1 / 32
SPOT = {"gamma": 8.0, "mu": 10.0}
W32 = {"gamma": 8.5, "mu": -94.0}
W31 = {"gamma": 4.0, "mu": 176.0}
W43 = 0.006
W41 = {"gamma": 2.5, "mu": 4000.0, "rest_weight": 0.002, "current_threshold": 0.003}

# The random network's inputs to each neuron, from the far end of its dendrite.
FAN_IN = {"static": 34, "potential": 33, "current": 33}
RANDOM_STATIC = 0.002
RANDOM_POTENTIAL = {"gamma": 8.0, "mu": 0.5}
RANDOM_CURRENT = {"gamma": 2.5, "mu": 400.0, "rest_weight": 0.002, "current_threshold": 0.006}


def is_plain(name):
    """Whether it is one of the first paper's networks, which this file has."""
    return name.partition("-")[0] in ("lattice", "detectors", "random")


def tick_ms(name):
    return TICK_MS if is_plain(name) else spiking_workloads.tick_ms(name)


def photograph():
    from matplotlib.cbook import get_sample_data

    return get_sample_data("grace_hopper.jpg", asfileobj=False)


def arrays(name, side=128):
    """Whatever is not a constant: both simulators get the same."""
    if not is_plain(name):
        return spiking_workloads.arrays(name)
    rng = np.random.default_rng(0)
    if name.startswith("lattice"):
        from PIL import Image

        grey = Image.open(photograph()).convert("L").resize((side, side), Image.Resampling.LANCZOS)
        return {"input": 0.1 + 0.8 * np.asarray(grey) / 255}
    if name == "detectors":
        return dict(zip(("one", "two"), rng.uniform(0.1, 0.9, (2, side * side)), strict=True))
    count = 10_000
    sources = {kind: rng.integers(0, count, (count, each)) for kind, each in FAN_IN.items()}
    return sources | {"input": rng.uniform(0.2, 0.55, count), "start": rng.random(count)}


def network(name, given):
    import pulsefab as pf

    if not is_plain(name):
        return spiking_workloads.network(name, given)
    made = pf.Network(tick_ms=TICK_MS)
    if name.startswith("lattice"):
        made.add_population("pixels", given["input"].shape, input=given["input"])
        made.connect("pixels", "pixels", pf.Neighbours(4), pf.PotentialSynapse(**SPOT))
        if name != "lattice":
            made.add_population("leaky", 1, input=1.0, leak=0.05)
        if name in ("lattice-listener", "lattice-loop"):
            made.connect("pixels", "leaky", pf.AllToAll(), pf.StaticSynapse(0.0005))
        if name == "lattice-loop":
            made.connect("leaky", "pixels", pf.Listed([[0, 0]]), pf.StaticSynapse(0.05))
    elif name == "detectors":
        count = len(given["one"])
        made.add_population("one", count, input=given["one"])
        made.add_population("two", count, input=given["two"], initial_potential=0.4)
        made.add_population("mark", count)
        made.add_population("out", count)
        made.connect("two", "mark", pf.OneToOne(), pf.PotentialSynapse(**W32))
        made.connect("one", "mark", pf.OneToOne(), pf.PotentialSynapse(**W31))
        made.connect("mark", "out", pf.OneToOne(), pf.StaticSynapse(W43))
        made.connect("one", "out", pf.OneToOne(), pf.CurrentSynapse(**W41))
    else:
        count = len(given["input"])
        made.add_population("all", count, input=given["input"], initial_potential=given["start"])
        rules = (
            pf.StaticSynapse(RANDOM_STATIC),
            pf.PotentialSynapse(**RANDOM_POTENTIAL),
            pf.CurrentSynapse(**RANDOM_CURRENT),
        )
        for (kind, each), rule in zip(FAN_IN.items(), rules, strict=True):
            pairs = np.stack([given[kind].ravel(), np.arange(count).repeat(each)], axis=1)
            made.connect("all", "all", pf.Listed(pairs), rule)
    return made
