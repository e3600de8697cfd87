"""A vector as files that need no Python: a Verilog testbench, tables, and unit vectors."""

import re
from pathlib import Path

from pulsefab.array.config import Needs
from pulsefab.compiler.program import RuleTable
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError, located, warn
from pulsefab.io.files import PathLike, staged_directory
from pulsefab.io.inputs import guarding_inputs
from pulsefab.rules.formats import Formats

from . import event_core
from .contents import CORE, EXPECTED, STIMULUS, rules_in
from .hexfile import hex_text
from .history import History
from .rounds import rounds_in
from .tables import write_tables
from .units import unit_files
from .vector import Vector
from .verilog_names import check_module_name

TESTBENCH, TABLES = "testbench.v", "tables"
QUIET_CYCLES = 2_000  # after the last reply, in which every bench waits for a surplus byte


def export_vector(
    vector: Vector,
    out: PathLike,
    *,
    top: str | None = None,
    state: bool = False,
    overwrite: bool = False,
) -> list[str]:
    """Write a testbench for the module `top` into the folder `out`, and return the files' names.

    A vector for the array also gets unit vectors with its word lengths, and tables that need no
    protocol. With `state`, those have every state word after every tick. A vector for no
    core gets no testbench.
    """
    manifest = vector.manifest
    files = {}
    if vector.stimulus:
        files = testbench_files(vector, f"pulsefab_{manifest.core}" if top is None else top)
    with (
        guarding_inputs(vector.path / STIMULUS),
        staged_directory(
            out, TESTBENCH if files else f"{TABLES}/tables.json", overwrite=overwrite
        ) as folder,
    ):
        if vector.core.runs_networks:
            files |= unit_files(_formats_of(vector), _rule_tables(vector))
        for name, content in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
        if history := _history(vector, needed=state or not vector.stimulus):
            write_tables(history, folder / TABLES, state=state)
        return [*files, *sorted(f"{TABLES}/{each.name}" for each in folder.glob(f"{TABLES}/*"))]


def _formats_of(vector: Vector) -> Formats:
    """The word lengths of its core, or of its network if it is for none."""
    if not vector.stimulus:
        return vector.network().formats
    if (vector.path / CORE).exists():
        return event_core.config_for(vector).formats
    with located(vector.path / STIMULUS):
        return Needs.of(vector.stimulus).formats


def _history(vector: Vector, *, needed: bool) -> History | None:
    """A vector's history. Unless `needed`, one that has lost its network gives None."""
    try:
        return History(vector)
    except InputError as error:
        if needed:
            raise
        if vector.core.runs_networks and not vector.has_rounds:
            warn(f"no tables were written: {error}")
        return None


def patience_for(vector: Vector) -> int:
    """The cycles without a byte after which a design counts as hung.

    That is far more than a tick of the largest dendrites takes, even in a design that is serial.
    """
    patience = 10_000 + 100 * max(0, vector.manifest.neurons + vector.manifest.synapses)
    if (vector.path / CORE).exists():  # it may scan for many delays, and find no synapse
        patience = max(patience, event_core.longest_silence(event_core.config_for(vector), 1))
    return min(2**30, patience)


def testbench_files(vector: Vector, top: str) -> dict[str, bytes]:
    check_module_name(top)
    manifest = vector.manifest
    settings = {
        "TOP": top,
        "ARRAY": int(vector.core.runs_networks),
        "TICKS": manifest.ticks,
        "STIMULUS_BYTES": len(vector.stimulus),
        "EXPECTED_BYTES": len(vector.expected),
        "PATIENCE": patience_for(vector),
        "QUIET": QUIET_CYCLES,
    }
    template = Path(__file__).with_name(TESTBENCH).read_text(encoding="utf-8")
    return {
        TESTBENCH: re.sub(r"@(\w+)@", lambda key: str(settings[key[1]]), template).encode(),
        STIMULUS: hex_text(vector.stimulus),
        EXPECTED: hex_text(vector.expected),
    }


def _rule_tables(vector: Vector) -> list[RuleTable]:
    if not (rules := rules_in(vector)):
        return []
    if vector.has_rounds:
        program = rounds_in(vector)[0][0][0]
    else:
        program = quantise(vector.network(), stored=rules)
    return [table.rule for _, table in program.parts if table.rule]
