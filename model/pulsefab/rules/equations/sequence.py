"""The order of a rule's lines within a tick, which is the same in any arithmetic."""

from collections.abc import Mapping
from typing import Protocol

from pulsefab.errors import located

from ..graph import Node, constant, where
from ..ports import Role, numbered, saturation
from .definition import Equations
from .parser import Line, Tree


class Arithmetic(Protocol):
    """Turns trees into nodes. `values` has the present node of each name that is no constant."""

    values: dict[str, Node]

    def assigned(self, line: Line, tree: Tree) -> tuple[Node, Node]:
        """The new value that `tree` gives the line's target, and whether that saturates."""

    def condition(self, line: Line) -> Node: ...

    def delivered(self, line: Line) -> tuple[Node, Node]:
        """The line as a current, and whether that saturates."""


def whole_value(line: Line) -> Tree:
    """What the line's target becomes."""
    if line.how == "d/dt":
        return "+", line.target, ("*", "dt", line.tree)
    return line.tree if line.how == "=" else (line.how[0], line.target, line.tree)


def one_tick(
    rule: Equations, arithmetic: Arithmetic, onsets: Mapping[str, Node]
) -> dict[str, Node]:
    """The outputs of a rule's graph: `s0` onward, their saturations, and `fired` or `flow`."""
    values, outputs = arithmetic.values, {}
    saturated = dict.fromkeys(rule.state, constant(0))

    def assigned(line: Line, when: Node) -> Node:
        with located(line.place):
            value, held = arithmetic.assigned(line, whole_value(line))
        saturated[line.target] |= held & when
        return value

    always = constant(1)
    values.update({n.target: assigned(n, always) for n in rule.step if n.how == "d/dt"})
    for line in rule.step:
        if line.how != "d/dt":
            values[line.target] = assigned(line, always)
    with located(rule.result.place):
        if rule.kind == "neuron":
            outputs["fired"] = arithmetic.condition(rule.result) & ~values["refractory"]
            onsets = {"on_fire": outputs["fired"]}
        else:
            outputs["flow"], outputs[saturation("current", "flow")] = arithmetic.delivered(
                rule.result
            )
    for key, lines in rule.events.items():
        before = dict(values)
        for line in lines:
            values[line.target] = assigned(line, onsets[key])
        values.update({name: where(onsets[key], values[name], before[name]) for name in rule.state})
    counter = "potential" if rule.kind == "neuron" else "weight"
    for index, name in enumerate(rule.state):
        port = numbered(Role.STATE, index)
        outputs |= {port: values[name], saturation(counter, port): saturated[name]}
    return outputs
