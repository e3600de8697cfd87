"""Scripts for the host link. They play the host and the core, by docs/reference/host-link.md."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from pulsefab.array.frames import (
    COUNT_MODULUS,
    END,
    ESCAPE,
    ESCAPED_END,
    ESCAPED_ESCAPE,
    Frame,
    FrameKind,
    framed,
)
from pulsefab_sim.benches.port_player import Ports, PortScript

BIT, BUFFER = 8.5, 64  # cycles, and bytes
_AWKWARD = (END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE, 0, 0xFF)


def scripts(ports: Ports, seeds: int) -> Iterator[PortScript]:
    for seed in range(max(1, seeds // 4)):
        link = _Link(f"seed {seed}", seed, ports)
        for _ in range(60):
            link.anything()
        yield link.script
    link = _Link("directed: each bit of a header", 0, ports)
    link.each_bit()
    yield link.script
    link = _Link("directed: counts that wrap", 0, ports)
    link.open()
    while min(link.accepted, link.acknowledged) < COUNT_MODULUS + BUFFER:
        link.offer(BUFFER)
        link.exchange(link.frame(BUFFER, room=BUFFER))
        link.take(BUFFER)
    yield link.script


class _Link:
    """A script, and what the board must hold at its end."""

    def __init__(self, name: str, seed: int, ports: Ports) -> None:
        self.script, self.rng = PortScript(name, seed, ports), np.random.default_rng([seed, 1])
        self.running = 0
        self._power_up()

    def _power_up(self) -> None:
        self.script.set(rx=1)
        self.script.reset()
        self.script.wait(1, {"core_reset": 1})
        self._forget(0)
        self.script.steady |= {"tx": 1, "core_reset": 0}
        self._settle()

    def _forget(self, session: int) -> None:
        self.session, self.accepted, self.acknowledged = session, 0, 0
        self.commands, self.replies = bytearray(), bytearray()

    def _settle(self) -> None:
        """Expect the core's side to rest from now on."""
        levels = {
            "connected": bool(self.session),
            "core_command_valid": bool(self.commands),
            "core_reply_ready": len(self.replies) < BUFFER,
        } | ({"core_command_data": self.commands[0]} if self.commands else {})
        self._unsettle()
        self.script.wait(3)
        self.script.steady |= levels

    def _unsettle(self) -> None:
        for name in ("connected", "core_command_valid", "core_command_data", "core_reply_ready"):
            self.script.steady.pop(name, 0)

    def _bytes(self, count: int) -> bytes:
        drawn = self.rng.integers(256, size=count)
        awkward = self.rng.choice(_AWKWARD, count)
        return bytes(np.where(self.rng.random(count) < 0.1, awkward, drawn).tolist())

    def take(self, most: int) -> None:
        """Let the core take at most `most` bytes of commands."""
        self._unsettle()
        self.script.set(core_command_ready=1)
        for byte in self.commands[:most]:
            self.script.until({"core_command_valid": 1}, {"core_command_data": byte})
        del self.commands[:most]
        self.script.set(core_command_ready=not self.commands)
        self._settle()
        self.script.set(core_command_ready=0)

    def offer(self, most: int) -> None:
        """The core gives replies, and goes on offering one to a buffer that is full."""
        self._unsettle()
        for byte in self._bytes(min(most, BUFFER - len(self.replies))):
            self.script.set(core_reply_valid=1, core_reply_data=byte)
            self.script.until({"core_reply_ready": 1})
            self.replies.append(byte)
        full = len(self.replies) == BUFFER
        self.script.set(core_reply_valid=full, core_reply_data=self._bytes(1)[0])
        self.script.wait(4 * full, holding={"core_reply_ready": 0})
        self.script.set(core_reply_valid=0)
        self._settle()

    def room(self) -> int:
        return BUFFER - max(0, len(self.commands) - 1)  # one byte is on offer to the core

    def frame(self, payload: int, *, room: int, acknowledges: int = BUFFER) -> Frame:
        received = self.acknowledged + min(acknowledges, len(self.replies))
        counts = self.accepted % COUNT_MODULUS, received % COUNT_MODULUS
        return Frame(FrameKind.EXCHANGE, self.session, *counts, room, self._bytes(payload))

    def open(self, session: int = 0) -> None:
        session = session or int(self.rng.integers(1, 2**16))
        self.exchange(self.frame(2, room=9)._replace(kind=FrameKind.RESET, session=session))

    def exchange(self, frame: Frame, *, rough: bool = False, meanwhile: bytes = b"") -> None:
        """Send a sound frame, and hear the answer."""
        self._send(bytes(frame), rough=rough)
        self._unsettle()
        room = self.room()
        if frame.kind == FrameKind.RESET:
            self.script.until({"core_reset": 1})
            self._forget(frame.session)
            room = BUFFER
        elif frame.kind == FrameKind.EXCHANGE and frame.session == self.session != 0:
            if frame.offset == self.accepted % COUNT_MODULUS and len(frame.payload) <= room:
                self.commands += frame.payload
                self.accepted, room = self.accepted + len(frame.payload), room - len(frame.payload)
            if (known := (frame.received - self.acknowledged) % COUNT_MODULUS) <= len(self.replies):
                del self.replies[:known]
                self.acknowledged += known
        kind = FrameKind.ANSWER_RUNNING if self.running else FrameKind.ANSWER
        payload = bytes(self.replies[: frame.room])
        answer = Frame(kind, self.session, self.acknowledged, self.accepted, room, payload)
        self._expect(bytes(answer)[1:], meanwhile)
        self._settle()

    def _send(self, data: bytes, *, rough: bool = False, unstopped: int = -1) -> None:
        """Send bytes, up to the last stop bit. A `rough` line is off its rate, with glitches."""
        script, rng = self.script, self.rng
        bit = BIT * (rng.choice([0.965, 1.035]) if rough else 1)
        for number, byte in enumerate(data):
            if rough and rng.random() < 0.2:
                for level, cycles in ((0, rng.integers(1, 4)), (1, 8)):
                    script.set(rx=level)
                    script.wait(int(cycles))
            levels = [0, *(byte >> n & 1 for n in range(8)), int(number != unstopped)]
            levels += [0, 0, 1] * (number == unstopped)
            at, phase = 0, rng.random() if rough else 0.5
            for level, run in groupby(levels[: 9 if number == len(data) - 1 else None]):
                start, at = at, at + len(list(run))
                script.set(rx=level)
                script.wait(int(at * bit + phase) - int(start * bit + phase))
        script.set(rx=1)

    def _expect(self, data: bytes, meanwhile: bytes) -> None:
        """Expect bytes, each edge within a cycle of its time. The host sends `meanwhile`."""
        script = self.script
        for number, byte in enumerate(data):
            script.until({"tx": 0}, within=32 if number == 0 else 6)
            del script.steady["tx"]
            sent = meanwhile[number] << 1 | 0x200 if number < len(meanwhile) else 0x3FF
            pairs = [((byte << 1 | 0x200) >> n & 1, sent >> n & 1) for n in range(10)]
            at, now = 0, 1
            for (level, rx), run in groupby(pairs):
                at += len(list(run))
                script.set(rx=rx)
                script.wait(int(at * BIT) - now, holding={"tx": level})
                now = int(np.ceil(at * BIT))
                script.wait(now - int(at * BIT))
            script.steady["tx"] = 1

    def ignored(self, data: bytes, *, unstopped: int = -1) -> None:
        self._send(data, unstopped=unstopped)
        self.script.wait(60)

    def anything(self) -> None:
        rng, script = self.rng, self.script
        size, room, known = (int(rng.choice([0, 1, 3, 20, BUFFER])) for _ in range(3))
        frame = self.frame(min(size, self.room()), room=room, acknowledges=known)
        whole, at = bytes(frame), int(rng.integers(1, 14))
        match rng.integers(14) if self.session else rng.choice([0, 0, 1, 5]):
            case 0 if not self.session or rng.random() < 0.3:
                self.open()
            case 0:  # after a break on the line
                for level, cycles in ((0, int(rng.integers(100, 300))), (1, 9)):
                    script.set(rx=level)
                    script.wait(cycles)
                self.exchange(frame)
            case 1 | 2:
                self.exchange(frame, rough=rng.random() < 0.5)
            case 3:
                self.take(int(rng.choice([1, 5, BUFFER + 1])))
            case 4 | 5:
                self.offer(int(rng.choice([1, 5, BUFFER])))
            case 6:
                payload = self._bytes(self.room() + int(rng.integers(3)))
                self.exchange(frame._replace(payload=payload))
            case 7:
                too_many = self.acknowledged + len(self.replies) + 1
                self.exchange(frame._replace(received=too_many % COUNT_MODULUS))
            case 8:
                changed = whole[at] ^ 1 << int(rng.integers(8))
                self.ignored(whole[:at] + bytes([changed]) + whole[at + 1 :])
            case 9:
                self.ignored(whole, unstopped=at)
            case 10:
                self.ignored(framed(self._bytes(int(rng.integers(9)))))
            case 11:  # a frame that starts during the answer, and ends within it or later
                other = bytes(Frame(FrameKind.RESET, 1))
                self.exchange(frame._replace(room=0), meanwhile=other[:12])
                self.ignored(other[12:])
            case 12:
                self.running, fault = rng.integers(2, size=2).tolist()
                script.set(core_running=self.running, core_fault=fault)
                script.steady |= {"running": self.running, "fault": fault}
            case 13 if rng.random() < 0.3:
                self._send(whole[:at])
                self._power_up()

    def each_bit(self) -> None:
        """Test that a wrong bit in any field shows, as does a lone bit in room or session."""
        for bit in range(16):
            self.open(1 << bit)
            self.offer(40)
            for name in ("kind", "session", "offset", "received")[bit >= 8 :]:
                frame = self.frame(3, room=1 << bit, acknowledges=1)
                self.exchange(frame._replace(**{name: getattr(frame, name) ^ 1 << bit}))
                self.exchange(self.frame(1, room=1 << bit, acknowledges=1))
            self.exchange(Frame(FrameKind.RESET ^ 1 << bit % 8, 5))
