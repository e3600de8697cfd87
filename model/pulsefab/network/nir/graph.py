"""Reading a NIR file as one flat graph, and folding its linear nodes into matrices."""

from dataclasses import dataclass, field
from math import prod
from typing import Any

import h5py
import nir
import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.io.files import PathLike
from pulsefab.io.inputs import note_input
from pulsefab.values import Floats

NEURONS = ("IF", "LIF")
SUPPORTED = (*NEURONS, "Linear", "Affine", "Flatten", "Input", "Output")


@dataclass
class Signal:
    """`bias` plus, for each named source, its matrix times that source's values."""

    bias: Floats
    matrices: dict[str, Floats | None] = field(default_factory=dict)  # None is the identity

    def matrix(self, source: str) -> Floats:
        matrix = self.matrices[source]
        if matrix is not None:
            return matrix
        limits.enforce(len(self.bias) ** 2, limits.SYNAPSES, "synapses")
        return np.eye(len(self.bias))


class Graph:
    def __init__(self, path: PathLike) -> None:
        self.nodes: dict[str, Any] = {}
        self.feeds: dict[str, list[str]] = {}
        self.kinds: dict[str, str] = {}
        self._outputs: dict[str, Signal | None] = {}
        self._add(_read(path), "")
        if not self.named(*NEURONS):
            raise InputError("has no IF or LIF node")

    def _add(self, graph: Any, prefix: str) -> None:
        """A nested graph's Input and Output become plain wires."""
        for name, node in graph.nodes.items():
            kind = type(node).__name__
            if kind == "NIRGraph":
                self._add(node, f"{prefix}{name}.")
                continue
            self.nodes[prefix + name], self.feeds[prefix + name] = node, []
            self.kinds[prefix + name] = "Output" if prefix and kind == "Input" else kind

        def end(name: str, port: str) -> str:
            if isinstance(inner := graph.nodes.get(name), nir.NIRGraph):
                name = f"{name}.{next(iter(getattr(inner, port)), '')}"
            if prefix + name not in self.nodes:
                raise InputError(f"an edge names the node {prefix + name!r}, which is not there")
            return prefix + name

        for source, target in graph.edges:
            self.feeds[end(target, "inputs")].append(end(source, "outputs"))

    def named(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def size(self, name: str) -> int:
        """Of an Input or a neuron node."""
        size = prod(np.ravel(self.nodes[name].output_type["output"]).astype(int).tolist())
        limits.enforce(size, limits.NEURONS, f"neurons (node {name!r})")
        return size

    def unread(self) -> list[str]:
        """Linear nodes that lead to no neuron, once `entering` has been asked for every neuron."""
        return [name for name in self.named("Linear", "Affine") if name not in self._outputs]

    def entering(self, name: str, size: int | None = None) -> Signal:
        """The sum of what the edges bring to a node that takes `size` values."""
        parts = {source: self._leaving(source) for source in self.feeds[name]}
        if size is None:
            size = max((len(part.bias) for part in parts.values()), default=0)
        total = Signal(np.zeros(size))
        for source, part in parts.items():
            if len(part.bias) != size:
                raise InputError(
                    f"node {source!r} gives {len(part.bias)} values, but {name!r} takes {size}"
                )
            total.bias += part.bias
            for origin, matrix in part.matrices.items():
                known = origin in total.matrices
                total.matrices[origin] = (
                    total.matrix(origin) + part.matrix(origin) if known else matrix
                )
        return total

    def _leaving(self, name: str) -> Signal:
        if self.kinds[name] in ("Input", *NEURONS):
            return Signal(np.zeros(self.size(name)), {name: None})
        if name not in self._outputs:
            self._outputs[name] = None
            linear = self.kinds[name] in ("Linear", "Affine")
            self._outputs[name] = self._weighted(name) if linear else self.entering(name)
        if (signal := self._outputs[name]) is None:
            raise InputError(f"node {name!r} lies on a loop with no neuron in it")
        return signal

    def _weighted(self, name: str) -> Signal:
        node = self.nodes[name]
        weight, bias = np.asarray(node.weight, float), np.ravel(getattr(node, "bias", 0.0))
        if weight.ndim != 2 or len(bias) not in (1, len(weight)):
            raise InputError(f"node {name!r}: needs a weight matrix, and one bias for each row")
        given = self.entering(name, weight.shape[1])
        matrices: dict[str, Floats | None] = {
            source: weight if matrix is None else weight @ matrix
            for source, matrix in given.matrices.items()
        }
        return Signal(weight @ given.bias + bias, matrices)


def _read(path: PathLike) -> Any:
    note_input(path)
    try:
        with h5py.File(path, "r") as file:
            unsupported, values = _survey(file["node"], "")
        limits.enforce(values, limits.SYNAPSES, "stored values")
        if unsupported:
            raise InputError(
                f"cannot import {', '.join(unsupported)}; the supported nodes are "
                f"{', '.join(SUPPORTED)}"
            )
        # Older exporters leave shapes that the library's check refuses; `entering` checks them.
        graph = nir.read(path, type_check=False)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("cannot be read: No such file or directory") from None
    except Exception as error:  # the library reports a malformed graph in many ways
        raise InputError(f"is not a NIR graph: {error or type(error).__name__}") from None
    return graph


def _survey(graph: Any, prefix: str) -> tuple[list[str], int]:
    """The nodes that are not supported, and the size of the rest, without loading any array."""
    unsupported, values = [], 0
    for name, node in graph["nodes"].items():
        kind = node["type"][()].decode()
        if kind == "NIRGraph":
            inner, count = _survey(node, f"{prefix}{name}.")
            unsupported += inner
            values += count
        elif kind in SUPPORTED:
            values += sum(getattr(part, "size", 0) or 0 for part in node.values())
        else:
            unsupported.append(f"node {prefix + name!r} ({kind})")
    return unsupported, values
