"""What the folder of a vector holds; docs/reference/golden-vectors.md describes the format."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from pulsefab.array.config import Needs
from pulsefab.compiler.program import Program
from pulsefab.compiler.tables import quantise
from pulsefab.errors import InputError, warn
from pulsefab.io.schema import Table
from pulsefab.network import Network
from pulsefab.network.network import rules_of
from pulsefab.network.toml import load_network
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.equations.fixed import FixedRule
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.equations.stored import read_rules
from pulsefab.rules.formats import Formats

# A vector has the version of its network file, and RULES from 2 on. One for no core is of 3,
# and so are one that has ROUNDS in place of a network, and one that has the size of its CORE.
VERSION = 3
RULES, ROUNDS, CORE = "rules.json", "rounds.json", "core.json"
MANIFEST, STIMULUS, EXPECTED, NETWORK = (
    "manifest.json",
    "stimulus.hex",
    "expected.hex",
    "network.toml",
)


class Manifest(Table):
    """The same for every core. A tick is one step of the core, whatever it does in one."""

    format: int
    core: str
    description: str
    ticks: int = Field(ge=1)
    stimulus_bytes: int = Field(ge=0)
    expected_bytes: int = Field(ge=1)
    # For the reader's information; the stimulus says the same to the core.
    tick_ms: float | None
    formats: dict[str, int]
    neurons: int
    synapses: int
    pulses: int


@dataclass(frozen=True, eq=False)
class Contents:
    """The files of one vector."""

    path: Path
    manifest: Manifest
    stimulus: bytes
    expected: bytes

    @property
    def name(self) -> str:
        return self.path.resolve().name

    @property
    def has_rounds(self) -> bool:
        """Whether `golden corners` made it, of many tiny networks."""
        return (self.path / ROUNDS).exists()

    def network(self) -> Network:
        """The network that a vector was made from, inputs included."""
        if self.has_rounds:
            raise InputError(f"{self.path}: is a corner vector, which has rounds and no network")
        return load_network(self.path / NETWORK)


def rules_in(vector: Contents) -> dict[str, FixedRule]:
    """The graphs of its network's own rules."""
    return read_rules(vector.path / RULES) if vector.manifest.format > 1 else {}


def program_in(vector: Contents) -> Program:
    """Compile a vector's network, with the stored graph of each rule whose text is unchanged."""
    network, stored = vector.network(), rules_in(vector)
    same = {
        name: stored[name]
        for name, rule in rules_of(network).items()
        if name in stored and _is_made_from(stored[name], rule, network.formats, vector.path)
    }
    return quantise(network, stored=same)


def _is_made_from(stored: FixedRule, rule: Equations, formats: Formats, folder: Path) -> bool:
    if stored.source:
        return stored.source == rule.digest
    # Release 9df217d stored no digest of the text. So today's graph is taken, which shows any
    # edit, unless that release lowered such a text in another way.
    today = lowered(rule, formats)
    quoted = {each.place.partition("(")[2] for each in stored.constants}
    lines = {line.place.partition("(")[2] for line in rule.lines}
    if not today.corrected or today.state != stored.state or not quoted <= lines:
        return False
    warn(
        f"{folder}: the rule {rule.name!r} keeps the graph of an earlier release, which rounded "
        "such lines wrongly and cannot be checked against their text; make the vector again"
    )
    return True


def needs_in(vector: Contents) -> Needs:
    return Needs.of(vector.stimulus, rules_in(vector).values())
