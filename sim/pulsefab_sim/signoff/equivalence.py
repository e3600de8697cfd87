"""Proofs that a mutant is the same circuit as its design, so that no scenario could catch it."""

import re
from collections.abc import Sequence

from pulsefab.errors import ToolError

from .mutants import Mutant, Netlist
from .yosys import LOG, yosys

_ENDING = re.compile(r"^SAT proof finished - (no )?model found", re.MULTILINE)


def prove_equivalent(netlist: Netlist, mutants: Sequence[Mutant]) -> set[Mutant]:
    """Find the `mutants` in which every output, register and memory gets the design's value.

    That is proved for all inputs and all states, reachable or not. The others may still be
    equivalent in every state that can be reached.
    """
    cells, top = netlist.module["cells"], netlist.subject.top
    stateful = [name for name, cell in cells.items() if re.search("dff|mem", cell["type"])]
    # Registers and memories become ports, which leaves the logic between them.
    cut = ["dffunmap", f"cd {top}"]
    cut += [f"rename {name} state{index}" for index, name in enumerate(stateful)]
    cut += ["cd ..", "expose -evert c:state*"]
    commands = ["read_rtlil netlist.il", "design -save whole", *cut]
    commands += [f"rename {top} sound", "design -stash sound"]
    for mutant in mutants:
        commands += ["design -load whole", mutant.command, *cut, "design -copy-from sound sound"]
        commands += [f"miter -equiv -flatten sound {top} miter", "hierarchy -top miter"]
        commands += ["opt_merge", "opt_clean", "opt_expr -fine", "opt_clean"]  # to the fault's cone
        # With unknown values, two arms of a case that a fault selects at once count as a change.
        commands += ["sat -enable_undef -set-def-inputs -prove trigger 0"]
    (log,) = yosys(commands, {"netlist.il": netlist.rtlil}, LOG)
    endings = _ENDING.findall(log)
    if len(endings) != len(mutants):
        raise ToolError("Yosys did not compare every mutant with its design")
    return {mutant for mutant, ending in zip(mutants, endings, strict=True) if ending}
