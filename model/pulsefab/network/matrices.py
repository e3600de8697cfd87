"""Connections and constants that are given as matrices of [target][source].

A sparse matrix may store one place several times. scipy would add those entries up, which is
wrong for a delay or a time constant, so here each belongs to a synapse of its own.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from pulsefab.errors import InputError, warn
from pulsefab.values import Floats, Ints

from .connections import Listed

if TYPE_CHECKING:
    from scipy.sparse import sparray


def is_sparse(value: object) -> bool:
    return hasattr(value, "tocoo")


def listed_from(matrix: "sparray", shape: tuple[int, int]) -> Listed:
    """List a synapse for each entry that a scipy sparse matrix stores, target by target."""
    places, _ = _entries("the connection", matrix, shape)
    if (again := places[1:][places[1:] == places[:-1]]).size:
        warn(
            f"the connection stores {_pair(again[0], shape)} more than once, and each entry is a "
            "synapse; for one synapse with their sum, call sum_duplicates() first"
        )
    return Listed(np.column_stack(np.divmod(places, shape[1])[::-1]).astype(np.int32))


def at_synapses(name: str, value: Any, listed: Listed, shape: tuple[int, int]) -> Any:
    """Pick a matrix's entry for each synapse, or return a value that is no matrix as it is."""
    if not is_sparse(value) and getattr(value, "shape", None) != shape:
        return value
    sources, targets = listed.table.T
    if is_sparse(value):
        return _picked(name, value, targets.astype(np.int64) * shape[1] + sources, shape)
    # With an entry for each synapse it could as well be their list, so both must read alike.
    whole = isinstance(value, np.ndarray)
    if whole and value.size == len(targets):
        whole = np.array_equal(targets * shape[1] + sources, np.arange(value.size))
    return value[targets, sources] if whole else value


def _picked(name: str, matrix: "sparray", wanted: Ints, shape: tuple[int, int]) -> Floats:
    """Pick a sparse matrix's entries at `wanted`: a place's nth entry is for its nth synapse."""
    places, values = _entries(name, matrix, shape)
    if np.array_equal(places, wanted):  # as for the connection's own matrix
        return values
    order = np.argsort(wanted, kind="stable")
    wanted = wanted[order]
    start, synapses = _runs(wanted, wanted)
    first, entries = _runs(places, wanted)
    if (uneven := (entries > 0) & (entries != synapses)).any():
        n = uneven.argmax()
        raise InputError(
            f"{name} stores {_pair(wanted[n], shape)} {entries[n]} time(s), for {synapses[n]} "
            "synapse(s); give a list with a value for each synapse, or to add entries up, call "
            "sum_duplicates() first"
        )
    picked, stored = np.zeros(len(wanted), values.dtype), entries > 0
    picked[order[stored]] = values[(first + np.arange(len(wanted)) - start)[stored]]
    if np.count_nonzero(picked) < np.count_nonzero(values):
        raise InputError(f"{name} has entries where the connection has no synapse")
    return picked


def _runs(ordered: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Where each of `wanted` begins in `ordered`, and how often it is there."""
    first = np.searchsorted(ordered, wanted)
    return first, np.searchsorted(ordered, wanted, "right") - first


def _entries(name: str, matrix: "sparray", shape: tuple[int, int]) -> tuple[Ints, Floats]:
    """The row-major place and the value of each stored entry, in order of place."""
    if matrix.shape != shape:
        sides = "x".join(map(str, matrix.shape))
        raise InputError(f"{name} is {sides}; give {shape[0]}x{shape[1]} [target][source]")
    entries = matrix.tocoo()
    places = entries.row.astype(np.int64) * shape[1] + entries.col
    order = np.argsort(places, kind="stable")
    return places[order], entries.data[order]


def _pair(place: int, shape: tuple[int, int]) -> str:
    target, source = divmod(int(place), shape[1])
    return f"the pair from source {source} to target {target}"
