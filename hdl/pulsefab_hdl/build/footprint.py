"""The memories and the logic of an array, read off its gateware without any tool."""

from collections.abc import Iterator

from amaranth.hdl import Fragment, MemoryInstance, Shape

from pulsefab.array.config import ArrayConfig
from pulsefab.array.footprint import Footprint, MemoryShape
from pulsefab.array.fpgas import Fpga, Use, total_use
from pulsefab.rules.options import CORE_FEATURES
from pulsefab_hdl.array import NeuronArray, layouts
from pulsefab_hdl.array.synapse import SynapseUnit
from pulsefab_hdl.parts.generated import GeneratedUnit

_LUTS_OF_CONTROL, _LUTS_OF_LANE, _LUTS_OF_SYNAPSE_UNIT = 1800, 1000, 700


def array_footprint(config: ArrayConfig, fpga: Fpga) -> Footprint:
    memories, logic = [], [Use(luts=_LUTS_OF_CONTROL + config.lanes * _LUTS_OF_LANE)]
    # Synthesis drops the memories that only absent rules would read.
    unread = ("opens",) * (not layouts.waits(config))
    unread += ("synapse_types",) * (not config.features & CORE_FEATURES)
    for name, part in _parts(Fragment.get(NeuronArray(config), None), ""):
        if isinstance(part, MemoryInstance) and not name.startswith(unread):
            width, depth = Shape.cast(part._data.shape).width, part._data.depth
            by_synapse = depth >= len(layouts.slots(config)) and "types" not in name
            weights = int("weights" in name)
            memories += len(part._read_ports) * [
                MemoryShape(width, depth, by_synapse=by_synapse, weights=weights, bypassed=True)
            ]
        for origin in part.origins or ():
            if isinstance(origin, GeneratedUnit):
                logic.append(fpga.pipeline(origin.graph))
            elif isinstance(origin, SynapseUnit):
                logic += [Use(luts=_LUTS_OF_SYNAPSE_UNIT), *_products(config, fpga)]
    return Footprint(fpga, tuple(memories), total_use(logic), config.formats.weight_bits)


def _parts(fragment: Fragment, name: str) -> Iterator[tuple[str, Fragment]]:
    yield name, fragment
    for part, own, _ in fragment.subfragments:
        yield from _parts(part, own or "")


def _products(config: ArrayConfig, fpga: Fpga) -> list[Use]:
    """Those of the unit for the built-in rules: the decay, the gain, and the current's growth."""
    f = config.formats
    decay = fpga.product((f.weight_bits, False), (f.coefficient_bits, False))
    gain = fpga.product((f.sense_bits, True), (f.coefficient_bits, True))
    if not config.features & CORE_FEATURES:
        return []
    return [decay, gain, *[decay] * ("current" in config.features)]
