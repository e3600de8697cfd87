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

from ..graph import Node, from_table
from ..operations import OPERATIONS
from ..ports import Role, port_named
from .fixed import Constant, FixedRule, StateFormat
from .formulas import FORMULAS
from .parser import Tree

VERSION = 1
_SIGNALS = ("sending", "refractory", "pulse", "potential", "onset", "target_onset", "fired", "flow")
_WIDEST = 127  # bits


def stored_rules(rules: Iterable[FixedRule]) -> dict[str, Any]:
    return {"format": VERSION, "rules": list(map(_table, rules))}


def _table(rule: FixedRule) -> dict[str, Any]:
    return {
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
        nodes = table["graph"]["nodes"]
        limits.enforce(len(nodes), limits.RULE_STEPS, "integer steps")
        for op, *rest in nodes:
            if op == "within" or op not in ("input", "constant", *OPERATIONS):
                raise InputError(f"graph: has the unknown step {op!r}")
            if any(type(number) is not int for number in rest[op == "input" :]):
                raise InputError(f"graph: a step {op!r} has something other than whole numbers")
            if op == "shl" and not (
                nodes[rest[1]][0] == "constant" and nodes[rest[1]][1] < _WIDEST
            ):
                raise InputError("graph: shifts further than a word is wide")
        graph = from_table(table["graph"], _check)
        names = [table["name"], *table["inputs"], *(each["name"] for each in table["state"])]
        if not all(map(_is_port, [*graph.inputs, *graph.outputs])) or not all(
            re.fullmatch(r"[\w-]+", name, re.ASCII) for name in names
        ):
            raise InputError("has a name that no rule can have")
        rule = FixedRule(
            table["name"],
            table["kind"],
            tuple(table["inputs"]),
            tuple(StateFormat(**each | {"range": tuple(each["range"])}) for each in table["state"]),
            tuple(map(_constant, table["constants"])),
            table["potential_fraction"],
            graph,
            table.get("source", ""),
        )
        if f"{rule.digest:016x}" != table["digest"]:
            raise InputError("digest: is not that of its graph, so the file has been changed")
    return rule


def _is_port(name: str) -> bool:
    return name in _SIGNALS or port_named(name).role is not Role.SIGNAL


def _constant(table: dict[str, Any]) -> Constant:
    known = {key: table[key] for key in Constant._fields}
    return Constant(**known | {"formula": _tree(table["formula"])})


def _check(node: Node) -> None:
    limits.enforce(node.bits, _WIDEST, "bits in one step of the graph")


def _tree(stored: Any) -> Tree:
    if not isinstance(stored, list):
        return stored if isinstance(stored, str) else float(stored)
    if stored[0] not in FORMULAS:
        raise InputError(f"constants: has the unknown operation {stored[0]!r}")
    return stored[0], *map(_tree, stored[1:])
