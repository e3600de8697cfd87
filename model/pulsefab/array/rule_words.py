"""The words of users' rules in the order in which the array has its neurons and synapses."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.errors import DeviceError
from pulsefab.values import Ints

from .protocol import Record, Reply, fields_of

_VARIABLES = {"neuron": Reply.NEURON_VARIABLE, "synapse": Reply.SYNAPSE_VARIABLE}


def rule_columns(
    program: Program, kind: str, words: str | Mapping[str, Sequence[Ints]]
) -> list[Ints]:
    """Columns with each element's place in `program.rules`, from 1 on, and then its words.

    `words` is a field of RuleTable, or has each part's arrays. Without such a rule it is empty.
    """
    topology, parts = program.topology, _parts(program, kind)
    rows = [
        [
            list(program.rules).index(table.rule.name) + 1,
            *(getattr(table, words) if isinstance(words, str) else words.get(placed.name, ())),
        ]
        if table
        else []
        for placed, table in parts
    ]
    columns = (
        [row[n] if n < len(row) else 0 for row in rows]
        for n in range(max(map(len, rows), default=0))
    )
    if kind == "neuron":
        return [topology.per_neuron(column) for column in columns]
    return [topology.per_synapse(column)[topology.dendrites.synapse] for column in columns]


def variables_in(program: Program, answers: Iterable[Record]) -> dict[str, list[Ints]]:
    """Read `State.variables` from the answer to READ_STATE."""
    found, answers = {}, list(answers)
    for kind, tag in _VARIABLES.items():
        words = np.array(
            [fields_of(each)["value"] for each in answers if each.tag == tag], np.int64
        )
        parts = _parts(program, kind)
        sizes = [placed.size for placed, _ in parts]
        counts = np.repeat([len(table.state) if table else 0 for _, table in parts], sizes)
        order = np.arange(len(counts)) if kind == "neuron" else program.topology.dendrites.synapse
        if counts.sum() != len(words):
            raise DeviceError("the array's state is not that of the network that was loaded")
        firsts = np.empty(len(counts), np.int64)
        firsts[order] = np.cumsum(counts[order]) - counts[order]
        for placed, table in parts:
            if table and table.state:
                found[placed.name] = [
                    words[firsts[placed.span] + n] for n in range(len(table.state))
                ]
    return found


def _parts(program: Program, kind: str) -> list[tuple[Any, Any]]:
    topology = program.topology
    if kind == "neuron":
        return [(p, t.rule) for p, t in zip(topology.populations, program.neurons, strict=True)]
    return [(p, t.rule) for p, t in zip(topology.projections, program.synapses, strict=True)]
