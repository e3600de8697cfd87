"""The constants and the first state of a user's rule as integers, and what they lose."""

import math
from collections.abc import Mapping

import numpy as np

from pulsefab.rules.equations.definition import DEFAULT_BITS, INITIAL, Equations
from pulsefab.rules.equations.fixed import Constant, FixedRule, StateFormat
from pulsefab.rules.equations.formulas import worked_out, written
from pulsefab.rules.equations.parser import Line, names_in
from pulsefab.rules.equations.ranges import Setting, never_holds
from pulsefab.rules.equations.words import HEADROOM_BITS
from pulsefab.values import Floats, Ints, frozen

from .effects import LARGE, LARGE_STALL
from .program import RuleTable
from .quantiser import Quantiser


def compile_rule(
    q: Quantiser, equations: Equations, rule: FixedRule, values: Mapping[str, Floats]
) -> RuleTable:
    named = {**values, "dt": np.array(q.tick)}
    constants = [word for each in rule.constants for word in _words(q, rule, each, named)]
    state = [
        q.fixed(INITIAL + each.name, values[INITIAL + each.name], each.step, each.span, wider="")
        for each in rule.state
    ]
    if all(value.size for value in values.values()):
        setting, formats = Setting(equations, values, q.tick), {s.name: s for s in rule.state}
        for line in equations.lines:
            if line.target:
                _judge(q, setting, line, formats[line.target])
            elif rule.kind == "neuron" and never_holds(setting, line):
                place = f"rule {rule.name!r}: {line.place}"
                q.advise(place, "can never hold within the ranges", True, "widen them")
    return RuleTable(rule, tuple(constants), tuple(state))


def _words(
    q: Quantiser, rule: FixedRule, constant: Constant, values: Mapping[str, Floats]
) -> list[Ints]:
    for missing in names_in(constant.formula) - values.keys():
        q.fail(f"the stored rule {rule.name!r} needs a constant {missing!r}")
    text, wanted = written(constant.formula), worked_out(constant.formula, values)
    name = text if len(text) <= 60 else f"{text[:57]}..."
    place = f"rule {rule.name!r}: {constant.place}"
    q.refuse(f"{place}: {name}", wanted, ~np.isfinite(wanted), "is no number")
    words, got, overflows = constant.stored(values)
    q.refuse(f"{place}: {name}", wanted, overflows, "is far too large for the range of the result")
    if constant.safe and np.any(np.abs(wanted) > constant.safe):
        text = f"its term with {name} can pass {2**HEADROOM_BITS} times the range, and saturate"
        q.advise(place, text, True, "widen the result's range, or narrow the others")
    if constant.form != "level":
        q.note(name, wanted, got)
    return list(map(frozen, words))


def _judge(q: Quantiser, setting: Setting, line: Line, state: StateFormat) -> None:
    """A change of less than half a step is lost, so a decay stalls short of rest."""
    rule, name = setting.rule, line.target
    low, high, bits, _ = rule.state[name]
    place = f"rule {rule.name!r}: {line.place}"

    def remedy(times: float) -> str:
        needed = bits + math.ceil(math.log2(max(times, 2)))
        if needed <= DEFAULT_BITS:
            return f"state.{name}.bits = {needed} mends it"
        return f"narrow the range of {name}, or lengthen tick_ms"

    if line.how != "=":
        change = ("*", "dt", line.tree) if line.how == "d/dt" else line.tree
        steps = float(np.max(np.abs(setting.span(change)))) / state.step
        if 0 < steps < 0.5:
            cause = f"never changes {name}, whose steps are {state.step:.3g}"
            q.fail(f"{place}: {cause}; {remedy(0.5 / LARGE / steps)}")
        if 0 < steps < 0.5 / LARGE and abs(round(steps) / steps - 1) > LARGE:
            text = f"changes {name} by at most {steps:.2g} of its steps, which is rounded"
            q.advise(place, text, True, remedy(0.5 / LARGE / steps))
    if line not in rule.step:
        return
    slope, (first, last) = setting.slope(line), setting.at_the_ends(line)
    if np.any(decays := (slope < 0) & (slope > -1)):
        share = -float(np.max(slope, where=decays, initial=-1))
        stall = state.step / 2 / share
        text = (
            f"its time constant is {q.tick / share:.4g} ms, and {name} stalls {stall:.2g} from rest"
        )
        excess = stall / (LARGE_STALL * (high - low))
        q.advise(place, text, excess > 1, remedy(excess))
    if np.any((slope < 0) & ((first < -state.step) | (last > state.step))):
        fires = rule.kind == "neuron" and name in names_in(rule.result.tree)
        if not fires or np.any(first < -state.step):
            text = f"with no input, {name} comes to rest outside its range and saturates"
            q.advise(place, text, True, "widen that range")
