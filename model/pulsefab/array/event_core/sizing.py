"""The event core that suits a network and a board.

It follows from the network's parts, and never from its activity. So all vectors of a network fit
the bitstream that was built for it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pulsefab.rules.operations import span_bits

from ..fpgas import Target, Use, total_use
from .bundles import Bundle
from .config import EventConfig, RowFormat
from .graphs import lane_graph, unit_graph
from .needs import EventNeeds
from .protocol import GROUP, Memory
from .rows import wanted_format
from .units import OWN

_LANES, _WIDTHS = (1, 2, 4, 8, 16), (1, 2, 4, 8, 16, 32, 64)
_FEWEST_TYPES = 2  # the two neurons of a corner vector
# The activity by which sizes are compared: a neuron's rate in 1/ms, and a source's chance a tick.
_USUAL_RATE, _USUAL_CHANCE = 0.01, 0.1
_USUAL_OVERHEAD = 150  # cycles a tick
_WORTH_IT = 1.1  # a larger core must be so much faster


def sized_for(
    needs: EventNeeds, target: Target, lanes: int | None = None, width: int | None = None
) -> EventConfig:
    """The smallest core among the fastest that fit, or if none does, the one nearest to it."""
    candidates = list(_candidates(needs, target, lanes, width))
    uses = {each: use_of(each, target) for each in candidates}
    excess = {each: _excess(use, target.fpga.supply) for each, use in uses.items()}
    if not (fitting := [each for each in candidates if excess[each] <= 1]):
        return min(candidates, key=excess.__getitem__)
    cycles = {each: _usual_cycles(needs, each) for each in fitting}
    fast = (each for each in fitting if cycles[each] <= _WORTH_IT * min(cycles.values()))
    return min(fast, key=lambda each: (uses[each].luts // 200, uses[each].ram_blocks))


def use_of(config: EventConfig, target: Target) -> Use:
    """What a core and its link take of an FPGA."""
    fpga, tables = target.fpga, config.tables
    uses = [target.link(), fpga.memory(GROUP, max(2, config.groups))]
    uses += [fpga.memory(config.row_bits, each, one_port=True) for each in config.row_blocks]
    for name, table in tables.items():
        if name is not Memory.ROWS and table.entries:
            copies = config.lanes if name is Memory.TYPES else table.banks
            uses.append(fpga.memory(table.packing.bits, table.depth).times(copies))
    uses += [fpga.pipeline(lane_graph(config)).times(config.lanes), fpga.pipeline(unit_graph(config))]
    word, sums = (tables[each].packing.bits for each in (Memory.NEURONS, Memory.SUMS))
    widest = max(each.packing.bits for each in tables.values())
    around = 1700 + widest + config.lanes * (2 * word + 40) + config.width * (4 * sums + 20)
    return total_use([*uses, Use(luts=around + config.row_bits * len(config.row_blocks) // 2)])


def _excess(use: Use, supply: Use) -> float:
    """The greatest share that is needed of any resource."""
    return max(needed / there for needed, there in zip(use, supply, strict=True) if there)


def _candidates(
    needs: EventNeeds, target: Target, lanes: int | None, width: int | None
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
    for own_lanes in [lanes] if lanes else [n for n in _LANES if n <= (width or n)]:
        widths = [n for n in _WIDTHS if n >= own_lanes] if is_dense else []
        for own_width in [width] if width else widths or [own_lanes]:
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
            gaps, counts = np.unique(bundle.gaps, return_counts=True)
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
