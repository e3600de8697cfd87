"""A user's rule, checked and parsed, and its use with constants of a population's own."""

import hashlib
import json
import keyword
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown
from pulsefab.values import reals

from ..kinds import Kind
from .declarations import (
    DEFAULT_BITS,
    Variable,
    integer_word,
    lookup_table,
    named_table,
    plain_integer,
    real_constant,
    real_variable,
    word_table,
)
from .functions import needs_format_3, with_constant_powers
from .integer_parser import IntegerParser
from .methods import METHODS, exponential
from .parser import CHOICES, NAME, NAME_RULE, TARGET, TIME, Line, Parser, Tree, names_in
from .temporaries import Inliner

INITIAL = "initial_"  # before a state variable's name, in a use
ARITHMETICS = ("real", "integer")
PULSES = "pulses"
# A population, a projection or a probe has these already.
_TAKEN = (
    *("dt", "kind", "input", "input_weight", "input_decay", "noise", "noise_ms", "pulse_ms"),
    *("refractory_ms", "global_inhibition", "delay_ms", "output", "gate"),
    *("exp", "log", *CHOICES),  # newer words of the language give way to a declared name
)


class Equations:
    """What neuron rules and synapse rules have in common.

    Attributes:
        integer: Whether its arithmetic is that of whole numbers.
        constants: The defaults of those that a use may override.
        signals: What it can read besides its state, its constants and its `inputs`.
        targets: What a synapse reads of its target, such as ``target.v``.
        words: The bits that an integer rule declares for its constants, inputs and targets.
        step, on_event: Their lines. In physical units, these and all others have no temporaries,
            and each dX/dt is such that an Euler step of it follows the rule's `method`.
        result: What a neuron fires on, or what a synapse delivers.
        events: The lines that follow, by the signal on which they run.
        draws: The names under which trees have its calls for random draws.
        extended: Whether it is in physical units, and says what files of format 2 cannot.
    """

    kind: ClassVar[str]
    flags: ClassVar[tuple[str, ...]]  # the signals that are 0 or 1
    signals: tuple[str, ...]

    def __init__(self, name: str, declared: Mapping[str, object], texts: dict[str, str]) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w-]{0,39}", name, re.ASCII):
            raise InputError(
                f"a rule's name is a letter and up to 39 letters, digits, - and _, not {name!r}"
            )
        self.name, self.texts = name, texts
        self.words: dict[str, Variable] = {}
        with located(f"rule {name!r}"):
            if (arithmetic := declared["arithmetic"]) not in ARITHMETICS:
                raise unknown("arithmetic", arithmetic, ARITHMETICS)
            self.integer, self.method = arithmetic == "integer", declared["method"]
            if self.method not in METHODS:
                raise unknown("method", self.method, METHODS)
            parser = (self._declare_integers if self.integer else self._declare_reals)(declared)
            self._parse(parser)
            self._source_digest, self.extended = self._digest(), False
            self._has_shorthand = parser.has_shorthand
            if not self.integer:
                self._resolve(parser)
            for key in sorted(self.words.keys() - {*self.targets}):
                if key.startswith(TARGET):
                    raise InputError(f"{key} is declared, but no line reads it")

    def _declare_reals(self, declared: Mapping[str, object]) -> Parser:
        for key in ("tables", "target", "on_event"):
            if declared.get(key) or self.texts.get(key):
                raise InputError(f'{key} needs arithmetic = "integer"')
        given, state = (named_table(key, declared[key]) for key in ("constants", "state"))
        if not isinstance(inputs := declared.get("inputs", ()), list | tuple):
            raise InputError(f"inputs must be a list of names, not {inputs!r}")
        self.inputs: tuple[str, ...] = tuple(inputs)
        self._check_names({"constants": given, "state": state, "inputs": self.inputs})
        self.constants = {key: real_constant(key, v) for key, v in given.items()}
        self.state = {key: real_variable(key, table) for key, table in state.items()}
        self._plain: dict[str, int] = {}
        self._tables: dict[str, tuple[int, ...]] = {}
        reads = *self.signals, *self.inputs
        return Parser(self.constants, self.state, reads, has_target=self.kind == "synapse")

    def _declare_integers(self, declared: Mapping[str, object]) -> Parser:
        if self.method != METHODS[0]:
            raise InputError("method: an integer rule has no dx/dt; write what one tick does")
        if self.texts.get("refractory_while"):
            raise InputError(
                "refractory_while is for rules in physical units; in an integer rule, keep such a "
                "flag in a variable"
            )
        if isinstance(inputs := declared.get("inputs"), list | tuple):  # of the widest word
            declared = {
                **declared,
                "inputs": {str(each): {"bits": DEFAULT_BITS} for each in inputs},
            }
        given, state, inputs, tables, target = (
            named_table(key, declared.get(key))
            for key in ("constants", "state", "inputs", "tables", "target")
        )
        if self.texts.get("on_event") and "weight" not in {**given, **state, **tables}:
            self.signals += ("weight",)
        self.inputs = tuple(
            name for name in inputs if name not in self.signals or name in self.flags
        )
        names = {"constants": given, "state": state, "inputs": self.inputs, "tables": tables}
        self._check_names(names)
        loaded = {name: each for name, each in given.items() if isinstance(each, Mapping)}
        for key, table in ("constants", loaded), ("inputs", inputs), ("target", target):
            stem = TARGET * (key == "target")
            self.words |= {stem + name: integer_word(key, name, v) for name, v in table.items()}
        self.constants = {name: self.words[name].initial for name in loaded}
        self.state = {name: integer_word("state", name, table) for name, table in state.items()}
        self._plain = {
            name: plain_integer(f"constants.{name}", value)
            for name, value in given.items()
            if name not in loaded
        }
        self._tables = {name: lookup_table(name, entries) for name, entries in tables.items()}
        return IntegerParser(
            self.constants,
            self.state,
            (*self.signals, *self.inputs),
            has_target=self.kind == "synapse",
            plain=self._plain,
            tables=self._tables,
        )

    def _parse(self, parser: Parser) -> None:
        texts = dict(self.texts)
        parser.note_assigned(texts.values())
        holds = texts.pop("refractory_while", "")
        self.refractory_while = parser.expression("refractory_while", holds) if holds else None
        self.on_event = parser.statements("on_event", texts.pop("on_event", ""))
        in_event, parser.temporaries = parser.temporaries, set()
        step, result, *events = texts.items()
        self.step = parser.statements(*step, rates=True)
        # `fires` and `on_fire` follow an event as well as `step`.
        sure = parser.temporaries = (
            parser.temporaries & in_event if self.on_event else parser.temporaries
        )
        self.result = parser.expression(*result)
        self.events = {}
        for key, text in events:
            parser.temporaries = sure | (
                {PULSES} if self.counts_pulses and key == "on_fire" else set()
            )
            self.events[key] = parser.statements(key, text)
        self.targets, self.draws = tuple(parser.targets), tuple(parser.draws)
        self.reads_time = TIME in parser.words
        limits.enforce(len(self.targets), limits.RULE_VARIABLES, "variables of its target")
        for line in self.step if "weight" in self.signals else ():
            if "weight" in names_in(line.tree):
                raise InputError(f"{line.place}: reads weight, which only an event has")

    def _resolve(self, parser: Parser) -> None:
        """Write out the temporaries and the method of a rule in physical units."""
        inliner, constants = Inliner(self.state, self.lines), {*self.constants, "dt"}

        def finished(line: Line) -> Line:
            with located(line.place):
                line = line._replace(tree=with_constant_powers(line.tree, constants))
                if line.how == "d/dt" and self.method == "exponential":
                    return exponential(line, constants, self.flags)
            return line

        if self.refractory_while:
            self.refractory_while = finished(inliner.expression(self.refractory_while))
        self.step = tuple(map(finished, inliner.step(self.step)))
        self.result = finished(inliner.expression(self.result))
        self.events = {k: tuple(map(finished, inliner.event(v))) for k, v in self.events.items()}
        new = inliner.temporaries, parser.words, self.draws, self.refractory_while
        self.extended = any(new) or self.method != METHODS[0]
        self.extended |= any(needs_format_3(line.tree, self.varies) for line in self.lines)

    def varies(self, tree: Tree) -> bool:
        """Whether a tree has anything but constants."""
        return not names_in(tree) <= {*self.constants, "dt"}

    @property
    def counts_pulses(self) -> bool:
        """Whether `pulses` in its `on_fire` is what `fires` counted, not a name of its own."""
        own = *self.state, *self.constants, *self.inputs, *self._plain, *self._tables
        set_here = (line.target for line in (*self.step, *self.on_event))
        return self.integer and PULSES not in (*own, *set_here)

    def __call__(self, /, **values: ArrayLike) -> "RuleUse":
        """The rule with other constants, each one number or one for each device.

        ``initial_x`` is where the state variable x starts.
        """
        known = [*self.constants, *(INITIAL + name for name in self.state)]
        for key in values.keys() - set(known):
            self.refuse_if_built_in(key)
            raise InputError(f"rule {self.name!r}: {unknown('constant', key, known)}")
        return RuleUse(self, values)

    def refuse_if_built_in(self, constant: str) -> None:
        if constant in self._plain:
            raise InputError(
                f"rule {self.name!r}: {constant} is a plain number, so is built in; give it bits "
                "and a value instead"
            )

    @property
    def lines(self) -> list[Line]:
        following = (line for lines in self.events.values() for line in lines)
        first = [self.refractory_while] if self.refractory_while else []
        return [*first, *self.on_event, *self.step, self.result, *following]

    @property
    def format(self) -> int:
        """The lowest format of network files that can hold it."""
        return 3 if self.integer or self.targets or self.extended or self._has_shorthand else 2

    @property
    def digest(self) -> str:
        """A digest of all that its graph follows from. Spacing, comments and defaults are not."""
        return self._source_digest

    def _digest(self) -> str:
        keys = {"step": self.step, "result": [self.result], **self.events}
        lines = {key: [line[1:] for line in own] for key, own in keys.items()}
        state = [(name, each.low, each.high, each.bits) for name, each in self.state.items()]
        parts: list[object] = [self.inputs, state, lines]
        if self.integer:
            words = {
                name: (*each.span, each.wraps) for name, each in (self.state | self.words).items()
            }
            parts += words, [line[1:] for line in self.on_event]
        if self.method != METHODS[0] or self.refractory_while:
            parts += self.method, self.refractory_while and self.refractory_while.tree
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]

    def reads(self, name: str) -> bool:
        return any(name in names_in(line.tree) for line in self.lines)

    def table(self) -> dict[str, Any]:
        """The rule as a table of a network file."""
        parts = self._integer_parts() if self.integer else self._real_parts()
        return {"kind": self.kind} | {
            k: v for k, v in (parts | self.texts).items() if v or k == "delivers"
        }

    def _real_parts(self) -> dict[str, object]:
        state = {
            name: {"range": [each.low, each.high], "bits": each.bits, "initial": each.initial}
            for name, each in self.state.items()
        }
        parts = {"constants": self.constants, "state": state, "inputs": list(self.inputs)}
        return parts | {"method": self.method if self.method != METHODS[0] else ""}

    def _integer_parts(self) -> dict[str, object]:
        words: dict[str, dict[str, object]] = {"constants": {}, "inputs": {}, "target": {}}
        for name, each in self.words.items():
            key = "constants" if name in self.constants else "inputs"
            key = "target" if name in self.targets else key
            words[key][name.removeprefix(TARGET)] = word_table(key, each)
        words["constants"] |= self._plain
        words["state"] = {name: word_table("state", each) for name, each in self.state.items()}
        words["tables"] = {name: list(entries) for name, entries in self._tables.items()}
        return {"arithmetic": "integer", **words}

    def with_bits(self, bits: Mapping[str, int]) -> "Equations":
        """The same rule, with other lengths for some of its variables."""
        table = self.table()
        del table["kind"]
        for name, length in bits.items():
            table["state"][name]["bits"] = length
        return type(self)(self.name, **table)

    def _check_names(self, declared: Mapping[str, Collection[str]]) -> None:
        limits.enforce(len(declared["constants"]), limits.RULE_CONSTANTS, "constants")
        limits.enforce(len(declared["state"]), limits.RULE_VARIABLES, "state variables")
        limits.enforce(len(self.inputs), limits.RULE_INPUTS, "inputs")
        seen = {*_TAKEN, *self.signals}
        for key, names in declared.items():
            for name in names:
                plain = isinstance(name, str) and re.fullmatch(NAME, name, re.ASCII)
                if not plain or keyword.iskeyword(name):
                    raise InputError(f"{key}: {name!r} is no name: {NAME_RULE}")
                if name in seen or name.startswith(INITIAL):
                    raise InputError(f"{key}: the name {name!r} has another meaning here")
                seen.add(name)


