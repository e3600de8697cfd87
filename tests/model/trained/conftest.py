from inspect import signature

import nir
import numpy as np
import pytest

import pulsefab as pf

# Scalars cannot be compressed, which later versions of the library do by default.
PLAIN = {"compression": None} if "compression" in signature(nir.write).parameters else {}


@pytest.fixture
def saved(tmp_path):
    def write(edges, channels=1, **nodes):
        nodes = {"input": nir.Input(np.array(channels, ndmin=1)), **nodes}
        if "output" in edges:
            nodes["output"] = nir.Output(np.array([1]))
        pairs = [tuple(edge.split(">")) for edge in edges.split()]
        graph = nir.NIRGraph(nodes, pairs, type_check=False)
        nir.write(tmp_path / "graph.nir", graph, **PLAIN)
        return tmp_path / "graph.nir"

    return write


@pytest.fixture
def spikes_of():
    """Steps x neurons, in the framework's own steps."""

    def run(network, name, steps, engine="fast"):
        ticks = steps + network.lags[name]
        times, neurons = pf.run(network, ticks * network.tick_ms, engine=engine).pulses(name)
        raster = np.zeros((ticks, network.topology().population(name).size), bool)
        raster[np.rint(times / network.tick_ms).astype(int) - 1, neurons] = True
        assert not raster[: network.lags[name]].any()
        return raster[network.lags[name] :]

    return run
