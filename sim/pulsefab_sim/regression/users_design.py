"""A user's design as the subject of the regression, in place of the random arrays."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

from pulsefab.array.config import ArrayConfig, Needs
from pulsefab.errors import InputError, unknown, unwarned
from pulsefab.golden.cores import core_with
from pulsefab.io.progress import waiting
from pulsefab.network.rule_files import LIBRARY, load_rule
from pulsefab.network.toml import rules_and_settings
from pulsefab.rules.equations.definition import Equations
from pulsefab.rules.equations.fixed import FixedRule, RuleDigest
from pulsefab.rules.equations.lowering import lowered
from pulsefab.rules.formats import Formats
from pulsefab.rules.options import VIDEO
from pulsefab_sim.benches import own_rtl
from pulsefab_sim.benches.player import Player
from pulsefab_sim.simulators.simulator import Design

from .cases import TWISTS, Case, Script

_BACK_DOOR = "counters"  # this twist sets registers of pulsefab's own array by their names
_OPTIONAL_TWISTS = [name for name in (*TWISTS, VIDEO) if name != _BACK_DOOR]
_FRACTIONS = range(25)


@dataclass(frozen=True)
class UsersDesign:
    """A user's Verilog, the array that it says it is, and the twists that it is spared."""

    design: Design
    array: ArrayConfig
    without: frozenset[str] = frozenset()

    @classmethod
    def identify(
        cls, design: Design, sim: str, rule_files: Sequence[str] = (), without: Collection[str] = ()
    ) -> Self:
        """Ask `design` what it holds. Its rules must be the library's or be in `rule_files`."""
        for name in sorted(set(without).difference(_OPTIONAL_TWISTS)):
            raise unknown("twist", name, _OPTIONAL_TWISTS)
        given = [rule for each in rule_files for rule in rules_and_settings(each)[0].values()]
        identity = own_rtl.identify(design, sim, progress=True)
        if (core := core_with(identity.record)).config_type is not ArrayConfig:
            cause = "is made for one network" if core.runs_networks else "runs no networks"
            raise InputError(
                f"the design says that it is the core {core.name!r}, which {cause}; "
                "check it with `pulsefab verify`"
            )
        own = cls(design, _with_equations(own_rtl.array_of(identity), given), frozenset(without))
        with waiting(f"building the regression's bench for {sim}"):
            own.player(sim)  # once, and not by every worker
        return own

    def player(self, sim: str) -> Player:
        return Player.around(self.design, self.array, sim)

    def case(self, seed: int) -> Case:
        case = Case.draw(seed, self.array)
        twists = case.twists - self.without - {_BACK_DOOR}
        if "refusal" in self.without:
            twists -= {"sweep"}
        return replace(case, twists=twists, gaps_take_slots=False)

    def not_exercised(self, used: Collection[str]) -> list[str]:
        """The features, rules and twists that no seed has tested, if they `used` these parts."""
        parts = _names(self.array.features, self.array.rules)
        return sorted(parts.difference(used)) + [f"twist {name}" for name in sorted(self.without)]


def parts_used(script: Script) -> set[str]:
    """The features and rules that a script puts to work."""
    program = script.session.program
    synapses = zip(program.synapses, program.topology.projections, strict=True)
    rules = [table.rule for table in program.neurons]
    rules += [table.rule for table, placed in synapses if placed.size]
    features = Needs.of(script.load).features | script.case.twists & {VIDEO}
    return _names(features, [each.rule for each in rules if each])


def _names(features: Collection[str], rules: Collection[FixedRule]) -> set[str]:
    return {f"feature {name}" for name in features} | {f"rule {rule}" for rule in rules}


def _with_equations(array: ArrayConfig, given: Sequence[Equations]) -> ArrayConfig:
    """Replace the digests of `array` by the rules that have them, of `given` or the library.

    A digest may depend on `weight_fraction`, which a design does not report, so each is tried.
    """
    if not array.rules:
        return array
    candidates = [*map(load_rule, LIBRARY), *given]
    missing = list(array.rules)
    for fraction in sorted(_FRACTIONS, key=lambda each: abs(each - array.formats.weight_fraction)):
        formats = replace(array.formats, weight_fraction=fraction)
        known = {rule.digest: rule for each in candidates if (rule := _lowered(each, formats))}
        lacking: list[RuleDigest] = [rule for rule in array.rules if rule.digest not in known]
        if not lacking:
            return replace(array, formats=formats, rules=[known[r.digest] for r in array.rules])
        missing = min(missing, lacking, key=len)
    raise InputError(
        f"the design reports the rule {' and the rule '.join(map(str, missing))}, and at its word "
        f"lengths no rule of the library{' or of --rule' * bool(given)} has such a digest; name "
        "the network file that the design was made for with --rule"
    )


def _lowered(rule: Equations, formats: Formats) -> FixedRule | None:
    try:
        with unwarned():
            return lowered(rule, formats)
    except InputError:
        return None  # it does not exist at these word lengths, so it is not the design's
