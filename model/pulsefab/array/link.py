"""The host's end of a board's link.

docs/reference/host-link.md says why no fault can change a result.
"""

import secrets
from collections.abc import Iterator
from typing import Protocol

from pulsefab.errors import DeviceError, InputError

from .frames import COUNT_MODULUS, END, LARGEST_BUFFER, Frame, FrameKind

_SMALLEST_PAYLOAD = 16
_LONGEST_FRAME = 2 * (LARGEST_BUFFER + 16)  # every byte escaped
_SHORTEST_WAIT = 0.05  # a USB bridge may sit on the end of a frame for 16 ms
_LONGEST_PAUSE = 0.004


class Line(Protocol):
    """A serial line, which may lose, change and invent bytes but does not reorder them.

    Its methods raise DeviceError if it breaks.
    """

    name: str
    baud: float

    def open(self) -> None:
        """Make the line usable, again if it broke."""

    def write(self, data: bytes) -> None: ...

    def read(self, seconds: float) -> bytes:
        """Read whatever has arrived, after waiting up to `seconds` for a first byte."""

    def now(self) -> float:
        """The time in seconds."""


class Link:
    """A `Transport` that polls a board, and repeats each frame until it is answered.

    Args:
        timeout: Seconds after which to give up if nothing moves.
        patience: The same while the board says that it is running, which may be silent work.
        shortest_wait: Seconds of silence before a frame is repeated; more on a slow line.

    Attributes:
        repeats: How many frames went unanswered.
    """

    def __init__(
        self,
        line: Line,
        *,
        timeout: float = 5,
        patience: float = 60,
        shortest_wait: float = _SHORTEST_WAIT,
    ) -> None:
        if not 0 < timeout <= 86_400:
            raise InputError(f"the time-out must be above 0 and at most a day, not {timeout} s")
        self.line, self.repeats = line, 0
        self._timeout, self._patience = timeout, max(timeout, patience)
        self._wait = self._shortest_wait = shortest_wait
        self._session = 0
        self._forget()

    def reset(self) -> None:
        self.line.open()
        self._forget()
        # Not 0, which a board has at power-up, nor the last one, whose answers may be in flight.
        self._session = (self._session + secrets.randbelow(2**16 - 2)) % (2**16 - 1) + 1
        deadline = self.line.now() + self._timeout
        while True:
            for answer in self._exchange(Frame(FrameKind.RESET, self._session), deadline):
                if answer.session == self._session:
                    self._room = answer.room
                    return
            if self.line.now() > deadline:
                raise self._silence()

    def transact(self, commands: bytes) -> Iterator[bytes]:
        self._unsent += commands
        moved = heard = self.line.now()
        running = False
        while True:
            before = self._sent
            answers = self._exchange(self._next_frame(), heard + self._timeout)
            replies = b"".join(map(self._digest, answers))
            now = self.line.now()
            if replies:
                yield replies
                now = self.line.now()  # the caller's time is not the board's
            if answers:
                heard, running = now, answers[-1].kind == FrameKind.ANSWER_RUNNING
            if replies or self._sent != before:
                moved = now
            elif now - heard > self._timeout:
                raise self._silence()
            elif now - moved > (self._patience if running else self._timeout) and answers:
                raise DeviceError(
                    f"{self.line.name}: the board answers, but its core has neither taken nor "
                    f"sent a byte in {now - moved:.0f} s"
                )
            elif answers:
                self._noise += self.line.read(min((now - moved) / 8, _LONGEST_PAUSE))

    def _forget(self) -> None:
        self._unsent = bytearray()  # from the offset `_sent` on
        self._sent = self._offered = self._received = self._room = self._heard_bytes = 0
        self._largest = LARGEST_BUFFER
        self._noise = b""  # what has arrived of no whole frame

    def _next_frame(self) -> Frame:
        payload = bytes(self._unsent[: min(self._room, self._largest)])
        self._offered = max(self._offered, self._sent + len(payload))
        counts = self._sent, self._received, self._largest
        return Frame(FrameKind.EXCHANGE, self._session, *counts, payload)

    def _digest(self, answer: Frame) -> bytes:
        """Note what the board has taken. Returns the reply bytes that are new.

        An answer to an earlier frame serves as well, because both counts only grow.
        """
        if answer.session != self._session:
            cause = "taken over by another program" if answer.session else "reset or lost power"
            raise DeviceError(f"{self.line.name}: the board was {cause}, so its state is gone")
        taken = (answer.received - self._sent) % COUNT_MODULUS
        known = (self._received - answer.offset) % COUNT_MODULUS
        if taken > self._offered - self._sent or known > LARGEST_BUFFER:
            raise DeviceError(f"{self.line.name}: the board has lost its place in the streams")
        del self._unsent[:taken]
        self._sent += taken
        self._room = answer.room
        self._received += len(answer.payload[known:])
        return answer.payload[known:]

    def _exchange(self, frame: Frame, deadline: float) -> list[Frame]:
        """Send `frame`, and return the first answers that come; none if the line falls silent."""
        line, data = self.line, bytes(frame)
        sending, started = 10 * len(data) / line.baud, line.now()
        line.write(data)
        wait = min(self._wait, self._timeout / 4)
        chunk = line.read(sending + wait)
        latency = line.now() - started - sending
        while chunk:
            if answers := self._answers_in(chunk):
                self._wait = max(self._shortest_wait, 3 * latency, self._wait / 2)
                self._largest = min(LARGEST_BUFFER, self._largest + self._largest // 4)
                self._heard_bytes = 0
                return answers
            if line.now() > deadline:
                break
            chunk = line.read(wait)
        # The line is slow or noisy. Wait longer, and use frames that are less likely to be hit.
        self.repeats += 1
        self._wait = max(wait, min(1.5 * wait, self._timeout / 16))
        longest = max(len(data), self._heard_bytes)
        self._largest = max(_SMALLEST_PAYLOAD, min(self._largest, longest) // 2)
        self._noise = b""
        return []

    def _answers_in(self, chunk: bytes) -> list[Frame]:
        self._heard_bytes += len(chunk)
        *whole, rest = (self._noise + chunk).split(bytes([END]))
        self._noise = rest[-_LONGEST_FRAME:]
        frames = [frame for frame in map(Frame.parse, whole) if frame]
        for frame in frames:
            if frame.kind >> 4 != FrameKind.ANSWER >> 4:
                raise DeviceError(
                    f"{self.line.name}: the board speaks version {frame.kind >> 4} of the link, "
                    f"not {FrameKind.ANSWER >> 4}; build its bitstream again"
                )
        # A line that echoes returns the host's own frames.
        return [each for each in frames if each.kind >= FrameKind.ANSWER]

    def _silence(self) -> DeviceError:
        what = f"no answer in {self._timeout:g} s"
        if self._heard_bytes:
            what += f", only {self._heard_bytes:,} bytes of something else"
        return DeviceError(
            f"{self.line.name}: {what}; check the cable, that the board holds a pulsefab "
            f"bitstream, and that it was built for {self.line.baud:,.0f} baud"
        )
