"""A vector's records in words, and the first place where two vectors part."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from pulsefab.array.protocol import (
    ARGUMENT_MASK,
    KIND_BIT,
    OPENS_BRANCH_BIT,
    WORD_LENGTHS,
    Command,
    Record,
    Reply,
    digest_from,
    records,
    signed,
)
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.topology import Topology
from pulsefab.rules.kinds import Kind
from pulsefab.rules.ports import SATURATIONS

from .contents import EXPECTED, STIMULUS
from .variables import VARIABLE_OWNERS, variable_name
from .vector import Vector

_NAMES = {each.value: each.name for each in (*Command, *Reply)}

# The name of each record's argument, then those of its words; "" for one that says nothing.
_FIELDS: dict[int, tuple[str, ...]] = {
    Command.CLEAR: ("version",),
    Command.NEURON_TYPE: ("index", "threshold", "pulse_ticks"),
    Command.SYNAPSE_TYPE: ("index", "rest", "decay", "level", "gain", "shift"),
    Command.NEURON: ("type", "potential", "drive"),
    Command.SYNAPSE: ("source", "", "weight"),
    Command.INPUT: ("", "drive"),
    Command.FIRE: (),
    Command.SOURCE: ("timer",),
    Command.RUN: ("ticks", "flags"),
    Command.WORD: ("index", "value"),
    **dict.fromkeys((Command.NEURON_RULE, Command.SYNAPSE_RULE), ("type",)),
    **dict.fromkeys(VARIABLE_OWNERS, ()),
    Reply.DONE: ("faults",),
    Reply.WEIGHT: ("weight",),
    Reply.COUNT: ("count",),
    Reply.NEURON: ("timer", "potential"),
    Reply.STATUS: ("", "ticks", *(f"{name}_saturations" for name in SATURATIONS)),
    **dict.fromkeys((Command.GAP, Command.READ_STATE, Command.READ_COUNTS, Command.STATUS), ()),
    **dict.fromkeys((Reply.PULSE, Reply.SIGNATURE), ()),
}


@dataclass(frozen=True)
class Explained:
    """One record. `number` is its line in the file as pulsefab writes it.

    `tick` is the tick that a reply belongs to, or the first that a command affects. After the
    last tick, and for a core other than the array, it is None.
    """

    number: int
    tick: int | None
    name: str
    subject: str
    fields: dict[str, int | str]
    hex: str

    def __str__(self) -> str:
        values = ", ".join(f"{name} {value}" for name, value in self.fields.items())
        head = f"{self.name} {self.subject}".strip()
        return f"{head}: {values}" if values else head


class Explainer:
    """Names neurons and synapses as the vector's network does, or by number if it has none."""

    def __init__(self, vector: Vector) -> None:
        self.vector = vector
        self.network: Network | None = None
        self.topology: Topology | None = None
        self._is_array = vector.manifest.core == "array"
        if self._is_array:
            with suppress(InputError):
                self.network = vector.network()
                self.topology = self.network.topology()

    def stream(self, file: str) -> bytes:
        return self.vector.stimulus if file == STIMULUS else self.vector.expected

    def lines(self, file: str, *, first: int = 1) -> Iterator[Explained]:
        """The records of STIMULUS or EXPECTED, from line `first` on."""
        seen: Counter[int] = Counter()
        tick = 0
        for number, record in enumerate(records(self.stream(file)), 1):
            if number >= first:
                timed = self._is_array and tick < self.vector.manifest.ticks
                words = bytes(record).hex(" ", 4)
                yield Explained(
                    number, tick if timed else None, *self._meaning(record, seen), words
                )
            seen[record.tag] += 1
            tick += record.argument if record.tag == Command.RUN else record.tag == Reply.SIGNATURE

    def _meaning(self, record: Record, seen: Counter[int]) -> tuple[str, str, dict[str, int | str]]:
        tag, argument, words = record
        name = self._name(tag)
        if not self._is_array or tag not in _FIELDS:
            raw = {f"word {index}": f"0x{word:08x}" for index, word in enumerate(words, 1)}
            return name, "", {"argument": argument, **raw}
        values = zip(_FIELDS[tag], (argument, *map(signed, words)), strict=False)
        fields: dict[str, int | str] = {key: value for key, value in values if key}
        subject = ""
        match tag:
            case Command.CLEAR:
                fields |= dict(zip(WORD_LENGTHS, bytes(record)[4:], strict=False))
            case Command.NEURON | Reply.NEURON | Reply.COUNT:
                subject = self._neuron(seen[tag])
            case Command.INPUT | Command.FIRE | Reply.PULSE:
                subject = self._neuron(argument)
            case Command.SYNAPSE:
                subject, kind = self._synapse(seen[tag]), words[0] >> KIND_BIT
                fields["kind"] = {each.value: each.name.lower() for each in Kind}.get(kind, kind)
                fields["type"] = words[0] & ARGUMENT_MASK
                fields["opens_branch"] = words[0] >> OPENS_BRANCH_BIT & 1
            case Reply.WEIGHT:
                subject = self._synapse(seen[tag])
            case Command.NEURON_RULE | Command.SYNAPSE_RULE:
                fields["digest"] = f"{digest_from(words):016x}"
            case Reply.NEURON_VARIABLE | Reply.SYNAPSE_VARIABLE:
                device = seen[VARIABLE_OWNERS[tag]]
                subject = (self._neuron if tag == Reply.NEURON_VARIABLE else self._synapse)(device)
                fields[variable_name(self.network, self.topology, record, device)] = signed(
                    words[0]
                )
            case Reply.SIGNATURE:
                fields["signature"] = f"0x{words[0]:08x}"
        return name, subject, fields

    def _name(self, tag: int) -> str:
        return _NAMES[tag] if self._is_array and tag in _NAMES else f"tag {tag:02x}"

    def _neuron(self, number: int) -> str:
        name = self.topology.neuron_name(number) if self.topology else str(number)
        return name.removeprefix("neuron ")

    def _synapse(self, entry: int) -> str:
        if self.topology is None or entry >= self.topology.synapses:
            return f"{entry} in dendrite order"
        name = self.topology.synapse_name(self.topology.dendrites.synapse[entry])
        return name.removeprefix("synapse ")

    def summary(self) -> dict[str, Any]:
        """The manifest, with the network's parts and how often each record occurs."""
        content = self.vector.manifest.model_dump()
        for file in (STIMULUS, EXPECTED):
            tags = Counter(record.tag for record in records(self.stream(file)))
            content[file] = {self._name(tag): n for tag, n in tags.items()}
        if self.network and self.topology:
            pulses = Counter(
                each.argument for each in records(self.vector.expected) if each.tag == Reply.PULSE
            )
            content["populations"] = {
                population.name: {
                    "first": population.start,
                    "neurons": population.size,
                    "pulses": sum(pulses[n] for n in range(population.start, population.span.stop)),
                }
                for population in self.topology.populations
            }
            content["projections"] = {
                each.name: {
                    "from": each.source,
                    "to": each.target,
                    "kind": each.synapse.name
                    if each.synapse.kind >= Kind.RULE
                    else each.synapse.kind.name.lower(),
                    "synapses": each.size,
                }
                for each in self.network.projections.values()
            }
        return content


def differences(first: Vector, second: Vector) -> dict[str, list[Explained | None]]:
    """For each file that differs, its first such line in both; None where a file has ended."""
    sides = Explainer(first), Explainer(second)
    found = {}
    for file in (STIMULUS, EXPECTED):
        ours, theirs = (side.stream(file) for side in sides)
        if ours != theirs:
            pairs = enumerate(zip_longest(records(ours), records(theirs)), 1)
            number = next((n for n, pair in pairs if pair[0] != pair[1]), None)
            if number is None:
                raise InputError(f"{file}: the vectors end with a record that is cut short")
            found[file] = [next(side.lines(file, first=number), None) for side in sides]
    return found
