"""From an integer rule to its graph, step for step: nothing is scaled or rounded."""

from collections.abc import Callable, Mapping

from pulsefab import limits
from pulsefab.errors import InputError, located

from ..formats import Formats, signed_range
from ..graph import Graph, Node, apply, clip, constant, equal, most, outside, word
from ..operations import Span
from ..ports import Role, numbered, sum_name
from ..whole_numbers import divided, fitted, wrapped
from .declarations import DEFAULT_BITS, WIDEST_WORD
from .definition import Equations
from .fixed import Constant, Demand, FixedRule, InputFormat, StateFormat, target_choices
from .formulas import written
from .parser import Line, Tree, names_in
from .precision import narrowed
from .sequence import one_tick
from .sums import Number

MOST_PULSES = 255  # that `fires` may count
_ANY_SUM = signed_range(62)

_OPERATIONS = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor"}
_OPERATIONS |= {"min": "min", "max": "max", "abs": "abs", "where": "where", "[]": "lookup"}
_COMPOSITE: dict[str, Callable[..., Node]] = {
    "<": Node.__lt__,
    "<=": Node.__le__,
    ">": Node.__gt__,
    ">=": Node.__ge__,
    "==": equal,
    "!=": lambda a, b: ~equal(a, b),
    "and": lambda a, b: _is_true(a) & _is_true(b),
    "or": lambda a, b: _is_true(a) | _is_true(b),
    "sign": lambda a: (a > 0) - (a < 0),
    "wrap": lambda a, bits: wrapped(a, _signed_span(bits)),
    "saturate": lambda a, bits: clip(a, _signed_span(bits)),
}


def lowered_integers(
    rule: Equations,
    formats: Formats,
    *,
    target: Mapping[str, Span] | None = None,
    watched: bool = False,
) -> FixedRule:
    """The graph of an integer rule.

    Args:
        target: The spans of an actual target's variables, to check the rule against them.
        watched: Add a last variable, which has a bit for each of `overflowing` that ever did.
    """
    state = [StateFormat(name, 0, *each.span, each.span) for name, each in rule.state.items()]
    if watched:
        span = 0, 2 ** (len(overflowing(rule)) + 1) - 1
        state.append(StateFormat("overflows seen", 0, *span, span))
    graphs: list[Graph] = []
    demands, potential_fraction = [], 0
    with located(f"rule {rule.name!r}"):
        for lines in (rule.step, rule.on_event)[: 1 + bool(rule.on_event)]:
            arithmetic = Whole(rule, target, watched=watched)
            outputs = one_tick(rule, arithmetic, lines)
            if watched:
                seen = numbered(Role.STATE, len(rule.state))
                outputs[seen] = word(seen, span) | arithmetic.overflows()
            if rule.kind == "neuron" and not graphs:
                first = outputs[numbered(Role.STATE, 0)]
                dropped = _dropped_bits(state[0], formats)
                outputs["potential"], potential_fraction = first >> dropped, -dropped
            graphs.append(Graph(outputs))
            demands += arithmetic.demands
            limits.enforce(len(graphs[-1].nodes), limits.RULE_STEPS, "integer steps")
    loaded = [Constant("whole", name, 0, *rule.words[name].span) for name in rule.constants]
    return FixedRule(
        rule.name,
        rule.kind,
        rule.inputs,
        tuple(state),
        (*loaded, *target_choices(rule.targets)),
        potential_fraction,
        graphs[0],
        source=rule.digest,
        equations=rule,
        targets=rule.targets,
        event=graphs[1] if rule.on_event else None,
        input_formats={
            port: InputFormat(*_ANY_SUM, False) if watched else InputFormat(*each.span, each.wraps)
            for name, port in _sums(rule).items()
            for each in [rule.words.get(name, WIDEST_WORD)]
        },
        demands=tuple(dict.fromkeys(demands)),
    )


def overflowing(rule: Equations) -> list[str]:
    """The names of all that may saturate or wrap in an integer rule."""
    return [*rule.state, *_sums(rule)]


