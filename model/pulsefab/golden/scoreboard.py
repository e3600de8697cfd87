"""Comparing replies with a vector, and saying in the network's own names where they part."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest

from pulsefab.array.event_core.protocol import EventReply
from pulsefab.array.protocol import Record, Reply, field_of, fields_of, records
from pulsefab.errors import InputError
from pulsefab.network.topology import Topology

from .contents import STIMULUS, Contents
from .variables import VARIABLE_OWNERS, variable_name

STORED_BITS = "stored bits"  # of an event core's table, which only its image can name
_COMPARED: set[int] = {
    Reply.WEIGHT,
    Reply.NEURON,
    Reply.COUNT,
    Reply.SIGNATURE,
    Reply.STATUS,
    Reply.DONE,
}
_COMPARED |= VARIABLE_OWNERS.keys()
_WORDING = {
    "index": "variable's number",
    "value": "variable",
    "tick": "tick number",
    "ticks": "ticks run",
}


@dataclass(frozen=True)
class Mismatch:
    """The first difference from a vector. `tick` counts from 0; state is that at its end."""

    tick: int
    where: str
    field: str
    expected: int | str
    got: int | str
    note: str = ""
    unit: str = "tick"  # what the core calls one of its steps

    def __str__(self) -> str:
        text = f"{self.unit} {self.tick}, {self.where}, {self.field}: "
        return f"{text}expected {self.expected}, got {self.got}" + (self.note and f" ({self.note})")


def compare(vector: Contents, replies: Iterable[Record]) -> Mismatch | None:
    """Find where `replies` first differ from what `vector` expects."""
    found = first_difference(records(vector.expected), replies)
    if found is None:
        return None
    seen = found[0]
    return mismatch_of(vector, min(seen[Reply.SIGNATURE], vector.manifest.ticks - 1), *found)


def compare_stimulus(vector: Contents, stimulus: bytes) -> Mismatch | None:
    """Find where `stimulus` first differs from the stored one."""
    if stimulus == vector.stimulus:
        return None
    found = first_difference(records(vector.stimulus), records(stimulus))
    assert found is not None  # both are whole records
    seen, stored, made = found
    return Mismatch(0, f"{STIMULUS} record {sum(seen) + 1}", "command", str(stored), str(made))


def first_difference(
    expected: Iterable[Record], got: Iterable[Record]
) -> tuple[list[int], Record | None, Record | None] | None:
    """How many records of each tag agreed, and the two that then did not."""
    seen = [0] * 256
    for wanted, actual in zip_longest(expected, got):
        if wanted != actual:
            return seen, wanted, actual
        seen[wanted.tag] += 1
    return None


def mismatch_of(
    vector: Contents,
    tick: int,
    seen: list[int],
    wanted: Record | None,
    got: Record | None,
    topology: Topology | None = None,
) -> Mismatch:
    network = None  # without it, numbers must do for names
    with suppress(InputError):
        topology = (network := vector.network()).topology()

    def neuron(number: int) -> str:
        return topology.neuron_name(number) if topology else f"neuron {number}"

    other = Mismatch(
        tick, f"record {sum(seen) + 1}", "reply", str(wanted or "nothing"), str(got or "nothing")
    )
    if wanted is None or got is None:
        return other
    if Reply.PULSE in (wanted.tag, got.tag) and {wanted.tag, got.tag} <= {
        Reply.PULSE,
        Reply.SIGNATURE,
    }:
        first = min(field_of(each, "neuron") for each in (wanted, got) if each.tag == Reply.PULSE)
        missing = wanted == Record(Reply.PULSE, first)
        return Mismatch(tick, neuron(first), "pulse", int(missing), int(not missing))
    if wanted.tag != got.tag:
        return other
    if wanted.tag == EventReply.STORED:
        return Mismatch(tick, other.where, STORED_BITS, wanted.argument, got.argument)
    tag = VARIABLE_OWNERS.get(wanted.tag, wanted.tag)
    index = seen[tag]
    fields = zip(_fields(wanted).items(), _fields(got).values(), strict=True)
    for (field, expected), actual in fields:
        if expected == actual:
            continue
        where = "the whole array"
        if tag in (Reply.NEURON, Reply.COUNT):
            where = neuron(index)
        elif tag == Reply.WEIGHT and topology and index < topology.synapses:
            where = topology.synapse_name(topology.dendrites.synapse[index])
        elif tag == Reply.WEIGHT:
            where = f"synapse {index} in dendrite order"
        if field == "variable":
            field = variable_name(network, topology, wanted, index)
        return Mismatch(tick, where, field, expected, actual)
    return other


def _fields(record: Record) -> dict[str, int | str]:
    """The fields of a reply that tell of state, under the names that a mismatch gives them."""
    if record.tag not in _COMPARED:
        return {}
    return {
        _WORDING.get(name, name.replace("_", " ")): f"0x{value:08x}"
        if name == "signature"
        else value
        for name, value in fields_of(record).items()
    }
