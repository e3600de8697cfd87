"""The words that pass between the parts of the event core."""

from enum import IntEnum

from amaranth import Const, Module, Mux, Shape, Value, signed
from amaranth.lib import data
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.memory import ReadPort, WritePort

from pulsefab.array.event_core.config import EventConfig, RowFormat
from pulsefab.array.event_core.packing import Packing
from pulsefab.array.event_core.protocol import GROUP, PART_BITS, Memory
from pulsefab_hdl.parts.logic import ram
from pulsefab_hdl.parts.records import record_layout

COMMAND = record_layout(2)
GROUP_BITS = (GROUP - 1).bit_length()


class Wanted(IntEnum):
    """Which neurons a scan of the bitmaps gives."""

    SENDING = 0  # those whose pulse makes their synapses step
    FIRED = 1  # in the tick that has just ended
    SILENT = 2
    ONSET = 3
    ALL = 4


def fields(packing: Packing) -> StructLayout:
    return StructLayout({name: Shape(each.bits, each.signed) for name, each in packing.items()})


def unpacked(packing: Packing, word: Value, prefix: str = "") -> dict[str, Value]:
    """The fields in the low bits of `word`, under names that start with `prefix`."""
    view = fields(packing)(word[: packing.bits])
    return {prefix + name: view[name] for name in packing}


def entry(config: EventConfig, table: Memory) -> StructLayout:
    return fields(config.tables[table].packing)


def entries(config: EventConfig, table: Memory) -> int:
    """How many entries a table has; none if the core lacks it."""
    own = config.tables[table]
    return own.entries if own.packing.bits else 0


def table_ram(
    m: Module, config: EventConfig, table: Memory, *, one_port: bool = False
) -> tuple[WritePort, ReadPort]:
    """One bank of a table."""
    return ram(
        m, table.name.lower(), entry(config, table), config.tables[table].depth, one_port=one_port
    )


def in_parts(bits: int) -> int:
    """So many bits, rounded up to whole parts."""
    return bits + -bits % PART_BITS


def load(config: EventConfig) -> StructLayout:
    """The host's writes. Each strobe lasts a cycle, and `staged` is steady for five more."""
    return StructLayout(
        {
            "strobes": len(Memory),
            "entry": range(max(each.entries for each in config.tables.values()) + 1),
            "lanes": config.lanes,  # of the row of `entry`, if each has a bank; else all
            "staged": in_parts(max(each.packing.bits for each in config.tables.values())),
        }
    )


def staged(config: EventConfig, load: data.View, table: Memory) -> data.View:
    """The entry that the last parts make up. Each part is shifted in from the top."""
    layout = entry(config, table)
    return layout(load.staged[len(load.staged) - in_parts(layout.size) :][: layout.size])


def between(first: Value, last: Value, count: int, opens: Value, closes: Value) -> Value:
    """A mask of `count` places: from `first` on if it `opens`, and up to `last` if it `closes`."""
    ones = Const(-1, signed(count + 1))
    before, beyond = ~(ones << first), ones << 1 << last
    return ~(Mux(opens, before[:count], 0) | Mux(closes, beyond[:count], 0))


def neuron(config: EventConfig) -> range:
    return range(config.neurons)


def row(config: EventConfig) -> range:
    """The neurons of one lane."""
    return range(-(-config.neurons // config.lanes))


def pointer(config: EventConfig) -> Shape:
    return entry(config, Memory.POINTERS)["pointer"].shape


def scan(config: EventConfig) -> StructLayout:
    """A walk over some neurons, as they were so many words `back` in the history."""
    back = entry(config, Memory.BUNDLES)["back"].shape
    span = dict.fromkeys(("first", "last"), neuron(config))
    return StructLayout({"start": 1, **span, "back": back, "wanted": range(len(Wanted))})


def pulse(config: EventConfig) -> StructLayout:
    """A neuron that a scan has found."""
    return StructLayout({"neuron": neuron(config), "sending": 1, "onset": 1})


def visit(config: EventConfig) -> StructLayout:
    """One synapse, with the pulse of its source."""
    return StructLayout(
        {"valid": 1, "source": pulse(config), "target": neuron(config), "pointer": pointer(config)}
    )


def addition(config: EventConfig) -> StructLayout:
    """An `amount` for the sum of one neuron, or if `dense`, `weights` for the next `width`."""
    is_dense = RowFormat.DENSE in config.row_formats
    weight = Shape(config.weight_bits, config.weight_span[0] < 0)
    return StructLayout(
        {
            "valid": 1,
            "neuron": neuron(config),
            "input": range(len(config.sum_bits)),
            "amount": signed(max(1, *config.sum_bits)),
            "dense": int(is_dense),
            "weights": ArrayLayout(weight, config.width * is_dense),
        }
    )


def outcome(config: EventConfig) -> StructLayout:
    """A neuron after its tick, with its variables folded into `potential`. All 0 for no neuron."""
    flags = dict.fromkeys(("fired", "sending", "onset", "pooled"), 1)
    return StructLayout(flags | {"timer": config.formats.timer_bits, "potential": signed(32)})


def step(config: EventConfig) -> StructLayout:
    """A row of neurons on its way through the lanes."""
    return StructLayout({"valid": 1, "final": 1, "row": row(config)})
