"""The constants and the first state of a user's rule as integers, and what they lose."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import nearest
from pulsefab.network.chance import stream_of
from pulsefab.rules.draws import device_keys
from pulsefab.rules.equations.declarations import DEFAULT_BITS
from pulsefab.rules.equations.definition import INITIAL, Equations
from pulsefab.rules.equations.fixed import Constant, FixedRule, StateFormat
from pulsefab.rules.equations.formulas import evaluate, written
from pulsefab.rules.equations.hidden import KEY, STREAM, hidden_spans, is_hidden
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.equations.parser import Line, names_in
from pulsefab.rules.equations.ranges import Setting, never_holds
from pulsefab.rules.ports import Role
from pulsefab.values import Floats, Ints, frozen

from .effects import LARGE, LARGE_STALL
from .program import RuleTable
from .quantiser import Quantiser

_FLAT = 1e-13  # a slope, as a share in one tick, that is no more than a float's rounding


def hidden_starts(rule: Equations, seed: int, part: str, size: int) -> dict[str, Floats]:
    """Where the hidden words of a population or a projection start, and the stream of its draws."""
    values: dict[str, Floats] = {INITIAL + name: np.zeros(()) for name in hidden_spans(rule)}
    if rule.draws:
        offset, stream = divmod(stream_of(seed, f"draws of {part}"), 2**32)
        values[INITIAL + KEY] = device_keys(offset, size).astype(float)
        values[STREAM] = np.array(float(stream))
    return values


def compile_rule(
    q: Quantiser, equations: Equations, rule: FixedRule, values: Mapping[str, Floats]
) -> RuleTable:
    if equations.integer:
        return _compile_integers(q, equations, rule, values)
    setting = Setting(equations, values, q.tick)
    named: dict[str, ArrayLike] = {**values, **setting.constants}
    constants = [word for each in rule.constants for word in _words(q, rule, each, named)]
    state = [
        q.whole(values.get(INITIAL + each.name, np.zeros(())))
        if is_hidden(each.name)
        else q.fixed(
            INITIAL + each.name, values[INITIAL + each.name], each.step, each.span, wider=""
        )
        for each in rule.state
    ]
    if all(value.size for value in values.values()):
        formats = {each.name: each for each in rule.state}
        for place, excess, text, remedy in rule.risks:
            if np.any(evaluate(excess, named) > 1):
                q.advise(f"rule {rule.name!r}: {place}", text, True, remedy)
        for each in rule.state:
            _check_decay(q, setting, each, values)
        for line in equations.lines:
            if line.target:
                _check_step_size(q, setting, line, formats[line.target])
            elif rule.kind == "neuron" and never_holds(setting, line):
                place = f"rule {rule.name!r}: {line.place}"
                q.advise(place, "can never hold within the ranges", True, "widen them")
    return RuleTable(rule, tuple(constants), tuple(state))


def _compile_integers(
    q: Quantiser, equations: Equations, rule: FixedRule, values: Mapping[str, Floats]
) -> RuleTable:
    for missing in {each.formula for each in rule.constants} - values.keys():
        q.fail(f"the stored rule {rule.name!r} needs a constant {missing!r}")
    constants = tuple(q.whole(values[each.formula]) for each in rule.constants)
    state = tuple(q.whole(values.get(INITIAL + each.name, np.zeros(()))) for each in rule.state)
    table = RuleTable(rule, constants, state)
    words = table.words(Role.CONSTANT)
    for place, graph, cause in lowered(equations, q.formats).demands:
        columns = np.broadcast_arrays(*(words[name].ravel() for name in graph.inputs))
        for row in np.unique(np.column_stack(columns), axis=0).tolist():
            if (found := graph.run(dict(zip(graph.inputs, row, strict=True))))["broken"]:
                q.fail(f"rule {rule.name!r}: {place}: {cause.format(found['value'])}")
    for line in equations.lines:
        if line.target not in (*equations.state, "") and not equations.reads(line.target):
            near = nearest(line.target, list(equations.state))
            remedy = f"the nearest variable is {near!r}" if near else "declare it under state"
            text = f"the temporary {line.target!r} is never read"
            q.advise(f"rule {rule.name!r}: {line.place}", text, True, remedy)
    return table


def _words(
    q: Quantiser, rule: FixedRule, constant: Constant, values: Mapping[str, ArrayLike]
) -> list[Ints]:
    for missing in names_in(constant.formula) - values.keys():
        q.fail(f"the stored rule {rule.name!r} needs a constant {missing!r}")
    text, wanted = written(constant.formula), evaluate(constant.formula, values)
    name = text if len(text) <= 60 else f"{text[:57]}..."
    place = f"rule {rule.name!r}: {constant.place}"
    q.refuse(f"{place}: {name}", wanted, ~np.isfinite(wanted), "is no number")
    words, got, overflows = constant.stored(values)
    q.refuse(f"{place}: {name}", wanted, overflows, "is far too large for the range of the result")
    is_scale = text.startswith("power_above(")  # a power of two, which is exact
    if constant.form not in ("level", "whole") and not is_scale:
        q.note(name, wanted, got)
    return list(map(frozen, words))


def _check_step_size(q: Quantiser, setting: Setting, line: Line, state: StateFormat) -> None:
    """Report a change that is lost, at under half a step, or is rounded hard, at a few steps."""
    if line.how == "=":
        return
    rule, name = setting.rule, line.target
    place = f"rule {rule.name!r}: {line.place}"
    change = ("*", "dt", line.tree) if line.how == "d/dt" else line.tree
    steps = float(np.max(np.abs(setting.span(change)))) / state.step
    if 0 < steps < 0.5:
        cause = f"never changes {name}, whose steps are {state.step:.3g}"
        q.fail(f"{place}: {cause}; {_more_bits(rule, name, 0.5 / LARGE / steps)}")
    if 0 < steps < 0.5 / LARGE and abs(round(steps) / steps - 1) > LARGE:
        text = f"changes {name} by at most {steps:.2g} of its steps, which is rounded"
        q.advise(place, text, True, _more_bits(rule, name, 0.5 / LARGE / steps))


def _check_decay(
    q: Quantiser, setting: Setting, state: StateFormat, values: Mapping[str, Floats]
) -> None:
    """Report a variable's time constant over all its lines, and how far from rest it stalls."""
    rule, name = setting.rule, state.name
    lines = setting.own_lines(name)
    places = [line.place for line in lines if line.target == name]
    if not places:
        return
    place = f"rule {rule.name!r}: {' with '.join(places)}"
    first, last, slope, linear = setting.drift(name, lines)
    # A curve that ends as it starts, such as a cosine, has a slope of rounding errors alone.
    if np.any(decays := (slope < (0 if linear else -_FLAT)) & (slope > -1)):
        share = -float(np.max(slope, where=decays, initial=-1))
        stall = state.step / 2 / share
        excess = stall / (LARGE_STALL * (state.range[1] - state.range[0]))
        text = f"{name} stalls {stall:.2g} from rest"
        if linear or excess > 1:
            rate = -math.log1p(-share) if rule.method == "exponential" else share
            decay = f"its time constant is {q.tick / rate:.4g} ms, and " * linear
            q.advise(place, decay + text, excess > 1, _more_bits(rule, name, excess))
    # The other variables are held at their starts here. If those that move start scattered,
    # a few devices' starts may be extreme, but will pass.
    read = set().union(*(names_in(line.tree) for line in lines)) - {name}
    moving = read.intersection(line.target for line in rule.step if line.how == "d/dt")
    scattered = any(np.ptp(values[INITIAL + each]) for each in moving)
    fires = rule.kind == "neuron" and name in names_in(rule.result.tree)
    outside = (slope < 0) & ((first < -state.step) | ((last > state.step) & (not fires)))
    if np.all(outside) if scattered else np.any(outside):
        text = f"with no input, {name} comes to rest outside its range and saturates"
        q.advise(place, text, True, "widen that range")


def _more_bits(rule: Equations, name: str, times: float) -> str:
    """The advice for a variable whose steps should be so many `times` finer."""
    needed = rule.state[name].bits + math.ceil(math.log2(max(times, 2)))
    if needed <= DEFAULT_BITS:
        return f"state.{name}.bits = {needed} mends it"
    return f"narrow the range of {name}, or lengthen tick_ms"
