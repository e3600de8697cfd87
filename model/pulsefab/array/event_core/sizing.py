"""The event core that suits a network and a board.

It follows from the network's parts, and never from its activity. So all vectors of a network fit
the bitstream that was built for it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError, located
from pulsefab.network import Network
from pulsefab.rules.formats import Formats
from pulsefab.rules.operations import span_bits
from pulsefab.values import whole

from ..footprint import Footprint, MemoryShape
from ..fpgas import (
    DEFAULT_BOARD,
    ECP5_85F,
    EVENT_BUFFER_BYTES,
    Fpga,
    Target,
    Use,
    target_named,
    total_use,
)
from .bundles import Bundle
from .config import DRIVE, PLAIN, VARIED, EventConfig, RowFormat
from .graphs import lane_graph, unit_graph
from .needs import EventNeeds
from .protocol import GROUP, Memory
from .rows import wanted_format
from .units import OWN

# Lanes times dense synapses a cycle. With more, nextpnr finds no room for the wires between them.
_ROUTABLE = 512
_LANES, _WIDTHS = (1, 2, 4, 8, 16), (1, 2, 4, 8, 16, 32, 64)
_FEWEST_TYPES = 2  # the two neurons of a corner vector
# The activity by which sizes are compared: a neuron's rate in 1/ms, and a source's chance a tick.
_USUAL_RATE, _USUAL_CHANCE = 0.01, 0.1
_USUAL_OVERHEAD = 150  # cycles a tick
_ROOMY = 0.96  # a core takes no more of any resource, if it need not
_WORTH_IT = 1.1  # a larger core must be so much faster


def event_core_for(
    network: Network,
    board: str = DEFAULT_BOARD,
    lanes: int | None = None,
    lane_width: int | None = None,
) -> EventConfig:
    """The event core that holds a network, and suits a board best.

    Raises InputError if no event core can run it. Whether it fits the board, `pulsefab fit` says.

    Args:
        lanes: Neurons that step in a cycle, if that is not to be chosen.
        lane_width: Likewise, the synapses of a dense row that each lane adds in a cycle.
    """
    program = quantise(network)
    with located(network.origin):
        needs = EventNeeds(program)
    return sized_for(needs, target_named(board), lanes, lane_width)


def sized_for(
    needs: EventNeeds, target: Target, lanes: int | None = None, lane_width: int | None = None
) -> EventConfig:
    """The smallest core among the fastest that fit, or if none does, the one nearest to it."""
    candidates = list(_candidates(needs, target, lanes, lane_width))
    shares = {each: _shares(event_footprint(each, target).use, target.fpga) for each in candidates}
    tightest = min(max(own) for own in shares.values())
    fitting = [each for each in candidates if max(shares[each]) <= max(tightest, _ROOMY)]
    cycles = {each: _usual_cycles(needs, each) for each in fitting}
    fast = (each for each in fitting if cycles[each] <= _WORTH_IT * min(cycles.values()))
    return min(fast, key=lambda each: sum(shares[each]))


def general_core(
    target: Target, lanes: int | None = None, lane_width: int | None = None
) -> EventConfig:
    """A core for no network in particular: built-in leaky neurons, and sparse rows with delays."""
    is_large, formats = target.fpga is ECP5_85F, Formats()
    _check_given(lanes, lane_width)
    lanes = lanes or (4 if is_large else 1)
    return EventConfig(
        formats=formats,
        lanes=lanes,
        width=lanes * (lane_width or 1),
        neurons=4096 if is_large else 256,
        neuron_types=16 if is_large else 2,
        bundles=64 if is_large else 2,
        history=32 if is_large else 8,
        pointers=16384 if is_large else 512,
        rows=32768,
        row_bits=54 if is_large else 27,
        block_words=2048 if is_large else 16384,
        gap_bits=8,
        weight_bits=formats.weight_bits + 1,
        sum_bits=(30,),
        features=frozenset(
            {PLAIN, DRIVE, VARIED, "refractory", "leak", "gaps", "weighted", *["noise"] * is_large}
        ),
    )


def event_footprint(config: EventConfig, target: Target) -> Footprint:
    """What a core and its link take of an FPGA."""
    fpga, tables = target.fpga, config.tables
    by_format = {
        RowFormat.DENSE: config.width,
        RowFormat.WEIGHTED: config.slots(RowFormat.WEIGHTED),
    }
    weights = max((by_format.get(each, 0) for each in config.row_formats), default=0)
    memories = [
        MemoryShape(config.row_bits, each, True, True, weights) for each in config.row_blocks
    ]
    memories.append(MemoryShape(GROUP, max(2, config.groups)))  # the neurons that have fired
    for name, table in tables.items():
        if name is not Memory.ROWS and table.entries:
            bits = table.packing.bits
            bits -= config.constant_bits * (name is Memory.TYPES and VARIED not in config.features)
            own = MemoryShape(bits, table.depth, by_synapse=name is Memory.SYNAPSES)
            memories += [own] * (config.lanes if name is Memory.TYPES else table.banks)
    word, sums = (tables[each].packing.bits for each in (Memory.NEURONS, Memory.SUMS))
    widest = max(each.packing.bits for each in tables.values())
    around = 2400 + widest + config.lanes * (2 * word + 40) + config.width * (4 * sums + 20)
    logic = [Use(luts=around + config.row_bits * len(config.row_blocks) // 2)]
    logic += [
        fpga.pipeline(lane_graph(config)).times(config.lanes),
        fpga.pipeline(unit_graph(config)),
    ]
    core = Footprint(fpga, tuple(memories), total_use(logic), config.weight_bits)
    return core.with_link(min(target.buffer_bytes, EVENT_BUFFER_BYTES))


def _shares(use: Use, fpga: Fpga) -> list[float]:
    """The share that is needed of each resource. The large RAMs serve nothing else, so are free."""
    supply = fpga.supply._replace(luts=int(fpga.supply.luts * fpga.routable))
    shares = use._replace(large_rams=use.large_rams * (use.large_rams > supply.large_rams))
    return [needed / there for needed, there in zip(shares, supply, strict=True) if there]


def _candidates(
    needs: EventNeeds, target: Target, lanes: int | None, lane_width: int | None
) -> Iterator[EventConfig]:
    formats = {each: wanted_format(each) for each in needs.bundles}
    weighted = [
        each.flows for each, own in formats.items() if own in (RowFormat.DENSE, RowFormat.WEIGHTED)
    ]
    ends = [0, *(end for each in weighted for end in each)]
    low, high = min(ends), max(ends)
    weight_bits = span_bits(low, high) if weighted else 0
    gap_bits = _gap_bits(formats, weight_bits)
    is_dense = RowFormat.DENSE in formats.values()
    entry_bits = gap_bits + weight_bits * (RowFormat.WEIGHTED in formats.values())
    if set(formats.values()) <= {RowFormat.DENSE}:
        entry_bits = 1
    large = [each.shapes[0] for each in target.fpga.rams if each.name == "large_rams"]
    block_bits = target.fpga.operand_bits  # a block RAM's word is as long as a multiplier's
    _check_given(lanes, lane_width)
    for own_lanes in (
        [lanes] if lanes else [n for n in _LANES if n * (lane_width or 1) <= _WIDTHS[-1]]
    ):
        widths = [n for n in _WIDTHS if n >= own_lanes] if is_dense else [own_lanes]
        widths = [n for n in widths if lanes or n * own_lanes <= _ROUTABLE]
        for own_width in [own_lanes * lane_width] if lane_width else widths:
            least = max(entry_bits, own_width * weight_bits * is_dense)
            base = EventConfig(
                formats=needs.program.formats,
                lanes=own_lanes,
                width=own_width,
                row_bits=least,
                gap_bits=gap_bits,
                weight_bits=weight_bits,
                signed_weights=int(low < 0),
                sum_bits=needs.sum_bits,
                features=needs.features | {each.feature for each in formats.values()},
                rules=needs.rules,
                units=needs.units,
            )
            lengths = {least} if is_dense else {max(least, n * block_bits) for n in (1, 2, 3, 4)}
            for bits in sorted(lengths):
                yield (config := _holding(needs, replace(base, row_bits=bits)))
                for _, depth in large:  # Yosys takes one only for a memory that fills most of it
                    rows = config.rows + -config.rows % depth
                    yield replace(config, rows=rows, block_words=depth)


def _check_given(lanes: int | None, lane_width: int | None) -> None:
    for name, given, most in ("lanes", lanes, GROUP), ("lane_width", lane_width, _WIDTHS[-1]):
        if given is not None and whole(name, given, 1, most).bit_count() != 1:
            raise InputError(f"{name} must be a power of two, not {given}")


def _holding(needs: EventNeeds, config: EventConfig) -> EventConfig:
    """`config` with the least capacities, and without the bits of a row that stay unused."""
    used = (config.slots(each) * config.entry_bits(each) for each in config.row_formats)
    config = replace(config, row_bits=max(used, default=1))
    sizes = needs.sizes(needs.rows(config))
    least = {"neuron_types": _FEWEST_TYPES, "neurons": 2 * config.lanes, "bundles": 1}
    least |= {"pointers": 2, "rows": 1}
    return config.with_sizes(**{name: max(n, least.get(name, 0)) for name, n in sizes.items()})


def _gap_bits(formats: Mapping[Bundle, RowFormat], weight_bits: int) -> int:
    """The length of a gap that takes the least memory, counting the escapes of longer ones."""
    costs = np.zeros(len(lengths := np.arange(2, 21)))
    for bundle, own in formats.items():
        beside = weight_bits * (own is RowFormat.WEIGHTED)
        beside += bundle.unit.packing(OWN).bits if bundle.unit else 0
        if own is RowFormat.ALIGNED:
            costs += bundle.pairs * lengths
        elif own is not RowFormat.DENSE:
            gaps, counts = bundle.gap_counts
            costs += (1 + gaps // (2 ** lengths[:, None] - 1)) @ counts * (lengths + beside)
    return int(lengths[costs.argmin()])


def _usual_cycles(needs: EventNeeds, config: EventConfig) -> float:
    program = needs.program
    cycles = _USUAL_OVERHEAD + program.topology.neurons / config.lanes
    tables = dict(zip(program.topology.populations, program.neurons, strict=True))
    for rows in needs.rows(config):
        source = rows.bundle.placed.source
        chance = _USUAL_CHANCE if tables[source].source else _USUAL_RATE * program.tick_ms
        cycles += source.size / GROUP + min(chance, 1) * rows.entries
    return cycles
