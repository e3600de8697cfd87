"""A vector's records in words, and the first place where two vectors part."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from pulsefab.array.fields import Layout
from pulsefab.array.protocol import (
    Command,
    Record,
    Reply,
    digest_in,
    field_of,
    records,
)
from pulsefab.errors import InputError
from pulsefab.network import Network
from pulsefab.network.topology import Topology
from pulsefab.rules.kinds import Kind

from .contents import EXPECTED, STIMULUS
from .cores import network_core
from .variables import VARIABLE_OWNERS, variable_name
from .vector import Vector

# `golden show --json` has always given these as plain words.
_RAW = (Command.DELAY, Command.TIMER, Command.OPTION, Command.TIMING_RULE, Command.TIMING_ENTRY)


@dataclass(frozen=True)
class Explained:
    """A decoded record. `number` is its line in the file as pulsefab writes it.

    `tick` is the tick that a reply belongs to, or the first that a command affects. After the
    last tick, and for a core that runs no networks, it is None.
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
        self._runs_networks = False
        self._names: dict[int, str] = {}
        self._layouts: dict[int, Layout] = {}
        with suppress(InputError):
            self._runs_networks = vector.core.runs_networks
            if self._runs_networks:
                core = network_core(vector.manifest.core)
                self._names = {each.value: each.name for each in core.tags}
                self._layouts = {tag: own for tag, own in core.layouts.items() if tag not in _RAW}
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
                timed = self._runs_networks and tick < self.vector.manifest.ticks
                words = bytes(record).hex(" ", 4)
                yield Explained(
                    number, tick if timed else None, *self._meaning(record, seen), words
                )
            seen[record.tag] += 1
            if record.tag in (Command.STATUS, Reply.STATUS):  # another round may follow
                seen.clear()
            tick += field_of(record, "ticks") if record.tag == Command.RUN else 0
            tick += record.tag == Reply.SIGNATURE

    def _meaning(self, record: Record, seen: Counter[int]) -> tuple[str, str, dict[str, int | str]]:
        tag, argument, words = record
        name, subject = self._name(tag), ""
        if tag not in self._layouts:
            raw = {f"word {index}": f"0x{word:08x}" for index, word in enumerate(words, 1)}
            return name, subject, {"argument": argument, **raw}
        values = self._layouts[tag].read(record)
        fields: dict[str, int | str] = dict(values)
        match tag:
            case Command.NEURON | Reply.NEURON | Reply.COUNT:
                subject = self._neuron(seen[tag])
            case Command.INPUT | Command.FIRE | Reply.PULSE:
                subject = self._neuron(values["neuron"])
                del fields["neuron"]
            case Command.SYNAPSE:
                subject, kind = self._synapse(seen[tag]), values["kind"]
                fields = {
                    key: values[key] for key in ("source", "weight", "kind", "type", "opens_branch")
                }
                fields["kind"] = {each.value: each.name.lower() for each in Kind}.get(kind, kind)
            case Reply.WEIGHT:
                subject = self._synapse(seen[tag])
            case Command.NEURON_RULE | Command.SYNAPSE_RULE:
                fields = {"type": values["type"], "digest": f"{digest_in(values):016x}"}
            case Reply.NEURON_VARIABLE | Reply.SYNAPSE_VARIABLE:
                device = seen[VARIABLE_OWNERS[tag]]
                subject = (self._neuron if tag == Reply.NEURON_VARIABLE else self._synapse)(device)
                fields = {
                    variable_name(self.network, self.topology, record, device): values["value"]
                }
            case Reply.SIGNATURE:
                fields = {"signature": f"0x{values['signature']:08x}"}
        return name, subject, fields

    def _name(self, tag: int) -> str:
        return self._names.get(tag, f"tag {tag:02x}")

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
                field_of(each, "neuron")
                for each in records(self.vector.expected)
                if each.tag == Reply.PULSE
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
