"""The STDP core's records, in the array's framing; docs/reference/stdp-core.md describes each."""

import struct
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.array.protocol import Record, records
from pulsefab.errors import InputError, located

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


DONE = bytes(Record(StdpReply.DONE))
READ_STATE = bytes(Record(StdpCommand.READ_STATE))

Presentation = tuple[Wave, bool]  # and whether it is learned


def describe(record: Record | None) -> str:
    if record is None:
        return "nothing"
    names = {tag.value: tag.name for tag in (*StdpCommand, *StdpReply)}
    return f"{names.get(record.tag, 'unknown record')} ({bytes(record).hex(' ', 4)})"


def lengths_word(weight_bits: int, field: int) -> int:
    formats = word_lengths(weight_bits, field)
    return _word(formats.weight_bits, formats.potential_bits, formats.count_bits, field)


def load_commands(features: Features) -> bytes:
    """Commands that replace whatever the core holds by `features`."""
    rule = features.rule
    words = (
        lengths_word(rule.weight_bits, rule.field),
        rule.threshold,
        rule.doubling,
        _word(rule.first_shift, rule.last_shift, rule.winners_per_scale, rule.reach),
    )
    clear = bytes(Record(StdpCommand.CLEAR, VERSION, words))
    return clear + _state(features, StdpCommand.FEATURE, StdpCommand.WEIGHT)


def present_commands(wave: Wave, learn: bool) -> bytes:
    return b"".join(
        [
            bytes(Record(StdpCommand.START, int(learn))),
            _run_of(StdpCommand.MAP, wave.shapes @ [1 << 12, 1]),
            _run_of(StdpCommand.SPIKE, wave.spikes @ [1 << 20, 1 << 16, 1 << 8, 1]),
            bytes(Record(StdpCommand.READ_C2)),
        ]
    )


def response_replies(response: Response, learned: Features | None) -> bytes:
    """The answer to READ_C2. `learned` is the state after a presentation that was learned."""
    answer = []
    for feature, spike, scale, row, column, potential in response.firings:
        answer.append(
            Record(StdpReply.FIRE, feature, (spike, scale << 20 | row << 8 | column, potential))
        )
        if learned is not None:
            answer.append(
                Record(StdpReply.LEARNED, feature, (signature(learned.weights[feature]),))
            )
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
    spike, cell, potential = record.words
    return Firing(record.argument, spike, cell >> 20, cell >> 8 & 0xFF, cell & 0xFF, potential)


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
    """The reverse of `stimulus_for`. Raises InputError for bytes that it cannot have made."""
    clear = next(records(stimulus), Record(0))
    if clear.tag != StdpCommand.CLEAR or clear.argument != VERSION:
        raise InputError(f"must start with the STDP core's CLEAR, not {describe(clear)}")
    bits, _, _, field, threshold, doubling, first, last, winners, reach = struct.unpack(
        ">4B2I4B", bytes(clear)[4:]
    )
    with located("CLEAR"):
        rule = Rule(
            weight_bits=bits,
            field=field,
            threshold=threshold,
            winners_per_scale=winners,
            reach=reach,
            first_shift=first,
            last_shift=last,
            doubling=doubling,
        )
    # Every later record is one word.
    body = stimulus[len(bytes(clear)) :]
    words = np.frombuffer(body, ">u4", len(body) // 4).astype(np.int64)
    load, *shown = np.split(words, np.flatnonzero(words >> 24 == StdpCommand.START))
    features = features_from(rule, records(body[: 4 * len(load)]))
    presentations = []
    for index, part in enumerate(shown):
        maps, spikes = (
            part[part >> 24 == tag, None] for tag in (StdpCommand.MAP, StdpCommand.SPIKE)
        )
        with located(f"presentation {index}"):
            wave = Wave(maps >> [12, 0] & 0xFFF, spikes >> [20, 16, 8, 0] & [15, 15, 255, 255])
            wave.require_field(field)
        presentations.append((wave, bool(part[0] & 1)))
    if stimulus_for(features, presentations) != stimulus:
        raise InputError(
            "is cut short or out of order: it must hold CLEAR, the features, whole presentations "
            "and READ_STATE"
        )
    return features, presentations


def _word(*four_bytes: int) -> int:
    return int.from_bytes(bytes(four_bytes))


def _run_of(tag: int, arguments: ArrayLike) -> bytes:
    return (tag << 24 | np.array(arguments, np.int64, ndmin=1)).astype(">u4").tobytes()


def _state(features: Features, count_tag: int, weight_tag: int) -> bytes:
    pairs = zip(features.firings, features.weights, strict=True)
    return b"".join(_run_of(count_tag, n) + _run_of(weight_tag, weights) for n, weights in pairs)
