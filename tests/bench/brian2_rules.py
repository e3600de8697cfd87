"""One device of each library rule in Brian2, with the same equations and method.

    python brian2_rules.py INPUTS.npz TRACES.npz

runs under Brian2's own interpreter. INPUTS has, for each tick, what reaches a device.
"""

import sys

import brian2 as b2
import numpy as np
from brian2 import ms

# The equations, the options of their group, what follows each step, and the first values.
RULES = {
    "exponential-currents": (
        """dv/dt = ((ge + gi - v) / 20 + current(t)) / ms : 1 (unless refractory)
        dge/dt = (excitatory(t) - ge / 5) / ms : 1
        dgi/dt = (inhibitory(t) - gi / 10) / ms : 1""",
        {"threshold": "v > 1", "reset": "v = 0", "refractory": 2.125 * ms},
        "",
        {},
    ),
    "adaptive": (
        """dv/dt = (current(t) - v / 20 - w) / ms : 1
        dw/dt = (0.005 * v - w) / (150 * ms) : 1""",
        {"threshold": "v >= 1", "reset": "v = 0; w += 0.01"},
        "",
        {},
    ),
    "izhikevich": (
        """dv/dt = (0.04 * v**2 + 5 * v + 140 - u + 80 * current(t)) / ms : 1
        du/dt = 0.02 * (0.2 * v - u) / ms : 1""",
        {"threshold": "v >= 30", "reset": "v = -65; u += 8"},
        "",
        {"v": -65, "u": -13},
    ),
    "adex": (
        """dv/dt = ((30 * (-70.6 - v) + 60 * exp((v + 50.4) / 2) - w) / 281 + current(t)) / ms : 1
        dw/dt = (4 * (v + 70.6) - w) / (144 * ms) : 1""",
        {"threshold": "v > -40.4", "reset": "v = -70.6; w += 80.5"},
        "",
        {"v": -70.6},
    ),
    "hodgkin-huxley": (
        """dv/dt = (120 * m**3 * h * (50 - v) + 36 * n**4 * (-77 - v) + 0.3 * (-54.387 - v)
            + current(t)) / ms : 1
        dm/dt = ((1 - m) / exprel(-(v + 40) / 10) - m * 4 * exp(-(v + 65) / 18)) / ms : 1
        dh/dt = ((1 - h) * 0.07 * exp(-(v + 65) / 20) - h / (1 + exp(-(v + 35) / 10))) / ms : 1
        dn/dt = ((1 - n) * 0.1 / exprel(-(v + 55) / 10) - n * exp(-(v + 65) / 80) / 8) / ms : 1""",
        {"method": "exponential_euler"},
        "",
        {"v": -65, "m": 0.0529, "h": 0.5961, "n": 0.3177},
    ),
    "conductance": ("dg/dt = -g / (5 * ms) : 1", {"method": "exact"}, "g += source(t) * 0.01", {}),
    "reward-stdp": (
        """weight : 1
        deligibility/dt = -eligibility / (1000 * ms) : 1
        ddopamine/dt = (1e-4 - dopamine / 200) / ms : 1
        dbefore/dt = -before / (20 * ms) : 1
        dafter/dt = -after / (20 * ms) : 1""",
        {"method": "exact"},
        """weight = clip(weight + 0.125 * 0.01 * eligibility * dopamine, 0, 1)
        before += source(t); eligibility -= source(t) * 0.15 * after
        after += target(t); eligibility += target(t) * 0.1 * before""",
        {"weight": 0.5},
    ),
    "tsodyks-markram": (
        """dx/dt = (1 - x) / (200 * ms) : 1
        du/dt = -u / (20 * ms) : 1""",
        {},
        "u += source(t) * 0.2 * (1 - u); x -= source(t) * u * x",
        {"x": 1},
    ),
    "trace-stdp": (
        """weight : 1
        dbefore/dt = -before / (20 * ms) : 1
        dafter/dt = -after / (20 * ms) : 1""",
        {},
        """before += source(t); weight = clip(weight - source(t) * 0.00525 * after, 0, 1)
        after += target(t); weight = clip(weight + target(t) * 0.005 * before, 0, 1)""",
        {"weight": 0.5},
    ),
}


def main(inputs, out):
    b2.prefs.codegen.target, b2.defaultclock.dt = "numpy", 0.125 * ms
    given, network, monitors = np.load(inputs), b2.Network(), {}
    for name, (equations, options, events, first) in RULES.items():
        own = {
            key.split()[1]: b2.TimedArray(given[key], 0.125 * ms)
            for key in given
            if key.split()[0] == name
        }
        group = b2.NeuronGroup(1, equations, namespace=own, **{"method": "euler"} | options)
        group.set_states(first)
        if events:
            group.run_regularly(events, when="after_groups")
        monitors[name] = b2.StateMonitor(group, list(group.user_equations), True, when="end")
        network.add(group, monitors[name])
    network.run(len(given["adaptive current"]) * 0.125 * ms, namespace={})
    np.savez(
        out,
        **{
            f"{n} {key}": getattr(each, key)[0]
            for n, each in monitors.items()
            for key in each.record_variables
        },
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
