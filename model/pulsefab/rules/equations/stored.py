"""rules.json: rules in fixed point, as a golden vector keeps them.

With it, checking a vector takes its rules' bits from the vector, not from today's compiler.
"""

import re
from collections.abc import Iterable
from typing import Any

from pulsefab import limits
from pulsefab.errors import InputError, located
from pulsefab.io.files import PathLike
from pulsefab.io.schema import read_json

from ..graph import Graph, Node, from_table
from ..operations import OPERATIONS
from ..ports import Role, port_named
from .fixed import Constant, FixedRule, InputFormat, StateFormat
from .formulas import FORMULAS
from .parser import TARGET, Tree

VERSION = 2  # for rules that need format 3 of network files; others keep version 1
_SIGNALS = ("sending", "refractory", "pulse", "potential", "onset", "target_onset", "weight")
_RESULTS = ("fired", "pulses", "flow")
_BAD_NAME = "has a name that no rule can have"


def stored_rules(rules: Iterable[FixedRule]) -> dict[str, Any]:
    rules = list(rules)
    version = VERSION if any(map(_needs_version_2, rules)) else 1
    return {"format": version, "rules": list(map(_table, rules))}


def _needs_version_2(rule: FixedRule) -> bool:
    return bool(rule.integer or rule.targets or (rule.equations and rule.equations.extended))


def _table(rule: FixedRule) -> dict[str, Any]:
    table = {
        "name": rule.name,
        "kind": rule.kind,
        "digest": f"{rule.digest:016x}",
        "source": rule.source,
        "inputs": rule.inputs,
        "state": [each._asdict() for each in rule.state],
        "constants": [each._asdict() for each in rule.constants],
        "potential_fraction": rule.potential_fraction,
        "graph": rule.graph.table(),
    }
    optional = {
        "targets": rule.targets,
        "event": rule.event and rule.event.table(),
        "input_formats": {n: each._asdict() for n, each in (rule.input_formats or {}).items()},
    }
    return table | {key: value for key, value in optional.items() if value}


def read_rules(path: PathLike) -> dict[str, FixedRule]:
    content = read_json(path, VERSION)
    with located(path):
        try:
            return {rule.name: rule for rule in map(_rule, content["rules"])}
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"is not as pulsefab writes it ({error!r})") from None


def _rule(table: dict[str, Any]) -> FixedRule:
    with located(f"rule {table['name']!r}"):
        names = [table["name"], *table["inputs"], *(each["name"] for each in table["state"])]
        targets = tuple(table.get("targets", ()))
        if not all(
            re.fullmatch(r"[\w-]+", name.removeprefix(TARGET), re.ASCII)
            for name in (*names, *targets)
        ):
            raise InputError(_BAD_NAME)
        formats = {
            name: InputFormat(**each) for name, each in table.get("input_formats", {}).items()
        }
        rule = FixedRule(
            table["name"],
            table["kind"],
            tuple(table["inputs"]),
            tuple(StateFormat(**each | {"range": tuple(each["range"])}) for each in table["state"]),
            tuple(map(_constant, table["constants"])),
            table["potential_fraction"],
            _graph(table["graph"]),
            table.get("source", ""),
            targets=targets,
            event=_graph(table["event"]) if "event" in table else None,
            input_formats=formats or None,
        )
        if f"{rule.digest:016x}" != table["digest"]:
            raise InputError("digest: is not that of its graph, so the file has been changed")
    return rule


def _graph(table: dict[str, Any]) -> Graph:
    limits.enforce(len(table["nodes"]), limits.RULE_STEPS, "integer steps")
    for op, *rest in table["nodes"]:
        if op == "within" or op not in ("input", "constant", *OPERATIONS):
            raise InputError(f"graph: has the unknown step {op!r}")
        if any(type(number) is not int for number in rest[op == "input" :]):
            raise InputError(f"graph: a step {op!r} has something other than whole numbers")
    graph = from_table(table, _check)
    _check("", *graph.nodes)
    if not all(map(_is_port, [*graph.inputs, *graph.outputs])):
        raise InputError(_BAD_NAME)
    return graph


def _is_port(name: str) -> bool:
    return name in (*_SIGNALS, *_RESULTS) or port_named(name).role is not Role.SIGNAL


def _constant(table: dict[str, Any]) -> Constant:
    known = {key: table[key] for key in Constant._fields}
    return Constant(**known | {"formula": _tree(table["formula"])})


def _check(op: str, *args: Node) -> None:
    limits.enforce(max(arg.bits for arg in args), limits.RULE_BITS, "bits in one step of the graph")
    if op == "shl" and args[1].high > limits.RULE_BITS:
        raise InputError("graph: shifts further than a word is wide")
    if op == "lookup" and any(each.op != "constant" for each in args[1:]):
        raise InputError("graph: a table's entries must be constants")


def _tree(stored: Any) -> Tree:
    if not isinstance(stored, list):
        return stored if isinstance(stored, str) else float(stored)
    if stored[0] not in FORMULAS:
        raise InputError(f"constants: has the unknown operation {stored[0]!r}")
    return stored[0], *map(_tree, stored[1:])