class NeuronRule(Equations):
    """A neuron of your own. Call it with any constants that differ, and pass that as `neuron`.

    Args:
        constants: Their defaults.
        state: For each variable its ``range``, and perhaps ``bits`` and ``initial``. The first is
            the potential.
        step: Lines for every tick: ``dx/dt = ...``, or assignments, which follow those.
        fires: A condition on the new values.
        on_fire: Assignments.
        inputs: Names of branches, whose sums it reads apart from ``current``.
        arithmetic: "real", or "integer" for a chip's own whole numbers. Then `state`, `constants`
            and `inputs` give each word's ``bits``, and `fires` may be a count.
        tables: Of an integer rule: lists of whole numbers, read as ``name[i]``.
        on_event: Of an integer rule: assignments for each arriving pulse of a ``weight``.
        method: How a ``dx/dt`` is stepped: "euler", or "exponential" if each is linear in its x.
        refractory_while: A condition that, after a pulse, keeps it refractory until it fails.
    """

    kind = "neuron"
    flags = ("sending", "refractory")
    signals = ("current", *flags)

    def __init__(
        self,
        name: str,
        *,
        state: Mapping[str, Mapping[str, Any]],
        constants: Mapping[str, float | Mapping[str, object]] | None = None,
        step: str = "",
        fires: str = "",
        on_fire: str = "",
        inputs: Sequence[str] | Mapping[str, Mapping[str, object]] = (),
        arithmetic: str = "real",
        tables: Mapping[str, Sequence[int]] | None = None,
        on_event: str = "",
        method: str = "euler",
        refractory_while: str = "",
    ) -> None:
        if not state:
            raise InputError(f"rule {name!r}: state: a neuron needs a variable, for its potential")
        declared = dict(arithmetic=arithmetic, constants=constants, state=state, tables=tables)
        texts = {"on_event": on_event, "step": step, "fires": fires, "on_fire": on_fire}
        texts["refractory_while"] = refractory_while
        super().__init__(name, declared | {"inputs": inputs, "method": method}, texts)


