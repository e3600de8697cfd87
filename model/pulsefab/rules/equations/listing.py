"""A rule's integer steps as text, exact enough to write its cell by hand."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ..accuracy import MEASURED, worst_error
from ..formats import Formats
from ..graph import Graph, Node
from ..operations import OPERATIONS
from ..ports import Role, numbered, port_named
from ..schedule import latency_of, stages_of
from .fixed import Constant, FixedRule
from .formulas import written
from .functions import DOMAINS, is_call, parts_of
from .hidden import MEANINGS
from .parser import names_in

_SIGNALS = {
    "sending": "1 while its own pulse lasts",
    "refractory": "1 while it cannot fire",
    "pulse": "1 while its source sends",
    "onset": "1 in the first tick of a pulse of its source",
    "target_onset": "1 in the first tick of a pulse of its target",
    "potential": "its target's, in that population's potential step",
}
_LEGEND = """\
All values are integers: sN is a signed word of N bits, and uN an unsigned one. No step can
overflow its word. >> rounds toward minus infinity, so (x + 8) >> 4 rounds to nearest.
clip(x, low, high) saturates. A comparison gives 1 or 0."""
_ROUNDING = """ The compiler works out the constants:
round() is to nearest, with ties to even; power_above(x) is the least power of two above x; and
matched(x, y, n) is x made wrong by the same share as y is in a mantissa of n bits."""


def listing(rule: FixedRule, formats: Formats, defaults: Mapping[str, float]) -> str:
    """The text of `rule show`. Words are shown for `defaults`, which has constants and `dt`."""
    dt = "" if rule.integer else f" at dt = {defaults['dt']:g} ms"
    sections: dict[str, list[tuple[str, ...]]] = {
        "State:": list(_state(rule)),
        "Inputs:": list(_inputs(rule, formats)),
        f"Constants, loaded at run time; in brackets the defaults{dt}:": list(
            _constants(rule, defaults)
        ),
    }
    title = (
        "Functions, each with its worst error as a share of its result, or of 1 if that is more:"
    )
    sections[title] = list(_functions(rule))
    for graph, of in (rule.graph, ""), (rule.event, " of an event"):
        if graph:
            names, stages = step_names(graph), stages_of(graph)
            sections[f"Steps{of}, each with its stage of the pipeline:"] = [
                (str(stages[n] + 1), names[n], _type(n), f"= {step_text(n, names)}")
                for n in graph.nodes
                if n.args
            ]
            sections[f"Outputs{of}:"] = [
                (f"new_{name}", f"= {names[n]}", output_meaning(rule, formats, name))
                for name, n in graph.outputs.items()
            ]
    heading = f"The {rule.kind} rule {rule}. Latency: {latency_of(rule.graph)} cycles."
    tables = (f"{title}\n{_aligned(rows)}" for title, rows in sections.items() if rows)
    return "\n\n".join([heading, _LEGEND + _ROUNDING * (not rule.integer), *tables])


def step_names(graph: Graph) -> dict[Node, str]:
    """What a listing calls each node. Steps are t1 onward, or x1 beside a target's t0 onward."""
    steps = [node for node in graph.nodes if node.args]
    leaves = {node: node.name or str(node.low) for node in graph.nodes if not node.args}
    letter = "x" if any(node.port.role is Role.TARGET for node in leaves) else "t"
    return leaves | {node: f"{letter}{n}" for n, node in enumerate(steps, 1)}


def step_text(node: Node, names: Mapping[Node, str]) -> str:
    operands = [names[arg] for arg in node.args]
    return OPERATIONS[node.op].text.format(*operands, entries=", ".join(operands[1:]))


def input_meanings(rule: FixedRule, formats: Formats) -> dict[str, str]:
    """What each input of a rule's graphs is: its state, what it reads, and its constants."""
    rows = *_state(rule), *_inputs(rule, formats), *_constants(rule, {})
    return {row[0]: row[-1] for row in rows}


