"""`spiking_workloads` in Brian2, in the fastest form that we found for each.

Synapses act on pulses only, and their own variables are event-driven. What all synapses of a
source share is kept by that neuron. The sheet reads its neighbours by index, with no Synapses.
"""

import brian2 as b2
import numpy as np
import spiking_workloads as w
from brian2 import ms


def neurons(m, count, equations, **options):
    group = m.add(b2.NeuronGroup(count, equations, method="euler", **options))
    m.add(b2.SpikeMonitor(group))
    return group


def joined(m, source, target, i, j, model="", **options):
    synapses = m.add(b2.Synapses(source, target, model, **options))
    order = np.argsort(i, kind="stable")
    synapses.connect(i=i[order], j=j[order])
    return synapses


def leaky(m, variant, given):
    equations = "dv/dt = (u - 0.05 * v) / ms : 1 (unless refractory)\nu : 1 (constant)"
    count = len(given["start"])
    cells = neurons(m, count, equations, threshold="v >= 1", reset="v = 0", refractory=2.1 * ms)
    cells.u, cells.v = given["drive"], given["start"]
    pairs = given["source"], given["target"]
    links = joined(m, cells, cells, *pairs, "w : 1 (constant)", on_pre="v += w", delay=1 * ms)
    links.w = np.where(given["source"] < 0.8 * count, 0.02, -0.12)


def cuba(m, variant, given):
    count, reset = len(given["start"]), "v = 0"
    equations = f"""
        dv/dt = ({w.CUBA["rest"]} - v + ge + gi) / (20 * ms) : 1 (unless refractory)
        dge/dt = -ge / (5 * ms) : 1
        dgi/dt = -gi / (10 * ms) : 1
    """
    if variant == "depressing":
        equations += "x : 1\nu : 1\nspent : 1\nbefore : second"
        reset += """
u *= exp((before - t) / ({tau_facilitation} * ms))
x = 1 + (x - 1) * exp((before - t) / ({tau_recovery} * ms))
u += {use} * (1 - u)
spent = u * x
x -= spent
before = t""".format(**w.SHORT_TERM)
    cells = neurons(m, count, equations, threshold="v > 1", reset=reset, refractory=5 * ms)
    cells.v = given["start"]
    if variant == "depressing":
        cells.x = 1
        cells.resetter["spike"].when = "before_synapses"
    excites = given["source"] < 0.8 * count
    for branch, own in (("excitatory", excites), ("inhibitory", ~excites)):
        pairs, into, size = (
            (given["source"][own], given["target"][own]),
            "g" + branch[0],
            w.CUBA[branch],
        )
        if variant == "learning" and branch == "excitatory":
            model = """w : 1
                dbefore/dt = -before / ({tau_plus} * ms) : 1 (event-driven)
                dafter/dt = -after / ({tau_minus} * ms) : 1 (event-driven)"""
            on_pre = f"ge += {2 * size} * w\nbefore += 1\nw = clip(w - {{a_minus}} * after, 0, 1)"
            on_post = "after += 1\nw = clip(w + {a_plus} * before, 0, 1)"
            model, on_pre, on_post = (each.format(**w.STDP) for each in (model, on_pre, on_post))
            joined(m, cells, cells, *pairs, model, on_pre=on_pre, on_post=on_post).w = 0.5
        else:
            amount = f"{2 * size} * spent_pre" if variant == "depressing" else size
            joined(m, cells, cells, *pairs, on_pre=f"{into} += {amount}")


def sheet(m, variant, given):
    count, dt = given["v"].size, w.TICK_MS["sheet"]
    equations = "v : 1\nm : 1\nf : 1\nheard : 1\nfalls : 1\nfell : 1"
    cells = neurons(m, count + 1, equations, threshold="falls > fell")  # the last stands for no one
    cells.v, cells.m = np.append(given["v"], -1), np.append(given["m"], 1)
    cells.variables.add_array("drive", count + 1, values=np.append(np.full(count, 0.29), 0))
    index = np.pad(np.arange(count).reshape(60, 60), 1, constant_values=count)
    offsets = [(r, c) for r in (-1, 0, 1) for c in (-1, 0, 1) if r or c]
    for k, (r, c) in enumerate(offsets):
        sources = np.append(np.roll(index, (-r, -c), (0, 1))[1:-1, 1:-1], count).astype(np.int32)
        cells.variables.add_array(f"from{k}", count + 1, dtype=np.int32, values=sources)
        cells.variables.add_reference(f"f{k}", cells, "f", index=f"from{k}")
    cells.run_regularly("heard = " + " + ".join(f"f{k}" for k in range(8)), when="groups", order=0)
    step = f"""
        fell = falls
        falls = int(v >= m)
        v += {dt} * (-0.09 - 0.45 * v + m * (0.35 * v + drive + 0.3 * heard))
        m += {dt} * (1 - falls - m)
        f = m * falls
    """
    cells.run_regularly(step, when="groups", order=1)


def album(m, variant, given):
    dt, changes = w.TICK_MS["album"], given["changes"]
    common = {"threshold": "v >= 1", "reset": "v = 0", "refractory": (10 + dt) * ms}
    equations = """
        dv/dt = (given - v / 20) / ms : 1 (unless refractory)
        given = int(t >= onset) * clip(peak - decay * (t - onset) / ms, 0, 99) : 1
        onset : second (constant)
        peak : 1 (constant)
        decay : 1 (constant)
    """
    layer = neurons(m, len(given["start"]), equations, **common)
    layer.onset, layer.peak, layer.decay = given["onset"] * ms, given["start"], given["decay"]
    detector = neurons(m, 1, "dv/dt = -v / (20 * ms) : 1 (unless refractory)", **common)
    table = b2.TimedArray(np.pad(changes, 1), dt * ms)
    middle = f"{(len(changes) + 1) // 2 * dt + dt / 2} * ms"
    learn = "w = clip(w + {} * table(lastspike_post - lastspike_pre + " + middle + "), -0.1, 0.1)"
    pairs = given["excitatory"].T
    on_pre, on_post = learn.format(1) + "\nv += w", learn.format("int(lastspike_pre < t)")
    joined(
        m, layer, layer, *pairs, "w : 1", on_pre=on_pre, on_post=on_post, namespace={"table": table}
    ).w = 0.0075
    joined(m, layer, layer, *given["inhibitory"].T, on_pre="v -= 0.0025")
    joined(
        m,
        layer,
        detector,
        np.arange(len(layer)),
        np.zeros(len(layer), int),
        on_pre=f"v += {1 / 212}",
    )


BUILDERS = {"leaky": leaky, "cuba": cuba, "sheet": sheet, "album": album}
