"""The benchmark's networks in Brian2's C++ standalone mode. Runs under Brian2's own interpreter.

    python brian2_side.py WORK FORM PRECISION THREADS MS FOLDER

builds FOLDER/main from FOLDER/arrays.npz. Each run of it writes the seconds of its simulation loop,
and the pulses, under FOLDER/results. There are two forms:

- `synapses` is the usual way: Synapses that are updated in every tick, and summed currents.
- `tuned` is the fastest that we found. Dynamic weights become variables of their target, and static
  ones act only when a pulse starts or ends. With the compiler options below, the update vectorises.
"""

import sys
from pathlib import Path

import brian2 as b2
import numpy as np
import workloads as w
from brian2_spiking import BUILDERS

DT = w.TICK_MS
NEIGHBOURS = (-1, 0), (0, -1), (0, 1), (1, 0)
# GCC ignores Brian2's local __restrict pointers, and by default gives up at ten overlap checks.
VECTORISE = ["--param=vect-max-version-for-alias-checks=500", "-mprefer-vector-width=512"]


def floored(weight, value):
    """Unlike clip(), this has no branch and stays in single precision."""
    return f"{weight} = {value}\n{weight} = 0.5 * ({weight} + abs({weight}))\n"


def potential_step(weight, sending, potential, gamma, mu):
    growth = f"{mu * DT} * ({potential} - 0.5) * {sending}"
    return floored(weight, f"{weight} * {1 - gamma * DT} + {growth}")


def current_step(weight, sending, current, gamma, mu, rest_weight, current_threshold):
    growth = f"{mu * DT} * ({current} - {current_threshold}) * {weight} * {sending}"
    return floored(weight, f"{weight} - {gamma * DT} * ({weight} - {rest_weight}) - {growth}")


class Model:
    def __init__(self):
        self.network = b2.Network()

    def add(self, thing):
        self.network.add(thing)
        return thing

    def neurons(self, count, variables, flag="1"):
        """Neurons with a potential `a`, and a flag `x` that is 1 while they send."""
        equations = "\n".join([f"x : {flag}", *(f"{name} : 1" for name in ["a", *variables])])
        group = self.add(b2.NeuronGroup(count, equations, threshold="a >= 1", reset="a = 0"))
        self.add(b2.SpikeMonitor(group))
        return group

    def flags(self, group, flags):
        """Each flag is (variable, sources, targets, amount): a pulse adds while it lasts."""
        model = "\n".join(f"k{k} : 1 (constant)" for k in range(len(flags)))
        code = {
            way: "\n".join(f"{flag[0]}_post {sign}= k{k}" for k, flag in enumerate(flags))
            for way, sign in (("on", "+"), ("off", "-"))
        }
        delay = {"on": 0 * b2.ms, "off": 1 * b2.ms}
        synapses = self.add(b2.Synapses(group, group, model, on_pre=code, delay=delay))
        i, j = (np.concatenate([flag[side] for flag in flags]) for side in (1, 2))
        synapses.connect(i=i, j=j)
        which = np.repeat(np.arange(len(flags)), [len(flag[1]) for flag in flags])
        for k, flag in enumerate(flags):
            setattr(synapses, f"k{k}", flag[3] * (which == k))

    def synapses(self, source, target, i, j, step, order, weight=0.0, into=None):
        """Updated in every tick. `into` names a summed variable."""
        model = "w : 1" + (f"\n{into}_post = w * x_pre : 1 (summed)" if into else "")
        synapses = self.add(b2.Synapses(source, target, model))
        synapses.connect(i=i, j=j)
        synapses.w = weight
        if step:
            synapses.run_regularly(step, when="groups", order=2 * order)
        if into:
            synapses.summed_updaters[f"{into}_post"].order = 2 * order + 1


def own_flag(group):
    return "x", np.arange(len(group)), np.arange(len(group)), 1


def integrate(group, current, before="", after=""):
    code = f"{before}a += {DT} * (1 - x) * ({current})\n{after}"
    group.run_regularly(code, when="groups", order=99)


def lattice(m, form, given):
    index = np.arange(given["input"].size).reshape(given["input"].shape)
    padded = np.pad(index, 1, constant_values=-1)
    sources = [np.roll(padded, (-r, -c), (0, 1))[1:-1, 1:-1].ravel() for r, c in NEIGHBOURS]
    if form == "synapses":
        pixels = m.neurons(index.size, ["drive", "I"])
        m.flags(pixels, [own_flag(pixels)])
        table = np.stack(sources, axis=1)
        step = potential_step("w", "x_pre", "a_post", **w.SPOT)
        m.synapses(pixels, pixels, table[table >= 0], np.nonzero(table >= 0)[0], step, 0, into="I")
        integrate(pixels, "drive + I")
    else:
        pixels = m.neurons(index.size, ["drive", *(f"{v}{k}" for v in "wx" for k in range(4))])
        heard = [(f"x{k}", s[s >= 0], np.nonzero(s >= 0)[0], 1) for k, s in enumerate(sources)]
        m.flags(pixels, [own_flag(pixels), *heard])
        steps = "".join(potential_step(f"w{k}", f"x{k}", "a", **w.SPOT) for k in range(4))
        integrate(pixels, "drive" + "".join(f" + w{k} * x{k}" for k in range(4)), steps)
    pixels.drive = 0.08 * given["input"].ravel()


