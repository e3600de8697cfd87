"""The STDP core's records, in the array's framing; docs/reference/stdp-core.md describes each."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.array.fields import Layout, bytes_named
from pulsefab.array.protocol import Record, records
from pulsefab.errors import InputError, located
from pulsefab.values import Ints

from .features import Features, Firing, Response, Rule, word_lengths
from .waves import ORIENTATIONS, Wave

# The top byte tells the cores apart; the array has 0 there.
VERSION = 1 << 16 | 1
SIGNATURE_ROTATION = 5


class StdpCommand(IntEnum):
    # The three that are answered have the tags of queries of the array, so one driver serves both.
    IDENTIFY = 0x01
    READ_STATE = 0x03
    READ_C2 = 0x04
    FEATURE = 0x06
    WEIGHT = 0x07
    START = 0x08
    MAP = 0x09
    SPIKE = 0x0A
    CLEAR = 0x40


class StdpReply(IntEnum):
    DONE = 0x80
    WEIGHT = 0x83
    FIRINGS = 0x85
    PEAK = 0x86
    LEARNED = 0x92
    FIRE = 0xB0
    IDENTITY = 0xF0


_LENGTHS = bytes_named("weight_bits", "potential_bits", "count_bits", "field")
_RULE = (
    "threshold",
    "doubling",
    bytes_named("first_shift", "last_shift", "winners_per_scale", "reach"),
)
_PLACE = {"scale": (20, 4), "row": (8, 8), "column": (0, 8)}

# The fields of the records that have more than one.
LAYOUTS: dict[int, Layout] = {
    StdpCommand.CLEAR: Layout("version", _LENGTHS, *_RULE),
    StdpCommand.MAP: Layout({"rows": (12, 12), "columns": (0, 12)}),
    StdpCommand.SPIKE: Layout({"scale": (20, 4), "orientation": (16, 4)} | _PLACE),
    StdpReply.DONE: Layout("faults"),
    StdpReply.PEAK: Layout("peak"),
    StdpReply.FIRINGS: Layout("firings"),
    StdpReply.WEIGHT: Layout("weight"),
    StdpReply.FIRE: Layout("feature", "spike", _PLACE, "potential"),
    StdpReply.LEARNED: Layout("feature", "signature"),
    StdpReply.IDENTITY: Layout("version", _LENGTHS, "features", "cells", "places"),
}
_RULE_FIELDS = [name for name in LAYOUTS[StdpCommand.CLEAR] if name in Rule.__dataclass_fields__]

DONE = bytes(Record(StdpReply.DONE))
READ_STATE = bytes(Record(StdpCommand.READ_STATE))

Presentation = tuple[Wave, bool]  # and whether it is learned


def describe(record: Record | None) -> str:
    if record is None:
        return "nothing"
    names = {tag.value: tag.name for tag in (*StdpCommand, *StdpReply)}
    return f"{names.get(record.tag, 'unknown record')} ({bytes(record).hex(' ', 4)})"


def fields_of(record: Record) -> dict[str, int]:
    return LAYOUTS[record.tag].read(record)


def record_of(tag: int, **fields: int) -> Record:
    return next(records(LAYOUTS[tag].table(tag, fields).tobytes()))


def length_fields(weight_bits: int, field: int) -> dict[str, int]:
    """The word lengths that CLEAR and IDENTITY name."""
    lengths = vars(word_lengths(weight_bits, field)) | {"field": field}
    return {name: lengths[name] for name in _LENGTHS}


def load_commands(features: Features) -> bytes:
    """Commands that replace whatever the core holds by `features`."""
    rule = features.rule
    fields = {name: getattr(rule, name) for name in _RULE_FIELDS}
    fields |= length_fields(rule.weight_bits, rule.field)
    clear = bytes(record_of(StdpCommand.CLEAR, version=VERSION, **fields))
    return clear + _state(features, StdpCommand.FEATURE, StdpCommand.WEIGHT)


def present_commands(wave: Wave, learn: bool) -> bytes:
    return b"".join(
        [
            bytes(Record(StdpCommand.START, int(learn))),
            _from_rows(StdpCommand.MAP, wave.shapes),
            _from_rows(StdpCommand.SPIKE, wave.spikes),
            bytes(Record(StdpCommand.READ_C2)),
        ]
    )


def response_replies(response: Response, learned: Features | None) -> bytes:
    """The answer to READ_C2. `learned` is the state after a presentation that was learned."""
    answer = []
    for firing in response.firings:
        answer.append(record_of(StdpReply.FIRE, **firing._asdict()))
        if learned is not None:
            digest = signature(learned.weights[firing.feature])
            answer.append(record_of(StdpReply.LEARNED, feature=firing.feature, signature=digest))
    return b"".join(map(bytes, answer)) + _run_of(StdpReply.PEAK, response.peaks) + DONE


def state_replies(features: Features) -> bytes:
    """The answer to READ_STATE."""
    return _state(features, StdpReply.FIRINGS, StdpReply.WEIGHT) + DONE


def signature(weights: np.ndarray) -> int:
    digest = 0
    for weight in weights.ravel().tolist():
        rotated = digest << SIGNATURE_ROTATION | digest >> 32 - SIGNATURE_ROTATION
        digest = rotated + weight & 0xFFFF_FFFF
    return digest


def firing_from(record: Record) -> Firing:
    return Firing(**fields_of(record))


def features_from(rule: Rule, state: Iterable[Record]) -> Features:
    """The features in the commands that load them, or in the answer to READ_STATE."""
    firings, weights = [], []
    for tag, argument, _ in state:
        if tag in (StdpCommand.FEATURE, StdpReply.FIRINGS):
            firings.append(argument)
        elif tag in (StdpCommand.WEIGHT, StdpReply.WEIGHT):
            weights.append(argument)
    shape = len(firings), rule.field, rule.field, ORIENTATIONS
    if len(weights) != np.prod(shape):
        raise InputError(f"has {len(weights):,} weights for {len(firings)} features")
    return Features(rule, np.array(weights, int).reshape(shape), np.array(firings, int))


def stimulus_for(features: Features, presentations: Iterable[Presentation]) -> bytes:
    shown = (present_commands(wave, learn) for wave, learn in presentations)
    return b"".join([load_commands(features), *shown, READ_STATE])


def decode(stimulus: bytes) -> tuple[Features, list[Presentation]]:
    """Parse the bytes that `stimulus_for` makes. Raises InputError for any others."""
    clear = next(records(stimulus), Record(0))
    if clear.tag != StdpCommand.CLEAR or fields_of(clear)["version"] != VERSION:
        raise InputError(f"must start with the STDP core's CLEAR, not {describe(clear)}")
    with located("CLEAR"):
        rule = Rule(**{name: fields_of(clear)[name] for name in _RULE_FIELDS})
    # Every later record is one word.
    body = stimulus[len(bytes(clear)) :]
    words = np.frombuffer(body, ">u4", len(body) // 4).astype(np.int64)
    load, *shown = np.split(words, np.flatnonzero(words >> 24 == StdpCommand.START))
    features = features_from(rule, records(body[: 4 * len(load)]))
    presentations = []
    for index, part in enumerate(shown):
        with located(f"presentation {index}"):
            wave = Wave(_rows_in(part, StdpCommand.MAP), _rows_in(part, StdpCommand.SPIKE))
            wave.require_field(rule.field)
        presentations.append((wave, bool(part[0] & 1)))
    if stimulus_for(features, presentations) != stimulus:
        raise InputError(
            "is cut short or out of order: it must hold CLEAR, the features, whole presentations "
            "and READ_STATE"
        )
    return features, presentations


def _from_rows(tag: int, rows: Ints) -> bytes:
    """A record for each row, which holds its fields in order."""
    return LAYOUTS[tag].table(tag, dict(zip(LAYOUTS[tag], rows.T, strict=True))).tobytes()


def _rows_in(words: Ints, tag: int) -> Ints:
    """Return a row of fields for each record of that tag, among records of one word each."""
    table = words[words >> 24 == tag, None].astype(np.int64)
    return np.column_stack([field.column(table) for field in LAYOUTS[tag].values()])


def _run_of(tag: int, arguments: ArrayLike) -> bytes:
    return (tag << 24 | np.array(arguments, np.int64, ndmin=1)).astype(">u4").tobytes()


def _state(features: Features, count_tag: int, weight_tag: int) -> bytes:
    pairs = zip(features.firings, features.weights, strict=True)
    return b"".join(_run_of(count_tag, n) + _run_of(weight_tag, weights) for n, weights in pairs)