class Whole:
    """The `Arithmetic` of integer rules.

    Attributes:
        demands: What the constants of each use must meet.
    """

    def __init__(
        self, rule: Equations, target: Mapping[str, Span] | None = None, *, watched: bool = False
    ) -> None:
        self._rule, self._place, self._knows_target = rule, "", target is not None
        self.demands: list[Demand] = []
        self._overflowed = dict.fromkeys(overflowing(rule), constant(0))
        self.values = {name: word(name) for name in rule.flags}
        for name, port in _sums(rule).items():
            given = rule.words.get(name, WIDEST_WORD)
            value = word(port, _ANY_SUM if watched else given.span)
            self.values[name] = fitted(value, given.span, given.wraps)
            self._overflowed[name] = outside(value, given.span)
        if rule.kind == "synapse":
            self.values["potential"] = word("potential", WIDEST_WORD.span)
        for role, names in (
            (Role.STATE, rule.state),
            (Role.CONSTANT, rule.constants),
            (Role.TARGET, rule.targets),
        ):
            for index, name in enumerate(names):
                span = (rule.state | rule.words).get(name, WIDEST_WORD).span
                span = (target or {}).get(name, span)
                self.values[name] = word(numbered(role, index), span)

    def overflows(self) -> Node:
        """A bit for each of `overflowing` that overflows in this tick."""
        return sum((flag << n for n, flag in enumerate(self._overflowed.values())), constant(0))

    def assigned(self, line: Line, tree: Tree, when: Node) -> tuple[Node, Node]:
        value = self.value(line, tree)
        if (variable := self._rule.state.get(line.target)) is None:
            return value, constant(0)
        beyond = outside(value, variable.span)
        self._overflowed[line.target] |= beyond & when
        saturates = constant(0) if variable.wraps else beyond
        return fitted(value, variable.span, variable.wraps), saturates

    def condition(self, line: Line) -> Node:
        return clip(self.value(line, line.tree), (0, MOST_PULSES))

    def out_of_domain(self, tree: Tree) -> Node:
        return constant(0)  # the compiler checks its divisors and shifts

    def delivered(self, line: Line) -> tuple[Node, Node]:
        value, span = self.value(line, line.tree), signed_range(DEFAULT_BITS)
        return clip(value, span), outside(value, span)

    def value(self, line: Line, tree: Tree) -> Node:
        """The exact value of a tree of `line`."""
        if not isinstance(tree, tuple):
            return self.values[tree] if isinstance(tree, str) else constant(tree)
        op, args = tree[0], [self.value(line, arg) for arg in tree[1:]]
        if op in ("//", "%"):
            if args[1] is constant(0):
                raise InputError("divides by 0")
            self._demand(line, tree[2], args[1], "divides by {}", equal(args[1], 0))
            node = divided(*args)[op == "%"]
        elif op in ("<<", ">>"):
            node = self._shifted(line, tree, *args)
        else:
            node = apply(_OPERATIONS[op], *args) if op in _OPERATIONS else _COMPOSITE[op](*args)
        if node.bits > limits.RULE_BITS:
            raise InputError(
                f"{written(tree)[:60]} can take {node.bits} bits, which is over the limit of "
                f"{limits.RULE_BITS}{self._advice(tree)}"
            )
        return node

    def _shifted(self, line: Line, tree: Tree, value: Node, places: Node) -> Node:
        names, text = names_in(tree[2]), written(tree[2])
        if places.low < 0 and names and names <= self._rule.constants.keys():
            self._demand(
                line, tree[2], places, "shifts by {}, and a shift cannot be negative", places < 0
            )
        elif places.low < 0 and (self._knows_target or names.isdisjoint(self._rule.targets)):
            lowest = f", which can be {places.low}" * (places.op != "constant")
            raise InputError(f"shifts by {text}{lowest}; a shift cannot be negative")
        places = most(places, 0)
        if tree[0] == ">>":
            return value >> places
        if places.high > limits.RULE_BITS:
            raise InputError(
                f"shifts left by {text}, which can be {places.high}; the limit is "
                f"{limits.RULE_BITS} bits{self._advice(tree)}"
            )
        return apply("shl", value, places)

    def _demand(self, line: Line, tree: Tree, value: Node, text: str, broken: Node) -> None:
        if broken.high:
            cause = text.format(f"{written(tree)} = {{}}")
            self.demands.append(
                Demand(line.place, Graph({"broken": broken, "value": value}), cause)
            )

    def _advice(self, tree: Tree) -> str:
        bare = sorted(names_in(tree).intersection(self._rule.targets) - self._rule.words.keys())
        return f"; say how long {bare[0]} is, as in {bare[0]} = {{ bits = 4 }}" if bare else ""


def _sums(rule: Equations) -> dict[str, str]:
    """The port of each sum or weight that the rule can read, by its name in the text."""
    own = {name: name for name in rule.signals if name not in (*rule.flags, "potential")}
    return own | {name: sum_name(n) for n, name in enumerate(rule.inputs, 1)}


def _dropped_bits(first: StateFormat, formats: Formats) -> int:
    """The low bits of a neuron's first variable that its potential has no room for."""
    return -narrowed(Number(word("v", first.span), 0), formats.potential_bits).fraction


def _is_true(value: Node) -> Node:
    return value if value.low >= 0 and value.high <= 1 else ~equal(value, 0)


def _signed_span(bits: Node) -> Span:
    if bits.op != "constant" or not 1 <= bits.low <= limits.RULE_BITS:
        raise InputError(
            f"wrap and saturate take a plain number of bits, from 1 to {limits.RULE_BITS}"
        )
    return signed_range(bits.low)
