"""A user's rule, checked and parsed, and its use with constants of a population's own."""

import hashlib
import json
import keyword
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown
from pulsefab.values import reals, refuse, whole

from ..kinds import Kind
from .parser import FUNCTIONS, Line, Parser, names_in

INITIAL = "initial_"  # before a state variable's name, in a use
DEFAULT_BITS = 32
# A population, a projection or a probe has these already.
_TAKEN = (
    *("dt", "kind", "input", "input_weight", "input_decay", "noise", "noise_ms", "pulse_ms"),
    *("refractory_ms", "global_inhibition", "delay_ms", "output", "gate"),
)


class Variable(NamedTuple):
    low: float
    high: float
    bits: int
    initial: float


class Equations:
    """What neuron rules and synapse rules have in common.

    Attributes:
        step: Its lines.
        result: What a neuron fires on, or what a synapse delivers.
        events: The lines that follow, by the signal on which they run.
    """

    kind: ClassVar[str]
    signals: ClassVar[tuple[str, ...]]  # what it can read besides its state and its inputs
    flags: ClassVar[tuple[str, ...]]  # the signals that are 0 or 1

    def __init__(
        self,
        name: str,
        constants: Mapping[str, float] | None,
        state: Mapping[str, Mapping[str, Any]] | None,
        inputs: Sequence[str],
        **texts: str,
    ) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w-]{0,39}", name, re.ASCII):
            raise InputError(
                f"a rule's name is a letter and up to 39 letters, digits, - and _, not {name!r}"
            )
        self.name, self.texts = name, texts
        with located(f"rule {name!r}"):
            given, variables = _table("constants", constants), _table("state", state)
            if not isinstance(inputs, list | tuple):
                raise InputError(f"inputs must be a list of names, not {inputs!r}")
            self.inputs = tuple(inputs)
            self._check_names(given, variables)
            self.constants = {key: float(reals(f"constants.{key}", v)) for key, v in given.items()}
            self.state = {key: _variable(key, table) for key, table in variables.items()}
            parser = Parser(self.constants, self.state, (*self.signals, *self.inputs))
            step, result, *events = texts.items()
            self.step = parser.statements(*step, rates=True)
            self.result = parser.expression(*result)
            self.events = {key: parser.statements(key, text) for key, text in events}

    def __call__(self, /, **values: ArrayLike) -> "RuleUse":
        """The rule with other constants, each one number or one for each device.

        ``initial_x`` is where the state variable x starts.
        """
        known = [*self.constants, *(INITIAL + name for name in self.state)]
        for key in values.keys() - set(known):
            raise InputError(f"rule {self.name!r}: {unknown('constant', key, known)}")
        return RuleUse(self, values)

    @property
    def lines(self) -> list[Line]:
        return [*self.step, self.result, *(n for lines in self.events.values() for n in lines)]

    @property
    def digest(self) -> str:
        """A digest of all that its graph follows from. Spacing, comments and defaults are not."""
        keys = {"step": self.step, "result": [self.result], **self.events}
        lines = {key: [line[1:] for line in own] for key, own in keys.items()}
        state = [(name, each.low, each.high, each.bits) for name, each in self.state.items()]
        return hashlib.sha256(json.dumps([self.inputs, state, lines]).encode()).hexdigest()[:16]

    def reads(self, name: str) -> bool:
        return any(name in names_in(line.tree) for line in self.lines)

    def table(self) -> dict[str, Any]:
        """The rule as a table of a network file."""
        state = {
            name: {"range": [each.low, each.high], "bits": each.bits, "initial": each.initial}
            for name, each in self.state.items()
        }
        parts = {"constants": self.constants, "state": state, "inputs": list(self.inputs)}
        return {"kind": self.kind} | {
            k: v for k, v in (parts | self.texts).items() if v or k == "delivers"
        }

    def with_bits(self, bits: Mapping[str, int]) -> "Equations":
        """The same rule, with other lengths for some of its variables."""
        table = self.table()
        del table["kind"]
        for name, length in bits.items():
            table["state"][name]["bits"] = length
        return type(self)(self.name, **table)

    def _check_names(self, constants: Mapping[str, Any], state: Mapping[str, Any]) -> None:
        limits.enforce(len(constants), limits.RULE_CONSTANTS, "constants")
        limits.enforce(len(state), limits.RULE_VARIABLES, "state variables")
        limits.enforce(len(self.inputs), limits.RULE_INPUTS, "inputs")
        seen = {*_TAKEN, *FUNCTIONS, *self.signals}
        for key, names in {"constants": constants, "state": state, "inputs": self.inputs}.items():
            for name in names:
                plain = isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII)
                if not plain or keyword.iskeyword(name):
                    raise InputError(
                        f"{key}: {name!r} is no name: that is a letter and up to 39 letters, "
                        "digits and _, but no word of Python such as lambda"
                    )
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
    """

    kind = "neuron"
    flags = ("sending", "refractory")
    signals = ("current", *flags)

    def __init__(
        self,
        name: str,
        *,
        state: Mapping[str, Mapping[str, Any]],
        constants: Mapping[str, float] | None = None,
        step: str = "",
        fires: str = "",
        on_fire: str = "",
        inputs: Sequence[str] = (),
    ) -> None:
        if not state:
            raise InputError(f"rule {name!r}: state: a neuron needs a variable, for its potential")
        super().__init__(name, constants, state, inputs, step=step, fires=fires, on_fire=on_fire)


class SynapseRule(Equations):
    """A synapse of your own. Call it with any constants that differ, and pass that to `connect`.

    Args:
        constants: As in `NeuronRule`.
        state: Likewise.
        step: Likewise.
        delivers: Its current, from the values after `step`.
        on_pulse: Assignments after that, in the first tick of a pulse of its source.
        on_target_pulse: The same for a pulse of its target, last of all.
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
        constants: Mapping[str, float] | None = None,
        step: str = "",
        on_pulse: str = "",
        on_target_pulse: str = "",
    ) -> None:
        events = {"on_pulse": on_pulse, "on_target_pulse": on_target_pulse}
        super().__init__(name, constants, state, (), step=step, delivers=delivers, **events)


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
        for name, each in state.items():
            _check_start(INITIAL + name, arrays[INITIAL + name], each)
        return replace(self, values=arrays)


def _table(key: str, table: Any) -> Mapping[str, Any]:
    if table is not None and not isinstance(table, Mapping):
        raise InputError(f"{key} must be a table of names, not {type(table).__name__}")
    return table or {}


def _variable(name: str, table: Any) -> Variable:
    with located(f"state.{name}"):
        known = ("range", "bits", "initial")
        for key in _table("it", table).keys() - set(known):
            raise unknown("key", key, known)
        if "range" not in (table or {}):
            raise InputError("range is missing")
        ends = reals("range", table["range"], (2,))
        if not ends.ndim or not ends[0] < ends[1] or not 1e-9 <= np.abs(ends).max() <= 1e9:
            raise InputError(
                f"range must be [lowest, highest], of a size from 1e-9 to 1e9, not {table['range']}"
            )
        bits = whole("bits", table.get("bits", DEFAULT_BITS), 1 + (ends[0] < 0), DEFAULT_BITS)
        initial = reals("initial", table.get("initial", 0))
        variable = Variable(float(ends[0]), float(ends[1]), bits, float(initial))
        _check_start("initial", initial, variable)
    return variable


def _check_start(name: str, value: Any, variable: Variable) -> None:
    low, high, *_ = variable
    refuse(name, value, (value < low) | (value > high), f"is outside the range {low:g} to {high:g}")
