"""Whether a board's FPGA has the memory and the multipliers for a network, without any tool."""

from collections.abc import Iterator
from math import prod
from typing import Any, NamedTuple

from amaranth.hdl import Fragment, MemoryInstance, Shape

from pulsefab.array.config import ArrayConfig
from pulsefab.network import Network
from pulsefab_hdl.array import NeuronArray
from pulsefab_hdl.boards import BOARDS

from .sizing import sized


class _Fpga(NamedTuple):
    ram_bits: int
    multipliers: int
    operand_bits: int


_FPGAS = {"ulx3s-85f": _Fpga(208 * 18_432, 156, 18), "icebreaker": _Fpga(30 * 4096, 8, 16)}


def room_for(network: Network) -> dict[str, dict[str, Any]]:
    """Estimate for each board whether one lane `fits`, and each resource's need and supply.

    Only `synth --fit` counts the logic and finds the clock.
    """
    synapses = sum(each.size for each in network.projections.values())
    bits, config = synapses * network.formats.weight_bits, None
    most_bits = max(each.ram_bits for each in _FPGAS.values())
    if bits <= most_bits:  # else the weights alone are too many
        config = sized(next(iter(BOARDS.values())).array, fit=network, lanes=1)
        bits = sum(_memory_bits(Fragment.get(NeuronArray(config), None)))
    found = {}
    for name, fpga in _FPGAS.items():
        needs = {"ram_bits": (bits, fpga.ram_bits)}
        if config is not None:
            needs["multipliers"] = _multipliers(config, fpga.operand_bits), fpga.multipliers
        table = {key: {"needed": a, "available": b} for key, (a, b) in needs.items()}
        found[name] = {"fits": all(a <= b for a, b in needs.values()), **table}
    return found


def _memory_bits(fragment: Fragment) -> Iterator[int]:
    if isinstance(fragment, MemoryInstance):
        yield Shape.cast(fragment._data.shape).width * fragment._data.depth
    for part, *_ in fragment.subfragments:
        yield from _memory_bits(part)


def _multipliers(config: ArrayConfig, operand_bits: int) -> int:
    nodes = [node for rule in config.rules for node in rule.graph.nodes if node.op == "mul"]
    return sum(prod(-(-each.bits // operand_bits) for each in node.args) for node in nodes)
