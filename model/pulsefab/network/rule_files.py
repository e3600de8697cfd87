"""Rules in files: the tables of a network file, and the library that comes with pulsefab."""

import inspect
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pulsefab import rules
from pulsefab.errors import InputError, located, unknown
from pulsefab.io.files import PathLike
from pulsefab.io.schema import check_version, read_document
from pulsefab.rules.equations.definition import Equations, NeuronRule, SynapseRule

VERSION = 3  # the newest format of network files
LIBRARY = {file.stem: file for file in sorted(Path(rules.__file__).parent.glob("library/*.toml"))}
_KINDS: dict[str, Callable[..., Equations]] = {"neuron": NeuronRule, "synapse": SynapseRule}


def load_rule(name: str, path: PathLike | None = None) -> Any:
    """Load the `NeuronRule` or `SynapseRule` of that name from the library or a network file."""
    if path is None and name not in LIBRARY:
        raise unknown("library rule", name, LIBRARY)
    path = LIBRARY[name] if path is None else path
    found = rules_in_file(path)
    if name not in found:
        raise InputError(f"{path}: {unknown('rule', name, found)}")
    return found[name]


def rules_in_file(path: PathLike) -> dict[str, Equations]:
    content = read_document(path, "TOML", tomllib.loads)
    with located(path):
        check_version(content, VERSION)
        return rules_from(content.get("rules", {}))


def rules_from(tables: object) -> dict[str, Equations]:
    if not isinstance(tables, Mapping):
        raise InputError("rules: must be tables such as [rules.NAME]")
    return {name: _rule(name, table) for name, table in tables.items()}


def _rule(name: str, table: object) -> Equations:
    with located(f"rule {name!r}"):
        if not isinstance(table, Mapping) or "kind" not in table:
            raise InputError('kind is missing; it is "neuron" or "synapse"')
        given = dict(table)
        kind = str(given.pop("kind"))
        if kind not in _KINDS:
            raise unknown("kind", kind, _KINDS)
        _, *known = inspect.signature(_KINDS[kind]).parameters.values()
        for key in given.keys() - {each.name for each in known}:
            raise unknown(f"key of a {kind}", key, [each.name for each in known])
        for each in known:
            if each.default is each.empty and each.name not in given:
                raise InputError(f"{each.name} is missing")
    return _KINDS[kind](name, **given)
