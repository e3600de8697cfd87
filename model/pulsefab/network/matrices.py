"""Connections and constants that are given as matrices of [target][source]."""

from typing import Any

import numpy as np

from pulsefab.errors import InputError

from .connections import Listed


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo")


def listed_from(matrix: Any, shape: tuple[int, int]) -> Listed:
    """A synapse for each entry that a scipy sparse matrix stores, target by target."""
    entries = _rows("the connection", matrix, shape).tocoo()
    return Listed(np.column_stack([entries.col, entries.row]))


def at_synapses(name: str, value: Any, listed: Listed, shape: tuple[int, int]) -> Any:
    """A matrix's entry for each synapse. Anything else is left as it is."""
    sources, targets = listed.table.T
    if not is_sparse(value):
        # With an entry for each synapse it could as well be their list, so both must read alike.
        whole = isinstance(value, np.ndarray) and value.shape == shape
        if whole and value.size == len(targets):
            whole = np.array_equal(targets * shape[1] + sources, np.arange(value.size))
        return value[targets, sources] if whole else value
    matrix = _rows(name, value, shape)
    picked = np.asarray(matrix[targets, sources]).ravel() if len(targets) else np.empty(0)
    if np.count_nonzero(picked) < matrix.count_nonzero():
        raise InputError(f"{name} has entries where the connection has no synapse")
    return picked


def _rows(name: str, matrix: Any, shape: tuple[int, int]) -> Any:
    if matrix.shape != shape:
        sides = "x".join(map(str, matrix.shape))
        raise InputError(f"{name} is {sides}; give {shape[0]}x{shape[1]} [target][source]")
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    return rows
