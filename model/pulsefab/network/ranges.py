"""Networks whose rules have other ranges than they declare."""

import tomllib
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import TypeAlias

from pulsefab.errors import located
from pulsefab.io.files import PathLike
from pulsefab.io.schema import read_document
from pulsefab.rules.equations.declarations import LARGEST, real_variable
from pulsefab.rules.equations.definition import Equations, RuleUse

from .network import Network, rules_of
from .rule_files import LIBRARY, load_rule, rules_from
from .toml import network_from

Range: TypeAlias = tuple[float, float]
Ranges: TypeAlias = dict[str, dict[str, Range]]  # by rule, then by variable

WIDEST: Range = -LARGEST, LARGEST  # that a rule may declare


def ranges_of(network: Network) -> Ranges:
    """The ranges of the rules in physical units."""
    return {
        name: {key: (each.low, each.high) for key, each in rule.state.items()}
        for name, rule in rules_of(network).items()
        if not rule.integer
    }


def rule_with(rule: Equations, ranges: Mapping[str, Range]) -> Equations:
    table = rule.table()
    for name, ends in ranges.items():
        table["state"][name]["range"] = list(ends)
    return rules_from({rule.name: table})[rule.name]


def network_with(network: Network, ranges: Ranges) -> Network:
    """A copy with these ranges, which must hold the variables' initial values."""
    rules = {n: rule_with(rule, ranges[n]) for n, rule in rules_of(network).items() if n in ranges}
    new = copy(network)
    new.populations, new.projections = dict(network.populations), dict(network.projections)
    for name, population in network.populations.items():
        if isinstance(use := population.neuron, RuleUse) and use.name in rules:
            new.populations[name] = replace(population, neuron=replace(use, rule=rules[use.name]))
    for name, projection in network.projections.items():
        if isinstance(own := projection.synapse, RuleUse) and own.name in rules:
            new.projections[name] = replace(projection, synapse=replace(own, rule=rules[own.name]))
    return new


def load_unranged(
    path: PathLike, image: PathLike | None, size: tuple[int, int] | None
) -> tuple[Network, Ranges]:
    """Read a file whose ranges may be missing, or may not hold the initial values.

    Returns the network with the widest ranges, and those that were declared.
    """
    content = read_document(path, "TOML", tomllib.loads)
    declared: Ranges = {}
    version, rules = content.get("format"), content.setdefault("rules", {})
    if isinstance(rules, dict) and isinstance(version, int):
        library = (load_rule(name) for name in LIBRARY if name not in rules)
        rules |= {rule.name: rule.table() for rule in library if rule.format <= version}
        for name, table in rules.items():
            with located(path), located(f"rule {name!r}"):
                declared[name] = _lift(table)
    network = network_from(content, path, image, size)
    return network, {name: declared[name] for name in ranges_of(network)}


def _lift(rule: object) -> dict[str, Range]:
    """Widen the ranges in a rule's table, and return them. What is malformed is the reader's."""
    real = isinstance(rule, dict) and rule.get("arithmetic") != "integer"
    state = rule.get("state") if isinstance(rule, dict) and real else None
    declared = {}
    for name, table in state.items() if isinstance(state, dict) else ():
        if isinstance(table, dict):
            ends = table.get("range", WIDEST)
            inside = ends[0] if isinstance(ends, list) and ends else 0
            variable = real_variable(name, {"range": ends, "initial": inside})
            declared[name], table["range"] = (variable.low, variable.high), list(WIDEST)
    return declared
