"""Writing a NIR file, and reading back the network that its metadata carries.

NIR has no word lengths and no rounding. So the file also holds the network's own files, with a
digest of the nodes, by which an import sees whether they still say the same.
"""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import nir
import numpy as np

from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError, located, warn
from pulsefab.io.files import PathLike, staged_file
from pulsefab.network import Network
from pulsefab.network.nir.layout import Layout
from pulsefab.network.nir.reading import Node, read_nodes
from pulsefab.network.nir.writing import graph_of
from pulsefab.network.toml import load_network
from pulsefab.network.toml_writer import save_network

VERSION = 1
_PLACE, _NETWORK = "node/metadata/pulsefab", "network.toml"


def save_nir(network: Network, path: PathLike, *, overwrite: bool = False) -> list[str]:
    """Write a network of linear neurons and fixed weights as a NIR graph.

    Returns what the graph's nodes leave out, beside word lengths, such as a refractory time.
    `load_nir` finds all of that in the file's metadata. Raises InputError with each part that NIR
    has no node for.
    """
    with located(network.origin):
        graph = graph_of(layout := Layout(network))
    quantise(network)  # what cannot run should not travel
    with staged_file(path, overwrite=overwrite) as staging, TemporaryDirectory() as folder:
        nir.write(staging, graph)
        digest = _digest(read_nodes(staging))
        save_network(network, Path(folder, _NETWORK))
        with h5py.File(staging, "a") as file:
            own = file.create_group(_PLACE)
            own["format"], own["nodes"] = VERSION, digest
            for each in sorted(Path(folder).glob("network.*")):
                own.create_dataset(
                    f"files/{each.name}", data=np.fromfile(each, np.uint8), compression="gzip"
                )
    return layout.lost


def carried_network(path: PathLike) -> Network | None:
    """The network that `save_nir` wrote into this file, unless its nodes were changed since."""
    nodes = read_nodes(path)  # which also bounds the file's size, and refuses links
    with h5py.File(path, "r") as file, TemporaryDirectory() as folder:
        if _PLACE not in file:
            return None
        try:
            own = file[_PLACE]
            if (version := int(own["format"][()])) != VERSION:
                raise InputError(f"it has format {version}, and this pulsefab reads {VERSION}")
            if own["nodes"].asstr()[()] != _digest(nodes):
                warn(f"{path}: its nodes were changed after the export, so only they are imported")
                return None
            for name, content in own["files"].items():
                Path(folder, Path(name).name).write_bytes(content[()].tobytes())
            return load_network(Path(folder, _NETWORK))
        except (KeyError, TypeError, ValueError, AttributeError, OSError) as error:
            cause = str(error).replace(f"{folder}/", "")
            raise InputError(
                f"the network in its metadata cannot be read: {cause}; to import its nodes alone, "
                "give the exporter 'euler'"
            ) from None


def _digest(nodes: Mapping[str, Node]) -> str:
    digest = hashlib.sha256()
    for name, node in sorted(nodes.items()):
        digest.update(repr((name, node.kind, sorted(node.feeds))).encode())
        for key, value in sorted(node.fields.items()):
            if isinstance(value, dict):
                digest.update(repr(str(value.get("reset"))).encode())
            elif (array := np.asarray(value)).dtype.kind in "iuf":
                digest.update(repr((key, array.shape)).encode())
                digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()
