"""A rule in fixed point: its graph, and how numbers become the words that the graph takes."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.values import Floats, Ints

from ..formats import signed_range
from ..graph import Graph, Node, constant, outside
from ..ports import Role, numbered
from ..whole_numbers import fitted
from .declarations import Variable
from .definition import Equations
from .formulas import evaluate, mantissa_rounded
from .parser import Tree

WORD_BITS = 32


class StateFormat(NamedTuple):
    """The stored number stands for itself times ``2**-fraction``, and saturates at its ends."""

    name: str
    fraction: int
    low: int
    high: int
    range: tuple[float, float]  # as it was given

    @classmethod
    def of(cls, name: str, variable: Variable) -> "StateFormat":
        """The finest that holds the range. A word has at most 31 bits beside its sign."""
        low, high, bits, *_ = variable
        span = signed_range(min(bits + (low >= 0), WORD_BITS))
        fraction = WORD_BITS - math.frexp(max(-low, high))[1]
        while True:
            ends = round(math.ldexp(low, fraction)), round(math.ldexp(high, fraction))
            if span[0] <= ends[0] and ends[1] <= span[1]:
                return cls(name, fraction, *ends, (low, high))
            fraction -= 1

    @property
    def span(self) -> tuple[int, int]:
        return self.low, self.high

    @property
    def step(self) -> float:
        return 2.0**-self.fraction


class Constant(NamedTuple):
    """A formula of the rule's constants, which the compiler turns into one or two words.

    With x for the formula's value times ``2**fraction``, the forms are:

    - "factor": a mantissa and a right shift, whose quotient is nearest to x.
    - "value": x to nearest. Beyond 32 bits it is two words: ``x >> split``, then the rest.
    - "level": the same, held to the ends, since it is only compared with what lies between them.
    - "whole": x itself, in one word.
    """

    form: str
    formula: Tree
    fraction: int
    low: int
    high: int
    longest_shift: int = 0
    place: str = ""

    @property
    def split(self) -> int:
        if self.form == "whole":
            return 0
        return max(0, max(~self.low, self.high).bit_length() + 1 - WORD_BITS)

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The least and the greatest value of each word."""
        if self.form == "factor":
            return [(self.low, self.high), (0, self.longest_shift)]
        rest = [(0, 2**self.split - 1)] if self.split else []
        return [(self.low >> self.split, self.high >> self.split), *rest]

    def stored(self, values: Mapping[str, ArrayLike]) -> tuple[list[Ints], Floats, Any]:
        """The constant's words, the value that they stand for, and where it overflows."""
        with np.errstate(over="ignore"):
            exact = np.ldexp(evaluate(self.formula, values), self.fraction)
        shift: Any = 0
        if self.form == "factor":
            bits = self.high.bit_length() + 1
            exponent = np.frexp(mantissa_rounded(exact, bits))[1]
            shift = np.clip(bits - 1 - exponent, 0, self.longest_shift)
        steps = np.rint(np.ldexp(exact, shift))
        # The ends may have more digits than a float.
        held = np.clip(np.clip(steps, -(2**62), 2**62).astype(np.int64), self.low, self.high)
        words = [held, shift] if self.form == "factor" else list(np.divmod(held, 2**self.split))
        overflows = (held != steps) & (self.form != "level")
        value = np.ldexp(held.astype(float), -shift - self.fraction)
        return [np.asarray(each, np.int64) for each in words[: len(self.spans)]], value, overflows


def step_of(target: str) -> str:
    """The name of a constant of each synapse: one step of that variable of its target."""
    return f"{target} step"


def number_of(target: str) -> str:
    """The name of a constant of each synapse: which of its target's variables that is."""
    return f"{target} number"


def target_choices(targets: Iterable[str]) -> list[Constant]:
    """A rule's last constants, by which an array picks what the rule reads of its target."""
    return [Constant("whole", number_of(each), 0, 0, limits.RULE_VARIABLES - 1) for each in targets]


class InputFormat(NamedTuple):
    """The word that an exact sum must fit before an integer rule reads it."""

    low: int
    high: int
    wraps: bool

    def fit(self, value: Node) -> tuple[Node, Node]:
        """The word, and whether it saturates."""
        span = self.low, self.high
        return fitted(value, span, self.wraps), constant(0) if self.wraps else outside(value, span)


class Demand(NamedTuple):
    """What a line of an integer rule asks of its constants.

    `graph` says whether they have `broken` it, and gives the `value` that goes into `cause`.
    """

    place: str
    graph: Graph
    cause: str


class Risk(NamedTuple):
    """A way in which a line goes wrong if, with the constants of a use, `excess` is above 1."""

    place: str
    excess: Tree
    text: str
    remedy: str


@dataclass(frozen=True, eq=False)
class RuleDigest:
    """What a host knows of a rule in an array: 64 bits that follow from its graph alone."""

    digest: int

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RuleDigest) and other.digest == self.digest

    def __hash__(self) -> int:
        return self.digest

    def __str__(self) -> str:
        return f"{self.digest:016x}"


@dataclass(frozen=True, eq=False)
class FixedRule(RuleDigest):
    """A rule in integers. Inputs `s0` onward are its `state`, and `c0` onward its `constants`.

    Attributes:
        potential_fraction: Of a neuron's output `potential`, which synapses sense.
        source: The `Equations.digest` of what it was made from. The oldest vectors have none.
        equations: What it was made from, unless it was read from a vector.
        risks: What the compiler checks of each use's constants.
        corrected: Whether release 9df217d made another graph of these equations.
        targets: The names of the inputs `t0` onward.
        event: The graph of one event, with `fires` and `on_fire`, if the rule has `on_event`.
        input_formats: By port, if it is an integer rule. Otherwise sums saturate like a potential.
        demands: What the compiler checks of each use of an integer rule.
    """

    digest: int = field(init=False)
    name: str
    kind: str
    inputs: tuple[str, ...]
    state: tuple[StateFormat, ...]
    constants: tuple[Constant, ...]
    potential_fraction: int
    graph: Graph
    source: str = ""
    equations: Equations | None = None
    risks: tuple[Risk, ...] = ()
    corrected: bool = False
    targets: tuple[str, ...] = ()
    event: Graph | None = None
    input_formats: Mapping[str, InputFormat] | None = None
    demands: tuple[Demand, ...] = ()

    def __post_init__(self) -> None:
        spans = [each.span for each in self.state], self.word_spans
        parts = [self.kind, len(self.inputs), spans, self.graph.table()]
        parts += [self.input_formats, self.event and self.event.table()] if self.integer else []
        digest = int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:8])
        object.__setattr__(self, "digest", digest)

    @property
    def integer(self) -> bool:
        return self.input_formats is not None

    @property
    def bursts(self) -> bool:
        """Whether it is of a neuron that may send several pulses in one tick."""
        return self.event is not None or "pulses" in self.graph.outputs

    @property
    def target_choices(self) -> list[str]:
        """The constants that say which of its target's variables `t0` onward are."""
        count = len(self.word_spans)
        return [numbered(Role.CONSTANT, n) for n in range(count - len(self.targets), count)]

    @property
    def word_spans(self) -> list[tuple[int, int]]:
        return [span for each in self.constants for span in each.spans]

    def check_suits_cores(self) -> None:
        if self.bursts:
            raise InputError(
                f"rule {self.name!r}: {'on_event' if self.event else 'a count in fires'} describes "
                "other people's chips, and pulsefab's cores cannot run it; "
                "`golden make --core none` makes a vector for your own design"
            )

    def __str__(self) -> str:
        return f"{self.name!r} ({self.digest:016x})"
