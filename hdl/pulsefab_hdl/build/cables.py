"""Telling openFPGALoader which of the boards that are plugged in has a given serial port."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from pulsefab.errors import InputError

_FTDI = 0x0403


def selection(port: str, *, spi: bool) -> list[str]:
    """The options that choose the board on `port`. Raises InputError if they might choose another.

    Over `spi`, as for an iCE40, openFPGALoader heeds only the USB address.
    """
    bridges = [each for each in list_ports.comports() if each.vid == _FTDI]
    own = next((each for each in bridges if _same_device(each.device, port)), None)
    if own and (address := _address(own)):
        return ["--busdev-num", address]
    if not spi and own and own.serial_number and sys.platform != "win32":
        return ["--ftdi-serial", own.serial_number]
    others = [each.device for each in bridges if own is None or _are_like_chips(each, own)]
    if not others:
        return []
    # The last resort, as only a build with udev knows it; any other then opens no board.
    if not spi and sys.platform == "linux":
        return ["--device", port]
    raise InputError(
        f"{port}: openFPGALoader cannot tell its board from that on {', '.join(others)}; "
        "check the port, or unplug the other board"
    )


def _same_device(first: str, second: str) -> bool:
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def _address(bridge: ListPortInfo) -> str | None:
    """A USB bridge's `bus:device` on Linux, without leading zeros, which may be read as octal."""
    with suppress(AttributeError, TypeError, OSError, ValueError):
        folder = Path(bridge.usb_device_path)
        return ":".join(str(int((folder / name).read_text())) for name in ("busnum", "devnum"))
    return None


def _are_like_chips(first: ListPortInfo, second: ListPortInfo) -> bool:
    """Whether two USB ports belong to different chips of one kind."""

    def chip(bridge: ListPortInfo) -> str:
        socket = (bridge.location or "").partition(":")[0]
        # Windows adds the port's letter to the serial number.
        return socket or (bridge.serial_number or "").rstrip("AB")

    return first.pid == second.pid and chip(first) != chip(second)
