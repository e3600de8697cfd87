"""What a vector's expected replies hold, which is what the RTL was compared with."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pulsefab.array.event_core.protocol import EventReply
from pulsefab.array.protocol import Reply, field_of, records, saturations_in
from pulsefab.errors import InputError
from pulsefab.golden.vector import Vector

from .runs import RunView, Section
from .verdict import Compared

_MOST_DRAWN = 32


def compared(vector: Vector) -> Compared:
    manifest, seen, saturations = vector.manifest, Counter[int](), {}
    for record in records(vector.expected) if vector.core.runs_networks else ():
        seen[record.tag] += 1
        if record.tag == Reply.STATUS:
            saturations = saturations_in(record)
    # A neuron has a potential and a timer. An event core's tables hold the same words.
    words = 2 * seen[Reply.NEURON] + seen[Reply.WEIGHT]
    words += (2 * manifest.neurons + manifest.synapses) * (EventReply.STORED in seen)
    return Compared(
        **manifest.model_dump(exclude={"pulses"}),
        pulses=seen[Reply.PULSE] if seen else manifest.pulses,
        signatures=seen[Reply.SIGNATURE],
        final_values=words + seen[Reply.COUNT],
        reply_bytes=len(vector.expected),
        saturations=saturations,
    )


def vector_sections(vectors: Sequence[Vector]) -> list[Section | None]:
    return [_section(vector) for vector in vectors[:_MOST_DRAWN]]


def _section(vector: Vector) -> Section | None:
    """Draw a vector's pulses. None if its network.toml, which no check needs, does not suit it."""
    if not vector.core.runs_networks:
        return None
    tick, pulses = 1, []
    for record in records(vector.expected):
        if record.tag == Reply.SIGNATURE:
            tick += 1
        elif record.tag == Reply.PULSE:
            pulses.append((tick, field_of(record, "neuron")))
    ticks, neurons = np.array(pulses, np.int32).reshape(-1, 2).T
    with suppress(InputError):
        network = vector.network()
        if (neurons < network.topology().neurons).all() and (ticks <= vector.manifest.ticks).all():
            view = RunView(vector.name, network, vector.manifest.ticks)
            view.add(ticks, neurons)
            return view.section()
    return None
