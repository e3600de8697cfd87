"""Reading a NIR file as one flat graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np
from nir.serialization import hdf2dict
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.io.files import PathLike
from pulsefab.io.inputs import note_input
from pulsefab.values import Floats

SPIKING = ("IF", "LIF", "CubaLIF", "Threshold")
READ_OUTS = ("I", "LI", "CubaLI")
NEURONS = (*SPIKING, *READ_OUTS)
WEIGHTED = ("Linear", "Affine", "Scale", "Conv1d", "Conv2d", "SumPool2d", "AvgPool2d")
SUPPORTED = (*NEURONS, *WEIGHTED, "Delay", "Flatten", "Input", "Output")
WIRE = "wire"  # what a nested graph's Input and Output become


@dataclass
class Node:
    kind: str
    fields: Mapping[str, object]
    feeds: list[str] = field(default_factory=list)
    nested: bool = False

    def numbers(self, key: str, default: ArrayLike | None = None) -> Floats:
        value = np.asarray(self.fields.get(key, default))
        if value.dtype.kind not in "iufb":
            raise InputError(f"{key} {'must be numbers' if key in self.fields else 'is missing'}")
        return value.astype(float)

    def whole_numbers(
        self, key: str, default: ArrayLike | None = None, least: int = 1
    ) -> tuple[int, ...]:
        values = self.numbers(key, default).ravel()
        if not ((values >= least) & (values <= limits.NEURONS) & (values == values.round())).all():
            raise InputError(f"{key} must be whole numbers from {least} to {limits.NEURONS:,}")
        return tuple(map(int, values))


def read_nodes(path: PathLike) -> dict[str, Node]:
    """Read a file's nodes by name. A nested graph's nodes have its name and a dot as prefix."""
    note_input(path)
    nodes: dict[str, Node] = {}
    try:
        with h5py.File(path, "r") as file:
            limits.enforce(_count_values(file["node"], 0), limits.SYNAPSES, "stored values")
            # The library's own classes refuse the shapes that several exporters write.
            _add_graph(nodes, hdf2dict(file["node"]), "")
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("cannot be read: No such file or directory") from None
    except Exception as error:  # a malformed file fails in many ways
        raise InputError(f"is not a NIR graph: {error or type(error).__name__}") from None
    others = [
        f"node {n!r} ({v.kind})" for n, v in nodes.items() if v.kind not in (*SUPPORTED, WIRE)
    ]
    if others:
        raise InputError(
            f"cannot import {', '.join(others)}; the supported nodes are {', '.join(SUPPORTED)}"
        )
    return nodes


def _count_values(group: h5py.Group, depth: int) -> int:
    limits.enforce(depth, limits.NESTING, "groups inside each other")
    limits.enforce(len(group), limits.NIR_NODES, "nodes")
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise InputError(f"{name!r} is a link to another place, which is not followed")
    return sum(
        _count_values(each, depth + 1) if isinstance(each, h5py.Group) else each.size or 0
        for each in group.values()
    )


def _add_graph(nodes: dict[str, Node], graph: Mapping[str, Any], prefix: str) -> None:
    def full(name: str) -> str:
        return name if name.startswith(prefix) else prefix + name  # Spyx has the prefix already

    ports: dict[tuple[str, str], str] = {}
    for name, fields in graph["nodes"].items():
        if (kind := str(fields["type"])) == "NIRGraph":
            _add_graph(nodes, fields, inner := f"{full(name)}.")
            for port, each in reversed(fields["nodes"].items()):
                ports[name, each["type"]] = port if port.startswith(inner) else inner + port
        elif full(name) in nodes:
            raise InputError(f"two nodes are called {full(name)!r}")
        else:
            wire = prefix and kind in ("Input", "Output")
            nodes[full(name)] = Node(WIRE if wire else kind, fields, nested=bool(prefix))
    limits.enforce(len(nodes), limits.NIR_NODES, "nodes")
    for edge in graph["edges"]:
        source, target = (
            ports.get((end.decode(), port), full(end.decode()))
            for end, port in zip(edge, ("Output", "Input"), strict=True)
        )
        for end in {source, target} - nodes.keys():
            raise InputError(f"an edge names the node {end!r}, which is not there")
        if source not in nodes[target].feeds:  # a tracer lists an edge once for each step
            nodes[target].feeds.append(source)
