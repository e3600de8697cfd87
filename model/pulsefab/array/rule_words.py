"""The words of users' rules in the order in which the array has its neurons and synapses."""

from collections.abc import Iterable
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.compiler.program import NeuronTable, Program, RuleTable
from pulsefab.engines.base import State
from pulsefab.errors import DeviceError
from pulsefab.network.topology import Part
from pulsefab.rules.ports import Role
from pulsefab.values import Ints

from .protocol import Record, Reply, fields_of

_VARIABLES = {"neuron": Reply.NEURON_VARIABLE, "synapse": Reply.SYNAPSE_VARIABLE}


def rule_columns(program: Program, kind: str, role: Role, state: State | None = None) -> list[Ints]:
    """Columns with each element's place in `program.rules`, from 1 on, and then its rule's words.

    They are those of `state`, if it is given. Without such a rule there are no columns.
    """
    rows: list[list[ArrayLike]] = []
    for placed, table in _parts(program, kind):
        rows.append([list(program.rules).index(table.rule.name) + 1] if table else [])
        if table:
            rows[-1] += (
                state.variables.get(placed.name, ()) if state else table.words(role).values()
            )
    columns, topology = zip_longest(*rows, fillvalue=0), program.topology
    if kind == "neuron":
        return [topology.per_neuron(column) for column in columns]
    return [topology.per_synapse(column)[topology.dendrites.synapse] for column in columns]


def variables_in(program: Program, answers: Iterable[Record]) -> dict[str, list[Ints]]:
    """Read `State.variables` from the answer to READ_STATE."""
    found: dict[str, list[Ints]] = {}
    answers = list(answers)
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
                    # The reply has a sign, which an unsigned word of 32 bits lacks.
                    words[firsts[placed.span] + n] & (-1 if each.low < 0 else 2**32 - 1)
                    for n, each in enumerate(table.rule.state)
                ]
    return found


def _parts(program: Program, kind: str) -> list[tuple[Part, RuleTable | None]]:
    neurons = kind == "neuron"
    return [(p, each.rule) for p, each in program.parts if isinstance(each, NeuronTable) == neurons]
