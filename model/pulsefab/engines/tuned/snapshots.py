"""The tuned kernels' state as a snapshot, word for word as the generated kernels give it."""

from collections.abc import Iterator

import numpy as np

from pulsefab.compiler.program import Program
from pulsefab.errors import InputError
from pulsefab.rules.formats import signed_range
from pulsefab.rules.kinds import Kind
from pulsefab.rules.ports import SATURATIONS
from pulsefab.values import Ints

from ..base import Snapshot, State


def snapshot_of(program: Program, state: State, drives: Ints) -> Snapshot:
    columns = _columns(state, drives)
    words: Snapshot = {key: columns[n][span].astype(np.int32) for key, n, span in _keys(program)}
    pairs = zip(program.topology.populations, program.neurons, strict=True)
    for number, (population, table) in enumerate(pairs):
        timers = state.timers[None, population.span]
        words[f"{number}.outputs"] = (timers > 0).astype(np.int32)
        words[f"{number}.fireds"] = (timers == table.pulse_ticks).astype(np.int32)
    saturations = np.array([state.saturations[name] for name in SATURATIONS])
    return words | {"saturations": saturations, "counts": state.counts, "pool": np.zeros(1, int)}


def state_in(program: Program, words: Snapshot, now: State, drives: Ints) -> tuple[State, Ints]:
    """The state and the drives in `words`. A word that is missing stays as it is `now`."""
    f, columns = program.formats, {n: each.copy() for n, each in _columns(now, drives).items()}
    for key, name, span in _keys(program):
        columns[name][span] = words.get(key, columns[name][span])
    # The kernels skip work on the strength of these bounds.
    spans = {
        "potential": signed_range(f.potential_bits),
        "timer": (0, program.neuron_column("pulse_ticks")),
        "drive": signed_range(f.weight_bits),
        "weight": (0, 2**f.weight_bits - 1),
    }
    for name, (low, high) in spans.items():
        if ((columns[name] < low) | (columns[name] > high)).any():
            raise InputError(f"the state is damaged: a {name} does not fit its word")
    held = np.array(words.get("saturations", [now.saturations[name] for name in SATURATIONS]))
    state = State(
        columns["potential"],
        columns["timer"],
        columns["weight"],
        np.array(words.get("counts", now.counts), np.int64),
        dict(zip(SATURATIONS, held.tolist(), strict=True)),
    )
    return state, columns["drive"]


def _columns(state: State, drives: Ints) -> dict[str, Ints]:
    return {
        "potential": state.potentials,
        "timer": state.timers,
        "drive": drives,
        "weight": state.weights,
    }


def _keys(program: Program) -> Iterator[tuple[str, str, slice]]:
    """The key of each word that changes, with its column and its part of that."""
    topology = program.topology
    for number, population in enumerate(topology.populations):
        for name in ("potential", "timer", "drive"):
            yield f"{number}.{name}", name, population.span
    pairs = zip(topology.projections, program.synapses, strict=True)
    for number, (projection, table) in enumerate(pairs, len(topology.populations)):
        if table.kind is not Kind.STATIC:
            yield f"{number}.weight", "weight", projection.span
