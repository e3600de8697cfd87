"""What the bits of a design hold before anything sets them."""

import re
from enum import Enum
from pathlib import Path


class PowerUp(Enum):
    """What registers hold at power-up. The usual is zeros under Verilator, and X under Icarus."""

    USUAL = "as usual"
    ZEROS = "zeros"
    ONES = "ones"
    RANDOM = "random bits"


# One random power-up would miss a single bit half of the time. An X is not enough either, since
# an `if` takes it for false.
POWER_UPS = {
    "verilator": (PowerUp.USUAL, PowerUp.ONES, PowerUp.RANDOM),
    "icarus": (PowerUp.USUAL, PowerUp.ZEROS, PowerUp.ONES),
}

_DECLARATION = re.compile(
    r'^(?P<label>\w+) \.scope (?P<kind>[\w.]+), "(?P<scope>[^"]*)".*?(?:, (?P<parent>S_\w+))?;$'
    r'|^\w+ \.var(?:/[si])? "(?P<register>[^"]*)"',
    re.MULTILINE,
)


def verilator_arguments(power_up: PowerUp) -> list[str]:
    fill = {PowerUp.ONES: 1, PowerUp.RANDOM: 2}.get(power_up, 0)
    return [f"+verilator+rand+reset+{fill}", "+verilator+seed+1"]


def icarus_registers(compiled: Path) -> list[str]:
    """The dotted names of the registers in a .vvp file, since cocotb cannot tell them from nets."""
    paths: dict[str, str] = {}
    registers, scope = [], None
    for found in _DECLARATION.finditer(compiled.read_text(encoding="utf-8", errors="replace")):
        if found["label"]:
            above = paths.get(found["parent"], "")
            paths[found["label"]] = scope = f"{above}{found['scope']}."
            if found["kind"] not in ("module", "generate", "begin"):
                scope = None
        elif scope:
            registers.append(scope + found["register"])
    return registers