class SynapseRule(Equations):
    """A synapse of your own. Call it with any constants that differ, and pass that to `connect`.

    Args:
        constants: As in `NeuronRule`.
        state: Likewise.
        step: Likewise.
        delivers: Its current, from the values after `step`.
        on_pulse: Assignments after that, in the first tick of a pulse of its source.
        on_target_pulse: The same for a pulse of its target, last of all.
        arithmetic: As in `NeuronRule`.
        tables: Likewise.
        target: Of an integer rule: the ``bits`` of variables that it reads as ``target.x``, which
            are otherwise taken to be 32.
        method: As in `NeuronRule`.
    """

    kind = "synapse"
    flags = ("pulse",)
    signals = (*flags, "potential", "branch_current")

    def __init__(
        self,
        name: str,
        *,
        delivers: str,
        state: Mapping[str, Mapping[str, Any]] | None = None,
        constants: Mapping[str, float | Mapping[str, object]] | None = None,
        step: str = "",
        on_pulse: str = "",
        on_target_pulse: str = "",
        arithmetic: str = "real",
        tables: Mapping[str, Sequence[int]] | None = None,
        target: Mapping[str, Mapping[str, object]] | None = None,
        method: str = "euler",
    ) -> None:
        events = {"on_pulse": on_pulse, "on_target_pulse": on_target_pulse}
        declared = dict(arithmetic=arithmetic, constants=constants, state=state, tables=tables)
        texts = {"step": step, "delivers": delivers, **events}
        super().__init__(name, declared | {"target": target, "method": method}, texts)


@dataclass(frozen=True, eq=False)
class RuleUse:
    """A rule as one population or projection has it. `values` override its defaults."""

    rule: Equations
    values: Mapping[str, Any]

    @property
    def name(self) -> str:
        return self.rule.name

    @property
    def kind(self) -> Kind:
        return Kind.SENSING_RULE if self.rule.reads("branch_current") else Kind.RULE

    def checked(self, shape: tuple[int, ...], **options: Any) -> "RuleUse":
        """A copy with every constant and initial value, as validated arrays."""
        state = self.rule.state
        given = self.rule.constants | {INITIAL + name: each.initial for name, each in state.items()}
        arrays = {k: reals(k, v, shape, **options) for k, v in {**given, **self.values}.items()}
        words = self.rule.words | {INITIAL + name: each for name, each in state.items()}
        for name in filter(words.__contains__, arrays):
            with located(f"rule {self.name!r}" * self.rule.integer):
                words[name].check(name, arrays[name], integer=self.rule.integer)
        return replace(self, values=arrays)
