"""The faults that can be planted in a unit, each with what it means if inputs miss it."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pulsefab.rules.graph import Node
from pulsefab.rules.units import Unit

from .gates import Gates, wired_bits


class Fault(NamedTuple):
    """A wrong value: x becomes ``((x & keep | force) ^ flip) + add``.

    Attributes:
        text: What inputs that miss it never do. It has ``{bit}`` if the fault is of one `bit`.
        sign: If it is -1 or 1, only a negative x is wrong, or only the others.
    """

    text: str
    bit: int | None = None
    keep: int = -1
    force: int = 0
    add: int = 0
    sign: int = 0
    flip: int = 0

    @property
    def words(self) -> tuple[int, ...]:
        """The numbers that say what it does."""
        return self.keep, self.force, self.add, self.sign, self.flip

    def __str__(self) -> str:
        return self.text.replace("{bit}", f"bit {self.bit}")


class Site(NamedTuple):
    """A wire of a unit's `Gates`: a node's result, or the operand `pin` of that node alone."""

    node: Node
    pin: int | None

    @property
    def wire(self) -> Node:
        return self.node if self.pin is None else self.node.args[self.pin]


Faults = dict[Site, list[Fault]]


def count(faults: Faults) -> int:
    return sum(map(len, faults.values()))


def faults_of(unit: Unit) -> Faults:
    """All faults of a unit, by site, from its inputs to its outputs."""
    gates = Gates(unit.graph)
    graph, names = gates.graph, _names(unit, gates)
    readers = Counter(
        [*(arg for node in graph.nodes for arg in node.args), *graph.outputs.values()]
    )
    wired, faults = wired_bits(graph), Faults()
    for node in graph.nodes:
        for pin, arg in enumerate(node.args):
            own = list(_operand_faults(node, pin, names, gates))
            if arg.op != "constant" and readers[arg] > 1:
                own += _bit_faults(
                    arg, f"{names[arg]}, as it enters {names[node]},", wired[node, pin]
                )
            faults[Site(node, pin)] = own
        if node.op != "constant" and not _is_wiring(node):
            faults[Site(node, None)] = list(_bit_faults(node, names[node], wired[node, None]))
    return {site: own for site, own in faults.items() if own}


def _is_wiring(node: Node) -> bool:
    """Whether its bits are only those of its operand, which has their faults."""
    fixed = any(arg.op == "constant" for arg in node.args[node.op != "and" :])
    return node.op == "within" or (node.op in ("shl", "shr", "and") and fixed)


def _bit_faults(wire: Node, name: str, wired: int) -> Iterator[Fault]:
    for bit in (bit for bit in range(wire.bits) if wired >> bit & 1):
        mask = (-1 if wire.signed and bit == wire.bits - 1 else 1) << bit
        subject = f"{{bit}} of {name}" if wire.bits > 1 else name
        yield Fault(f"{subject} could be stuck at 0", bit, keep=~mask)
        yield Fault(f"{subject} could be stuck at 1", bit, force=mask)
        yield Fault(f"{subject} could be inverted", bit, flip=mask)


def _operand_faults(node: Node, pin: int, names: dict[Node, str], gates: Gates) -> Iterator[Fault]:
    """The faults of comparisons, roundings and constants."""
    arg, name = node.args[pin], names[node]
    if node.op == "less":
        yield from _comparison_faults(node, pin, names, gates)
    elif (node.op, pin) == ("shr", 0):
        yield Fault(f"{name}'s rounding is never decided by its last bit, upward", add=1)
        yield Fault(f"{name}'s rounding is never decided by its last bit, downward", add=-1)
        if (places := node.args[1]).op == "constant" and 1 < places.low < arg.bits:
            yield Fault(f"{name} could be off by half a step", add=1 << places.low - 1)
    elif arg.op == "constant" and node.op != "within" and node.bits > 1:
        for add in (1, -1):
            yield Fault(f"the constant {arg.low} in {name} could be {arg.low + add}", add=add)


def _comparison_faults(
    node: Node, pin: int, names: dict[Node, str], gates: Gates
) -> Iterator[Fault]:
    """Ties, and the tests of high bits by which hardware compares with a constant."""
    (a, b), value, other = node.args, node.args[pin], node.args[1 - pin]
    subject, limit = names[value], names[other]
    ties = f"{names[a]} never equals {names[b]}", f"{names[a]} is never just below {names[b]}"
    if bound := gates.bounds.get(node):
        subject, limit = names[bound.clip], f"its {bound.side} bound"
        ties = f"{subject} never reaches {limit}", f"{subject} never passes {limit} by one step"
    if pin == 0:
        yield from (Fault(text, add=add) for text, add in zip(ties, (-1, 1), strict=True))
    if other.op == "constant" and other.low + pin != 0:
        text = f"{{bit}} alone never takes {subject} past {limit}"
        for bit in range(max(other.low, ~other.low).bit_length(), value.bits - value.signed):
            if other.low >= 0:
                yield Fault(text, bit, keep=~(1 << bit), sign=1)
            else:
                yield Fault(text, bit, force=1 << bit, sign=-1)


def _names(unit: Unit, gates: Gates) -> dict[Node, str]:
    """What to call each node. One without a label is a step of the nearest result that has one."""

    def label(node: Node) -> str:
        return unit.labels.get(node) or node.label or (node.name and f"the input {node.name}")

    toward = {node: f"the output {name}" for name, node in gates.graph.outputs.items()}
    names = {bound.clip: label(bound.clip) or "a clipped value" for bound in gates.bounds.values()}
    for node in reversed(gates.graph.nodes):
        own = label(gates.original.get(node, node))
        if node.op == "constant":
            names[node] = str(node.low)
        elif bound := gates.bounds.get(node):
            names[node] = f"the test of {names[bound.clip]}'s {bound.side} bound"
        elif own or node in gates.graph.outputs.values():
            names[node] = own or toward[node]
        else:
            names[node] = f"{_NOUNS.get(node.op, 'a step')} in {toward[node]}"
        for arg in node.args:
            if arg not in gates.graph.outputs.values():
                toward[arg] = own or toward[node]
    return names


_NOUNS = {"add": "a sum", "sub": "a difference", "mul": "a product", "where": "a choice"}
_NOUNS |= dict.fromkeys(("less", "equal"), "a comparison")
