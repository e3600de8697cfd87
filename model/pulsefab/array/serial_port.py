"""A board on a serial port."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic, sleep

import serial

from pulsefab.errors import DeviceError, InputError
from pulsefab.io.files import PathLike
from pulsefab.values import whole

from .device import Device
from .frames import BAUD
from .link import Link

# pyserial raises ValueError for a baud rate, and lets termios's error through if a port vanishes.
_FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
if sys.platform != "win32":
    import termios

    _FAILURES += (termios.error,)

# Changing pyserial's time-out reconfigures the port, so a long wait is many short ones.
_READ_SECONDS = 0.002
_REMEDIES = {
    errno.EACCES: "no permission; on Linux, join the group that owns it (often dialout)",
    errno.EAGAIN: "another program is using it",
    errno.EBUSY: "another program is using it",
}


class SerialLine:
    """A `Line` through pyserial."""

    def __init__(self, port: PathLike, baud: int, timeout: float) -> None:
        self.name = os.fspath(port)
        self.baud: float = whole("the baud rate", baud, 9600, 100_000_000)
        self._timeout = timeout
        self._port = serial.Serial(baudrate=baud, timeout=_READ_SECONDS, exclusive=True)
        self._port.port = self.name

    def open(self) -> None:
        if self._port.is_open:
            return
        try:
            self._port.write_timeout = self._timeout
            self._port.open()
        except _FAILURES as error:
            raise InputError(f"{self.name}: cannot be opened: {_cause(error)}") from None
        # Cuts an FTDI bridge's delay from 16 ms to 1, where the system allows it.
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._port.set_low_latency_mode(True)

    def close(self) -> None:
        with suppress(*_FAILURES):
            self._port.reset_output_buffer()  # or closing waits for a line that is stuck
        with suppress(*_FAILURES):
            self._port.close()

    def write(self, data: bytes) -> None:
        with self._guard():
            self._port.write(data)

    def read(self, seconds: float) -> bytes:
        deadline = monotonic() + seconds
        with self._guard():
            while not (first := self._port.read(1)) and monotonic() < deadline:
                pass
            return first + self._port.read(self._port.in_waiting)

    def now(self) -> float:
        return monotonic()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            self.close()
            raise DeviceError(
                f"{self.name}: the port stopped working; was the cable unplugged? ({error})"
            ) from None


def _cause(error: Exception) -> str:
    from serial.tools.list_ports import comports

    number = getattr(error, "errno", None)
    if number == errno.ENOENT:
        ports = ", ".join(sorted(port.device for port in comports()))
        return f"no such port; this computer has {ports or 'none'}"
    if number in _REMEDIES:
        return _REMEDIES[number]
    return os.strerror(number) if number else f"it is no serial port for this baud rate ({error})"


@contextmanager
def connect(
    port: PathLike, *, baud: int = BAUD, timeout: float = 5, wait_for_port: bool = False
) -> Iterator[Device]:
    """The array on a serial port, freshly reset. Use it in a ``with`` statement.

    Raises InputError if the port cannot be opened, and DeviceError if no board answers within
    `timeout` seconds, then or later. After an error, the next call opens the port again.
    `wait_for_port` allows the same time for the port to appear, as it does after programming.
    """
    line = SerialLine(port, baud, timeout)
    device = Device(Link(line, timeout=timeout))
    deadline = monotonic() + timeout
    try:
        while wait_for_port and monotonic() < deadline:
            with suppress(InputError):
                line.open()
                break
            sleep(0.1)
        device.reset()
        yield device
    finally:
        line.close()