def detectors(m, form, given):
    count = len(given["one"])
    each, rest = np.arange(count), w.W41["rest_weight"]
    one, two = m.neurons(count, ["drive"]), m.neurons(count, ["drive"])
    one.drive, two.drive, two.a = 0.08 * given["one"], 0.08 * given["two"], 0.4
    integrate(one, "drive")
    integrate(two, "drive")
    if form == "synapses":
        mark, out = m.neurons(count, ["I1", "I2"]), m.neurons(count, ["I1", "I3"])
        for source, rule, into in (two, w.W32, "I2"), (one, w.W31, "I1"):
            step = potential_step("w", "x_pre", "a_post", **rule)
            m.synapses(source, mark, each, each, step, 0, into=into)
        m.synapses(mark, out, each, each, "", 0, w.W43, "I3")
        step = current_step("w", "x_pre", "I3_post", **w.W41)
        m.synapses(one, out, each, each, step, 1, rest, "I1")
        integrate(mark, "I1 + I2")
        integrate(out, "I1 + I3")
    else:
        mark, out = m.neurons(count, ["w1", "w2"]), m.neurons(count, ["w1"])
        links = (mark, "x1", one), (mark, "x2", two), (out, "x1", one), (out, "x3", mark)
        for group, name, source in links:
            group.variables.add_reference(name, source, "x")
        out.w1 = rest
        steps = potential_step("w2", "x2", "a", **w.W32) + potential_step("w1", "x1", "a", **w.W31)
        integrate(mark, "w1 * x1 + w2 * x2", steps)
        step = current_step("w1", "x1", f"{w.W43} * x3", **w.W41)
        integrate(out, f"{w.W43} * x3 + w1 * x1", step)
    for group in one, two, mark, out:
        m.flags(group, [own_flag(group)])


def random(m, form, given):
    count = len(given["input"])
    dynamic = [(kind, k) for kind in ("potential", "current") for k in range(w.FAN_IN[kind])]
    names = [f"w{kind}{k}" for kind, k in dynamic] if form == "tuned" else []
    group = m.neurons(
        count, ["drive", "I", "Istatic", *names], flag="1" if form == "synapses" else "integer"
    )
    group.drive, group.a = 0.08 * given["input"], given["start"]
    static = given["static"].ravel(), np.arange(count).repeat(w.FAN_IN["static"])
    rests = {"potential": 0, "current": w.RANDOM_CURRENT["rest_weight"]}

    def step(kind, weight, sending, post=""):
        if kind == "potential":
            code = potential_step(weight, sending, f"a{post}", **w.RANDOM_POTENTIAL)
        else:
            code = current_step(weight, sending, f"I{post} + Istatic{post}", **w.RANDOM_CURRENT)
        return f"{code}I{post} += {weight} * {sending}\n"

    m.flags(group, [own_flag(group)])
    if form == "synapses":
        # A summed variable cannot give the running current, so the synapses add it up in turn.
        # They go through half of the targets at a time: two threads then share no target.
        m.synapses(group, group, *static, "", 0, w.RANDOM_STATIC, "Istatic")
        for order, (kind, rest) in enumerate(rests.items(), 1):
            targets = np.broadcast_to(np.arange(count)[:, None], given[kind].shape)
            i, j = (
                x.reshape(2, count // 2, -1).swapaxes(1, 2).ravel() for x in (given[kind], targets)
            )
            m.synapses(group, group, i, j, step(kind, "w", "x_pre", "_post"), order, rest)
    else:
        m.flags(group, [("Istatic", *static, w.RANDOM_STATIC)])
        steps = []
        for kind, k in dynamic:
            sources = given[kind][:, k].astype(np.int32)
            group.variables.add_array(f"from{kind}{k}", count, dtype=np.int32, values=sources)
            group.variables.add_reference(f"x{kind}{k}", group, "x", index=f"from{kind}{k}")
            setattr(group, f"w{kind}{k}", rests[kind])
            steps.append(step(kind, f"w{kind}{k}", f"x{kind}{k}"))
        for order in range(0, len(steps), 6):  # few enough arrays a loop to vectorise
            group.run_regularly("".join(steps[order : order + 6]), when="groups", order=order)
    integrate(group, "drive + I + Istatic", after="I = 0")


def use_standalone(form, precision, threads):
    b2.BrianLogger.log_level_error()
    b2.prefs.core.default_float_dtype = getattr(np, precision)
    b2.prefs.devices.cpp_standalone.openmp_threads = 0 if threads == 1 else threads
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
    if form == "tuned":
        single = ["-fsingle-precision-constant"] if precision == "float32" else []
        b2.prefs.codegen.cpp.extra_compile_args_gcc += VECTORISE + single
    b2.set_device("cpp_standalone", build_on_run=False)


def main(work, form, precision, threads, ms, folder):
    use_standalone(form, precision, int(threads))
    b2.defaultclock.dt = w.tick_ms(work) * b2.ms
    model, given = Model(), np.load(Path(folder, "arrays.npz"))
    family, _, variant = work.partition("-")
    if family in BUILDERS:
        BUILDERS[family](model, variant, given)
    else:
        {"lattice": lattice, "detectors": detectors, "random": random}[work](model, form, given)
    model.network.run(float(ms) * b2.ms, namespace={})
    b2.device.build(directory=folder, run=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
