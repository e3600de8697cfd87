"""The order of a rule's lines within a tick, which is the same in any arithmetic."""

from collections.abc import Sequence
from typing import Protocol

from pulsefab.errors import located

from ..graph import Node, constant, where, word
from ..ports import Role, numbered, saturation
from .definition import PULSES, Equations
from .hidden import HELD, hidden_outputs, hidden_words
from .methods import slope_of
from .parser import Line, Tree, names_in
from .temporaries import earlier


class Arithmetic(Protocol):
    """Turns trees into nodes. `values` has the present node of each name that is no constant."""

    values: dict[str, Node]

    def assigned(self, line: Line, tree: Tree, when: Node) -> tuple[Node, Node]:
        """What `tree` gives the line's target `when` it runs, and whether that saturates."""

    def condition(self, line: Line) -> Node:
        """How many pulses the line asks for."""

    def delivered(self, line: Line) -> tuple[Node, Node]:
        """The line as a current, and whether that saturates."""

    def out_of_domain(self, tree: Tree) -> Node:
        """Whether a function in `tree` gets an argument outside its domain, or a divisor is 0."""


def whole_value(line: Line) -> Tree:
    """What the line's target becomes."""
    if line.how == "d/dt":
        return "+", line.target, ("*", "dt", line.tree)
    return line.tree if line.how == "=" else (line.how[:-1], line.target, line.tree)


def changing_slope(rule: Equations, line: Line) -> Tree | None:
    """The slope of an Euler line, if variables decide whether its step overshoots."""
    slope = slope_of(line) if line.how == "d/dt" and rule.method == "euler" else 0.0
    return slope if names_in(slope) - {*rule.constants, "dt", *rule.flags} else None


def one_tick(
    rule: Equations, arithmetic: Arithmetic, lines: Sequence[Line] | None = None
) -> dict[str, Node]:
    """The outputs of a rule's graph: `s0` onward, their saturations, and `fired` or `flow`.

    A neuron that may fire several times also gives `pulses`. `lines` take the place of `step`.
    """
    step = rule.step if lines is None else lines
    onsets = {"on_pulse": word("onset"), "on_target_pulse": word("target_onset")}
    values, outputs = arithmetic.values, {}
    saturated = dict.fromkeys(rule.state, constant(0))
    counter = "potential" if rule.kind == "neuron" else "weight"

    def condition(line: Line, key: str) -> Node:
        with located(line.place):
            holds, undefined = arithmetic.condition(line), arithmetic.out_of_domain(line.tree)
        outputs.update({saturation(counter, key): undefined} if undefined.high else {})
        return holds

    def assigned(line: Line, when: Node) -> Node:
        with located(line.place):
            value, held = arithmetic.assigned(line, whole_value(line), when)
            held |= arithmetic.out_of_domain(line.tree)
            if rule.extended and (slope := changing_slope(rule, line)):
                held |= arithmetic.condition(Line(line.place, ("<", slope, -1.0)))
        if line.target in saturated:
            saturated[line.target] |= held & when
            values[earlier(line)] = values[line.target]
        return value

    always, still = constant(1), constant(0)
    if rule.refractory_while:
        still = hidden_words(rule)[HELD] & condition(rule.refractory_while, "refractory_while")
        values["refractory"] |= still
    values.update({n.target: assigned(n, always) for n in step if n.how == "d/dt"})
    for line in step:
        if line.how != "d/dt":
            values[line.target] = assigned(line, always)
    if rule.kind == "neuron":
        pulses = condition(rule.result, "fires")
        if pulses.high > 1:
            pulses = outputs["pulses"] = where(values["refractory"], 0, pulses)
            outputs["fired"] = pulses > 0
        else:
            pulses = outputs["fired"] = pulses & ~values["refractory"]
        values |= {PULSES: pulses} if rule.counts_pulses else {}
        onsets, still = {"on_fire": outputs["fired"]}, still | outputs["fired"]
    else:
        with located(rule.result.place):
            outputs["flow"], held = arithmetic.delivered(rule.result)
            held |= arithmetic.out_of_domain(rule.result.tree)
        outputs[saturation("current", "flow")] = held
    for key, own in rule.events.items():
        before = dict(values)
        for line in own:
            values[line.target] = assigned(line, onsets[key])
        values.update({name: where(onsets[key], values[name], before[name]) for name in before})
    for index, name in enumerate(rule.state):
        port = numbered(Role.STATE, index)
        outputs |= {port: values[name], saturation(counter, port): saturated[name]}
    return outputs | hidden_outputs(rule, counter, still)
