"""An event core's size as the file that a vector carries."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Literal

from pulsefab.errors import InputError, located, unknown
from pulsefab.io.files import PathLike
from pulsefab.io.schema import Table, read_json
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.formats import Formats

from .config import SIZES, EventConfig
from .graphs import neuron_kinds, synapse_units
from .units import SHARED, SynapseUnit

VERSION = 1


class _Unit(Table):
    rule: str
    places: list[Literal["shared", "own", "source", "target"]]


class _File(Table):
    format: int
    formats: dict[str, int]
    sizes: dict[str, int]
    sum_bits: list[int]
    features: list[str]
    rules: list[str]
    units: list[_Unit]


def stored_config(config: EventConfig) -> dict[str, object]:
    """The file's content. It names the rules, whose graphs are stored beside it."""
    units = synapse_units(config).values()
    return {
        "format": VERSION,
        "formats": asdict(config.formats),
        "sizes": {name: getattr(config, name) for name in SIZES},
        "sum_bits": list(config.sum_bits),
        "features": sorted(config.features),
        "rules": [each.name for each in neuron_kinds(config).values() if each],
        "units": [{"rule": each.rule.name, "places": list(each.places)} for each in units],
    }


def read_config(path: PathLike, rules: Mapping[str, FixedRule]) -> EventConfig:
    def rule_named(name: str, kind: str) -> FixedRule:
        if name not in rules or rules[name].kind != kind:
            raise unknown(f"{kind} rule", name, (n for n, e in rules.items() if e.kind == kind))
        return rules[name]

    content = read_json(path, VERSION)
    with located(path):
        file = _File.parse(content)
        named = {"formats": (file.formats, vars(Formats())), "sizes": (file.sizes, SIZES)}
        for key, (given, known) in named.items():
            if odd := sorted(given.keys() ^ set(known)):
                raise InputError(
                    f"{key}.{odd[0]}: is {'unknown' if odd[0] in given else 'missing'}"
                )
        units = [SynapseUnit(rule_named(e.rule, "synapse"), tuple(e.places)) for e in file.units]
        for number, unit in enumerate(units):
            variables = unit.places[: len(unit.rule.state)]
            if len(unit.places) != len(unit.spans) or SHARED in variables:
                raise InputError(f"units[{number}].places: do not suit the words of {unit.rule}")
        return EventConfig(
            formats=Formats(**file.formats),
            sum_bits=tuple(file.sum_bits),
            features=frozenset(file.features),
            rules=tuple(rule_named(name, "neuron") for name in file.rules),
            units=tuple(units),
            **file.sizes,
        )
