"""Writing a network as a file that reads back exactly."""

from dataclasses import MISSING, asdict, fields
from typing import Any

import numpy as np
import tomli_w

from pulsefab.io.files import PathLike, staged_file
from pulsefab.rules.synapses import constants

from .connections import AllToAll, Kernel, Listed, Neighbours, OneToOne
from .network import InputChange, Network, Projection, rules_of
from .populations import CONSTANTS, Population, neuron_constants
from .rule_files import VERSION


def save_network(network: Network, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `network` as a file that `load_network` reads back exactly, inputs included."""
    rules = {name: rule.table() for name, rule in rules_of(network).items()}
    content = {
        "format": VERSION if rules else 1,  # so that the first release can still read it
        "tick_ms": network.tick_ms,
        "seed": network.seed,
        "timing_rule": network.timing_rule and _plain(asdict(network.timing_rule)),
        "formats": asdict(network.formats),
        "rules": rules,
        "populations": {name: _population_table(p) for name, p in network.populations.items()},
        "projections": [_projection_table(each) for each in network.projections.values()],
        "inputs": [_change_table(change) for change in network.changes],
    }
    text = tomli_w.dumps(
        {key: value for key, value in content.items() if value}, indent=1, multiline_strings=True
    )
    with staged_file(path, overwrite=overwrite) as staging:
        staging.write_text(text, encoding="utf-8", newline="\n")


def _population_table(population: Population) -> dict[str, Any]:
    shape = population.shape
    table: dict[str, Any] = {"size": shape[0]} if len(shape) == 1 else {"shape": list(shape)}
    for each in fields(population):
        value = getattr(population, each.name)
        optional = each.default_factory is not MISSING
        if each.name in CONSTANTS and value is not None and (value.any() or not optional):
            table[each.name] = value.tolist()
    if population.neuron is not None:
        kind = population.rule.name if population.rule else "two-variable"
        table["neuron"] = {"kind": kind, **_plain(neuron_constants(population))}
    return table


def _change_table(change: InputChange) -> dict[str, Any]:
    return _plain({key: value for key, value in vars(change).items() if value is not None})


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in values.items()}


def _projection_table(projection: Projection) -> dict[str, Any]:
    table: dict[str, Any] = {
        "name": projection.name,
        "from": projection.source,
        "to": projection.target,
    }
    if projection.branch is not None:
        table["branch"] = projection.branch
    if projection.delay_ms:
        table["delay_ms"] = projection.delay_ms
    match projection.connection:
        case OneToOne(offset):
            table |= {"connect": "one-to-one"} | ({"offset": list(offset)} if any(offset) else {})
        case Neighbours(number):
            table["connect"] = f"{number}-neighbour"
        case AllToAll(diagonal):
            table |= {"connect": "all-to-all", "diagonal": bool(diagonal)}
        case Kernel() as kernel:
            table |= {"connect": "kernel", "periodic": kernel.periodic}
            table["kernel"] = kernel.kernel.tolist()
        case Listed() as listed:
            table |= {"connect": "list", "pairs": listed.table.tolist()}
    synapse = projection.synapse
    return table | {"synapse": {"kind": synapse.name, **_plain(constants(synapse))}}
