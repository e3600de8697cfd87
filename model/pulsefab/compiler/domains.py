"""Where a rule's ranges let an argument leave its domain, or an Euler step overshoot."""

from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from pulsefab.network.network import Network
from pulsefab.network.populations import Population, rule_values
from pulsefab.rules.equations.definition import Equations, RuleUse
from pulsefab.rules.equations.formulas import written
from pulsefab.rules.equations.functions import DOMAINS, is_call
from pulsefab.rules.equations.parser import TARGET, TIME, Line, Tree, names_in
from pulsefab.rules.equations.ranges import Bounds, Setting
from pulsefab.rules.equations.sequence import changing_slope
from pulsefab.rules.synapses import constants
from pulsefab.values import Floats

from .effects import Effect

_HOUR_MS = 3.6e6  # the run for which `t` is judged
_EXPREL = " (for x / (exp(x) - 1) write 1 / exprel(x))"
_COUNTS = "each time counts as a saturation"


def domain_effects(network: Network) -> Iterator[Effect]:
    for name, population in network.populations.items():
        if population.rule:
            owner = f"population {name!r}"
            yield from _effects(network, owner, population.rule, rule_values(population), {})
    for name, projection in network.projections.items():
        if isinstance(use := projection.synapse, RuleUse):
            seen = _seen_of(network.populations[projection.target])
            yield from _effects(network, f"projection {name!r}", use.rule, constants(use), seen)


def _seen_of(target: Population) -> dict[str, Bounds]:
    """Bounds on what a synapse reads of its target. A built-in one is seldom far below rest."""
    if target.rule is None:
        return {"potential": (-target.threshold.max(), target.threshold.max())}
    seen: dict[str, Bounds] = {TARGET + n: (v.low, v.high) for n, v in target.rule.state.items()}
    return seen | {"potential": next(iter(seen.values()))}


def _effects(
    network: Network,
    owner: str,
    rule: Equations,
    values: Mapping[str, Floats],
    seen: Mapping[str, Bounds],
) -> Iterator[Effect]:
    if rule.integer or not all(each.size for each in values.values()):
        return
    f, tick = network.formats, network.tick_ms
    currents, largest = (
        ("current", "branch_current", *rule.inputs),
        f.potential_bits - 1 - f.weight_fraction,
    )
    full, idle = (
        Setting(rule, values, tick, {TIME: (0, _HOUR_MS), **seen} | dict.fromkeys(currents, span))
        for span in ((-(2.0**largest), 2.0**largest), (0, 0))
    )
    said: set[str] = set()
    for line in rule.lines:
        place = f"{owner}: rule {rule.name!r}: {line.place}"
        for text in dict.fromkeys(_complaints(full, line.tree, set())):
            if text not in said:  # a temporary brings it into several lines
                remedy = "narrow the ranges, or guard it with where, min or max"
                yield Effect(place, f"{text}, and {_COUNTS}", True, remedy=remedy)
            said.add(text)
        yield from _long_tick(place, idle, line)


def _complaints(setting: Setting, tree: Tree, guarded: set[str]) -> Iterator[str]:
    """What may go wrong in the calls of a tree, but those whose variables a condition tests."""
    if not isinstance(tree, tuple):
        return
    tested = (
        names_in(tree[1]) - {*setting.constants} if tree[0] in ("where", "and", "or") else set()
    )
    inner = [
        list(_complaints(setting, arg, guarded | tested if n else guarded))
        for n, arg in enumerate(tree[1:])
    ]
    yield from chain(*inner)
    if not is_call(tree, setting.varies):
        return
    op, place = tree[0], int(tree[0] == "/")
    argument = tree[1 + place]
    if names_in(argument) & guarded or inner[place]:  # which leaves its bounds meaningless
        return
    low, high = setting.span(argument)
    text = written(argument)
    text, has_zero = text if len(text) < 60 else f"{text[:57]}...", (low <= 0) & (high >= 0)
    if op == "/" and np.any(has_zero):
        yield f"the divisor {text} can be 0" + _EXPREL * _is_one_less_exp(argument)
    elif op == "**":
        exponent = setting.span(tree[2])[0]
        if np.any(has_zero & (exponent < 0)):
            yield f"{text} can be 0, which has no negative power"
        if np.any((low < 0) & (exponent % 1 != 0)):
            yield f"{text} can be negative, which has only whole powers"
    elif domain := DOMAINS.get(op):
        low, high = np.min(low), np.max(high)
        below = low < domain.low or (low == domain.low and not domain.has_low)
        if below or high > domain.high or (high == domain.high and not domain.has_high):
            yield f"{op} takes arguments {domain}, but {text} can be {low if below else high:.4g}"


def _is_one_less_exp(tree: Tree) -> bool:
    """Whether it is 1 - exp(x) or exp(x) - 1, as in the rates of many ion channels."""
    if not isinstance(tree, tuple) or tree[0] != "-" or 1.0 not in tree[1:]:
        return False
    return any(isinstance(each, tuple) and each[0] == "exp" for each in tree[1:])


def _long_tick(place: str, setting: Setting, line: Line) -> Iterator[Effect]:
    slope = changing_slope(setting.rule, line)
    if slope is None:
        return
    slopes = setting.sampled(slope)
    if (steepest := -float(np.min(slopes, where=np.isfinite(slopes), initial=0))) <= 1:
        return
    tick, counted = setting.constants["dt"], setting.rule.extended
    text = (
        f"the tick is too long for Euler's method: within the ranges the time constant of "
        f"{line.target} can fall to {tick / steepest:.3g} ms, where a step overshoots"
    )
    linear = line.target not in names_in(slope)
    remedy = "shorten tick_ms or narrow the ranges" + ', or give method = "exponential"' * linear
    yield Effect(place, text + f", and {_COUNTS}" * counted, counted, remedy=remedy)
