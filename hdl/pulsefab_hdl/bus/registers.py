"""The register map, from which both the gateware and the C header are made."""

from enum import IntEnum, IntFlag

ADDRESS_BITS = 5
MAGIC = 0x50464201  # "PFB", and the version of this map
CUT_SHORT = 0x80FF_FFFF  # a DONE with every fault, which ends a packet that RESET has cut


class Register(IntEnum):
    ID = 0x00
    CONTROL = 0x04
    STATUS = 0x08
    IRQ_ENABLE = 0x0C
    IRQ_PENDING = 0x10
    COMMAND = 0x14
    REPLY = 0x18


class Control(IntFlag):
    RESET = 1
    REPLY_REGISTER = 2
    EVENTS_OUT = 4
    EVENTS_IN = 8


class Status(IntFlag):
    COMMAND_FREE = 1
    REPLY_WAITING = 2
    RUNNING = 4
    FAULT = 8


class Irq(IntFlag):
    DONE = 1
    FAULT = 2
    REFUSED = 4
    REPLY = 8


def bit(flag: IntFlag) -> int:
    """The place of a flag in its register."""
    return flag.bit_length() - 1
