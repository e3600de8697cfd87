"""Saying in a network's own names which word of an event core's tables differs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.ports import Role, port_named

from ..protocol import Record
from .config import STORES, RowFormat
from .image import EventImage, Reads
from .packing import Bits, Packing
from .protocol import Memory
from .units import packing_of, rule_of


class Difference(NamedTuple):
    where: str
    field: str
    expected: int
    got: int


def first_differing_word(
    image: EventImage,
    reads: Reads,
    expected: Sequence[Record],
    got: Sequence[Record],
) -> Difference | None:
    """Compare two sets of answers to READ_STATE, which are for so many entries of each table."""
    sides = (image.tables_in(each, reads) for each in (expected, got))
    for (table, _), ours, theirs in zip(reads, *sides, strict=True):
        if len(odd := np.argwhere(ours != theirs)):
            entry, bit = odd[0].tolist()
            pair = np.stack([ours[entry], theirs[entry]])
            if table is Memory.NEURONS:
                return _of_neuron(image, entry, bit, pair)
            if table is Memory.ROWS:
                return _of_row(image, entry, bit, pair)
            return _of_synapse(image, table, entry, bit, pair)
    return None


def _difference(
    where: str, packing: Packing, bit: int, pair: Bits, rule: FixedRule | None
) -> Difference:
    if not (name := packing.name_at(bit)):
        return Difference(where, f"spare bit {bit}", *pair[:, bit].tolist())
    field, port = name, port_named(name)
    if rule and port.belongs_to_rule:
        own = f"variable {rule.state[port.index].name}" if port.role is Role.STATE else name
        field = f"{own} of the rule {rule.name}"
    return Difference(where, field, *packing.numbers(pair, name).tolist())


def _of_neuron(image: EventImage, neuron: int, bit: int, pair: Bits) -> Difference:
    program, fields = image.program, image.config.tables[Memory.NEURONS].packing
    where = program.topology.neuron_name(neuron)
    # A wrong count follows from a wrong word, which says more.
    bit = max(
        bit,
        int(np.argmax((pair[0] != pair[1]) & (np.arange(pair.shape[1]) >= fields["count"].bits))),
    )
    if fields.name_at(bit) != "variables":
        return _difference(where, fields, bit, pair, None)
    populations = zip(program.topology.populations, program.neurons, strict=True)
    table = next(own for placed, own in populations if neuron < placed.span.stop)
    packing, words = packing_of(program.formats, table, Role.STATE), fields["variables"]
    return _difference(where, packing, bit - words.low, pair[:, words.place], rule_of(table))


def _of_row(image: EventImage, word: int, bit: int, pair: Bits) -> Difference:
    config, number = image.config, int(np.searchsorted(image.first_words, word, "right")) - 1
    rows, bundle = image.rows[number], image.rows[number].bundle
    entry = (word - image.first_words[number]) * config.slots(rows.format)
    entry += bit // config.entry_bits(rows.format)
    own, low = rows.places == entry, bit - bit % config.entry_bits(rows.format)
    spans = {"gap": (0, 2**config.gap_bits - 1)}
    if rows.format is RowFormat.DENSE:
        own &= (
            bundle.placed.target.start + bundle.targets
        ) % config.width == bit // config.weight_bits
        spans, low = {}, bit - bit % config.weight_bits
    if not own.any():
        where = f"word {word} of the rows, in projection {bundle.placed.name}"
        return Difference(where, f"bit {bit}", *pair[:, bit].tolist())
    where = image.program.topology.synapse_name(bundle.placed.start + int(bundle.synapses[own][0]))
    packing = Packing(spans | {"weight": config.weight_span})
    return _difference(where, packing, bit - low, pair[:, low:], None)


def _of_synapse(image: EventImage, table: Memory, entry: int, bit: int, pair: Bits) -> Difference:
    place = next(place for place, own in STORES.items() if own is table)
    stored = next(each for each in image.stored[place] if entry < each.first + each.count)
    bundle, where = stored.rows.bundle, f"entry {entry} of the table {table.name}"
    if len(own := bundle.synapses[stored.entries == entry - stored.first]):
        where = image.program.topology.synapse_name(bundle.placed.start + int(own[0]))
    return _difference(where, stored.packing, bit, pair, bundle.unit.rule if bundle.unit else None)