def default_words(rule: FixedRule, defaults: Mapping[str, float]) -> dict[str, int]:
    """The words `c0` onward, as far as they follow from `defaults`: constants and `dt`."""
    words, first = {}, 0
    for each in rule.constants:
        if names_in(each.formula) <= defaults.keys():
            for number, word in enumerate(each.stored(defaults)[0], first):
                words[numbered(Role.CONSTANT, number)] = int(word)
        first += len(each.spans)
    return words


def function_errors(rule: FixedRule) -> dict[str, float]:
    """The worst error of each function that a rule takes of a variable."""
    if (text := rule.equations) is None or text.integer:
        return {}
    parts = (part for line in text.lines for part in parts_of(line.tree))
    called = {part[0] for part in parts if is_call(part, text.varies)}
    return {name: worst_error(name) for name in MEASURED if name in called}


def _functions(rule: FixedRule) -> Iterator[tuple[str, ...]]:
    others = {"/": "a divisor other than 0", "**": "a base that has a real power"}
    for name, error in function_errors(rule).items():
        domain = others.get(name) or f"arguments {DOMAINS[name]}"
        yield name, f"2^{math.log2(error):.1f}", f"for {domain}"


def _type(node: Node) -> str:
    return f"{'s' if node.signed else 'u'}{node.bits}"


def _word(name: str, span: tuple[int, int]) -> tuple[str, str]:
    return name, _type(Node("input", (), span, name))


def _state(rule: FixedRule) -> Iterator[tuple[str, ...]]:
    for n, each in enumerate(rule.state):
        scale = "" if rule.integer else f" * 2^{each.fraction}"
        text = f"{MEANINGS.get(each.name, each.name + scale)}, from {each.low} to {each.high}"
        yield *_word(numbered(Role.STATE, n), each.span), text


def _inputs(rule: FixedRule, f: Formats) -> Iterator[tuple[str, ...]]:
    for name, node in (rule.graph.inputs | (rule.event or rule.graph).inputs).items():
        port, given = node.port, (rule.input_formats or {}).get(name)
        if port.role is Role.TARGET:
            yield name, _type(node), f"{rule.targets[port.index]}, as it is stored"
        elif not port.belongs_to_rule:
            own_name = rule.inputs[port.index - 1] if port.index else name
            own_name += "" if rule.integer else f" * 2^{f.weight_fraction}"
            how = "wrapped to" if given and given.wraps else "saturated at"
            yield name, _type(node), _SIGNALS.get(name, f"{own_name}, {how} this word")


def _constants(rule: FixedRule, defaults: Mapping[str, float]) -> Iterator[tuple[str, ...]]:
    number, words = 0, default_words(rule, defaults)
    for each in rule.constants:
        for span, text in zip(each.spans, _meanings(each, number), strict=False):
            name = numbered(Role.CONSTANT, number)
            yield *_word(name, span), f"[{words[name]}]" if name in words else "", text
            number += 1


def _meanings(constant: Constant, number: int) -> list[str]:
    value = f"{written(constant.formula, 3)} * 2^{constant.fraction}"
    if constant.form == "whole":
        return [constant.formula]
    if constant.form == "factor":
        shift = f"the largest shift, up to {constant.longest_shift}, with which c{number} fits"
        return [f"round({value} * 2^c{number + 1})", shift]
    if constant.form == "level":
        value = f"clip({value}, {constant.low}, {constant.high})"
    if not constant.split:
        return [f"round({value})"]
    return [f"round({value}) >> {constant.split}", f"the low {constant.split} bits of that"]


def output_meaning(rule: FixedRule, f: Formats, name: str) -> str:
    if (port := port_named(name)).role is Role.SATURATION:
        return f"adds to the count of {port.counter} saturations"
    return {
        "fired": "its pulse begins in the next tick",
        "pulses": "how many",
        "flow": "what it delivers" + ("" if rule.integer else f" * 2^{f.weight_fraction}"),
        "potential": f"what synapses sense; its potential step is 2^{-rule.potential_fraction}",
    }.get(name) or rule.state[port.index].name


def _aligned(rows: Sequence[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)
