"""Asking the solver Yices for inputs that make a node true."""

import re
import shutil
import subprocess
import sysconfig
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from pulsefab.errors import ToolError
from pulsefab.io.programs import failure
from pulsefab.rules.graph import Graph, Node
from pulsefab.rules.smt import Script, number_in

_PROGRAM = "yices-smt2"


class Answer(NamedTuple):
    """What the solver found: `values` that meet the goal, or a proof that it is `impossible`.

    If it ran out of time it has neither.
    """

    values: dict[str, int] | None = None
    impossible: bool = False


@cache
def solver_path() -> str:
    """Find the solver beside Python, or else on the PATH. Raises ToolError if there is none."""
    if found := shutil.which(_PROGRAM, path=sysconfig.get_path("scripts")) or shutil.which(
        _PROGRAM
    ):
        return found
    raise ToolError(f"the solver {_PROGRAM} is missing; install Yices 2, and put it on the PATH")


def solve(goals: Sequence[Node], seconds: float, *, opaque: bool = False) -> Answer:
    """Find a value for each input of `goals`, such that none of them is 0.

    With `opaque` products, as `Script` has them, the values may not meet the real goals.
    """
    if any(goal.low == goal.high == 0 for goal in goals):
        return Answer(impossible=True)
    graph = Graph({str(index): goal for index, goal in enumerate(goals)})
    script = Script(graph, opaque=opaque)
    inputs = {script.names[node]: node for node in graph.inputs.values()}
    lines = [*script.lines, *(f"(assert {script.is_true(goal)})" for goal in goals)]
    found, impossible = ask(lines, list(inputs), seconds, "QF_UFBV" if opaque else "QF_BV")
    if found is None:
        return Answer(impossible=impossible)
    return Answer({node.name: number_in(node, found[name]) for name, node in inputs.items()})


def ask(
    lines: Sequence[str], wanted: Sequence[str], seconds: float, logic: str = "QF_BV"
) -> tuple[dict[str, str] | None, bool]:
    """Run a script: the binary digits of the `wanted` words, and whether it has no solution."""
    text = ["(set-option :produce-models true)", f"(set-logic {logic})", *lines, "(check-sat)"]
    text += [f"(get-value ({' '.join(wanted)}))"] if wanted else []
    try:
        done = subprocess.run(
            [solver_path()],
            input="\n".join(text),
            capture_output=True,
            text=True,
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return None, False
    verdict, _, rest = done.stdout.partition("\n")
    found = dict(re.findall(r"\((\S+) #b([01]+)\)", rest.strip()[1:]))
    if verdict == "unsat" or (verdict == "sat" and found.keys() == set(wanted)):
        return (found, False) if verdict == "sat" else (None, True)
    raise failure(_PROGRAM, done.returncode, done.stdout + done.stderr)
