"""The host's end of the link, against a board written from the manual, in made-up time."""

import random
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsefab.array.frames import END, Frame, FrameKind
from pulsefab.array.link import Link
from pulsefab.errors import DeviceError, InputError


class EchoBoard:
    """A line to a board whose core returns every command byte."""

    name, baud = "test", 3e6

    def __init__(self, *, size=256, damage=0.0, seed=0, latency=0.001):
        self.size, self.damage, self.latency = size, damage, latency
        self.random = random.Random(seed)
        self.time, self.in_flight, self.partial = 0.0, [], b""
        self.kind, self.core_works, self.mute = FrameKind.ANSWER, True, False
        self.start(0)

    def start(self, session):
        self.session, self.commands, self.produced, self.acknowledged = session, b"", 0, 0

    def open(self):
        pass

    def now(self):
        return self.time

    def write(self, data):
        *frames, self.partial = (self.partial + self.noisy(data)).split(bytes([END]))
        for frame in filter(None, map(Frame.parse, frames)):
            if not self.mute:
                answer = self.noisy(bytes(self.answer(frame)))
                self.in_flight.append((self.time + self.latency, answer))

    def read(self, seconds):
        if not self.in_flight or self.in_flight[0][0] > self.time + seconds:
            self.time += seconds
            return b""
        arrival, data = self.in_flight.pop(0)
        self.time = max(self.time, arrival)
        return data

    def noisy(self, data):
        def fate(byte):
            if self.random.random() >= self.damage:
                return [byte]
            wrong = self.random.choice([END, 0xDB, self.random.randrange(256)])
            return self.random.choice([[], [wrong], [byte, wrong]])

        return bytes(each for byte in data for each in fate(byte)) if self.damage else data

    def room(self):
        return self.size - len(self.commands) + self.produced

    def answer(self, frame):
        if frame.kind == FrameKind.RESET:
            self.start(frame.session)
        elif frame.session == self.session:
            if frame.offset == len(self.commands) % 2**16 and len(frame.payload) <= self.room():
                self.commands += frame.payload
            self.acknowledged += (frame.received - self.acknowledged) % 2**16
        if self.core_works:
            self.produced = min(len(self.commands), self.acknowledged + self.size)
        payload = self.commands[self.acknowledged : self.produced][: frame.room]
        counts = self.acknowledged, len(self.commands), self.room()
        return Frame(self.kind, self.session, *counts, payload)


def opened(board, **options):
    link = Link(board, **options)
    link.reset()
    return link


def echoed(link, data):
    got = b""
    for chunk in link.transact(data):
        if len(got := got + chunk) >= len(data):
            return got


def test_a_frame_is_laid_out_as_documented():
    body = bytes.fromhex("10 1234 0001 0002 0800 c0 db 41")
    crc = zlib.crc32(body).to_bytes(4, "little")
    frame = Frame(FrameKind.EXCHANGE, 0x1234, 2**16 + 1, 2, 2048, b"\xc0\xdbA")
    assert bytes(frame) == bytes.fromhex("c0 10 1234 0001 0002 0800 dbdc dbdd 41") + crc + b"\xc0"


@given(st.lists(st.sampled_from([0xC0, 0xDB, 0xDC, 0xDD, 0]), max_size=12).map(bytes))
def test_escapes_round_trip_and_a_lost_byte_makes_no_other_frame(payload):
    frame = Frame(FrameKind.ANSWER, 0xC0DB, 0xDBDC, 0xDDC0, 7, payload)
    inner = bytes(frame)[1:-1]
    assert END not in inner and Frame.parse(inner) == frame
    assert {Frame.parse(inner[:at] + inner[at + 1 :]) for at in range(len(inner))} <= {None, frame}


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([1e-3, 1e-2]), st.sampled_from([0.001, 0.2]))
def test_each_byte_arrives_once_over_a_noisy_or_slow_line(seed, damage, latency):
    board = EchoBoard(damage=damage, seed=seed, latency=latency)
    link, data = opened(board, timeout=60), random.Random(seed).randbytes(3000)
    assert echoed(link, data[:1000]) + echoed(link, data[1000:]) == data == board.commands


def test_frames_shrink_until_they_get_through_and_counts_wrap():
    board = EchoBoard(size=2**14, damage=2e-3)  # a full frame would arrive once in 10^14 tries
    link, data = opened(board, timeout=30), random.Random(1).randbytes(70_000)
    assert echoed(link, data) == data
    assert link.repeats > 100


def test_a_clean_line_repeats_nothing():
    board = EchoBoard(size=2048, latency=0.016)
    link = opened(board)
    assert echoed(link, bytes(100 * 2048)) == bytes(100 * 2048)
    assert link.repeats == 0 and board.time < 103 * 0.016


def test_a_caller_may_take_longer_than_the_time_out():
    board = EchoBoard()
    chunks = opened(board).transact(bytes(1024))
    for _ in range(4):
        assert next(chunks) == bytes(256)
        board.time += 1000


@pytest.mark.parametrize(
    ("change", "message", "seconds"),
    [
        ({"mute": True}, "no answer in 5 s; check the cable", 5),
        ({"session": 0}, "reset or lost power", 0),
        ({"core_works": False}, "neither taken nor sent", 5),
        ({"core_works": False, "kind": FrameKind.ANSWER_RUNNING}, "neither taken nor sent", 60),
        ({"kind": 0x28}, "version 2 of the link", 0),
        ({"commands": bytes(100)}, "lost its place", 0),
    ],
)
def test_a_board_that_fails_is_reported_in_time(change, message, seconds):
    board = EchoBoard()
    link = opened(board)
    vars(board).update(change)
    with pytest.raises(DeviceError, match=message):
        echoed(link, b"abcd")
    assert seconds <= board.time < seconds + 1.5


def test_another_host_is_noticed_and_a_reset_recovers():
    board = EchoBoard()
    link = opened(board)
    board.start(board.session % 65535 + 1)
    with pytest.raises(DeviceError, match="taken over"):
        echoed(link, b"abcd")
    link.reset()
    assert echoed(link, b"efgh") == b"efgh" == board.commands


@pytest.mark.parametrize("echoes", [True, False])
def test_a_line_that_echoes_or_babbles_is_no_board(echoes):
    class Line(EchoBoard):
        def write(self, data):
            self.partial = data if echoes else b"login: "

        def read(self, seconds):
            self.time += 0.001
            return self.partial

    line = Line()
    with pytest.raises(DeviceError, match="bytes of something else"):
        opened(line)
    assert line.time < 5.1


@pytest.mark.parametrize("timeout", [0, -1, float("nan"), float("inf")])
def test_a_time_out_that_could_never_end_or_begin_is_refused(timeout):
    with pytest.raises(InputError, match="time-out"):
        Link(EchoBoard(), timeout=timeout)
