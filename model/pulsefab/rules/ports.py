"""The inputs and outputs of a graph: what each one is for, and how files spell it."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache

# The run's counters of saturations, in the order of the array's STATUS.
SATURATIONS = ("weight", "current", "potential")


class Role(Enum):
    STATE = auto()  # a variable of a user's rule: s0, s1, ...
    CONSTANT = auto()  # a word of its constants: c0, c1, ...
    TARGET = auto()  # the variables that a synapse reads of its target: t0, t1, ...
    CURRENT = auto()  # a sum of synapses, or the drive
    SATURATION = auto()  # a flag that adds to one of SATURATIONS
    SIGNAL = auto()  # anything else, known by its name alone


@dataclass(frozen=True)
class Port:
    """One input or output of a graph.

    Attributes:
        name: As graphs, files and the RTL spell it.
        bits: Its width, if it was asked of a graph.
        index: Of a variable or a constant from 0, and of a named input of a neuron from 1.
        counter: Which of `SATURATIONS` a flag adds to.
        subject: The word whose saturation a flag reports.
    """

    name: str
    role: Role
    bits: int = 0
    index: int = 0
    counter: str = ""
    subject: str = ""

    @property
    def belongs_to_rule(self) -> bool:
        """Whether it is a word that is stored for a user's rule."""
        return self.role in (Role.STATE, Role.CONSTANT)


_LETTERS = {Role.STATE: "s", Role.CONSTANT: "c", Role.TARGET: "t", Role.CURRENT: "input"}
_ROLES = {letters: role for role, letters in _LETTERS.items()}
_CURRENTS = ("total", "current", "drive", "branch", "branch_current")


def numbered(role: Role, index: int) -> str:
    """The name of a variable, a constant's word, or a neuron's named input."""
    return f"{_LETTERS[role]}{index}"


def sum_name(input: int) -> str:
    """The name of the sum that feeds a neuron's input of that number; 0 is the plain current."""
    return numbered(Role.CURRENT, input) if input else "total"


def target_variable(index: int) -> str:
    """The name under which an engine or an array shows a synapse that variable of its target."""
    return f"target_{numbered(Role.STATE, index)}"


def saturation(counter: str, subject: str = "") -> str:
    """The name of an output that adds to one of a run's saturation counters."""
    return f"saturated_{counter}_{subject}".rstrip("_")


@cache
def port_named(name: str, bits: int = 0) -> Port:
    """The port that a name stands for. Nothing else reads a role from the spelling."""
    if found := re.fullmatch(r"(s|c|t|input)([0-9]{1,4})", name):
        return Port(name, _ROLES[found[1]], bits, int(found[2]))
    if found := re.fullmatch(rf"saturated_({'|'.join(SATURATIONS)})(?:_(\w+))?", name, re.ASCII):
        return Port(name, Role.SATURATION, bits, counter=found[1], subject=found[2] or found[1])
    return Port(name, Role.CURRENT if name in _CURRENTS else Role.SIGNAL, bits)
