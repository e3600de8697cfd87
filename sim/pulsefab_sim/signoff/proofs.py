"""The proofs, each run by Yosys's `sat` on the design and then on a broken copy."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pulsefab.array.config import ArrayConfig
from pulsefab.errors import ToolError
from pulsefab.rules.formats import Formats

from . import properties
from .yosys import LOG, yosys


@dataclass(frozen=True)
class Method:
    depth: str
    commands: tuple[str, ...]


def from_any_state(cycles: int, *, resets: bool = False) -> Method:
    """Prove at `cycles` after an arbitrary state, which covers every later cycle of any run."""
    return Method(
        f"unbounded: {cycles + 1} cycles from any state",
        (
            "delete t:$mem_v2",  # whatever a memory returns
            "setundef -undriven -anyseq",
            "setattr -unset init",
            "opt -keepdc -nosdff -nodffe",
            f"sat -seq {cycles + 1} -prove-skip {cycles} -prove ok 1"
            + ("" if resets else " -set rst 0"),
        ),
    )


def from_reset(cycles: int) -> Method:
    sat = f"sat -tempinduct-baseonly -maxsteps {cycles} -set rst 0 -prove ok 1"
    return Method(
        f"bounded: {cycles} cycles from reset",
        ("memory_map", "opt -keepdc -full", "wreduce -keepdc", "opt -keepdc", sat),
    )


BY_INDUCTION = Method("unbounded: by induction", ("sat -tempinduct -maxsteps 12 -prove ok 1",))


@dataclass(frozen=True)
class Proof:
    """A claim to prove. In its broken copy, `bug`, `rewiring` joins one signal to another."""

    claim: str
    size: str
    harness: Callable[[], str]
    method: Method
    bug: str
    rewiring: tuple[str, str, str]


_NARROW = Formats(weight_bits=4, potential_bits=6, coefficient_bits=4, sense_bits=4)
_MEDIUM = Formats(weight_bits=8, potential_bits=10, coefficient_bits=6, sense_bits=4)

PROOFS = {
    "steady-replies": Proof(
        "a reply byte stays valid and steady until it is taken; reset withdraws it",
        "the whole default array",
        partial(properties.steady_replies, ArrayConfig()),
        from_any_state(1, resets=True),
        "the writer does not store its word",
        ("top.part.writer", "word", "words__payload"),
    ),
    "whole-words": Proof(
        "each reply word leaves as its four bytes, once and in order",
        "32 bits",
        properties.whole_words,
        BY_INDUCTION,
        "the writer does not store its word",
        ("top.part", "word", "words__payload"),
    ),
    "whole-records": Proof(
        "each command is offered once it is whole, and holds its bytes until it is taken",
        "commands of any length, 1 word kept",
        partial(properties.whole_records, 1),
        from_reset(14),
        "the reader ignores the length in the tag",
        ("top.part", "following", "3'd0"),
    ),
    "each-event-once": Proof(
        "each pulse is reported once, in order and without delay, under any back-pressure",
        "2 lanes, 3 rows",
        partial(properties.each_event_once, ArrayConfig(lanes=2, neurons=6)),
        from_reset(16),
        "the queue forgets the lane",
        ("top.part", "lane", "1'd0"),
    ),
    "bounded-weights": Proof(
        "a new weight is the exact result of its rule, held between 0 and the top",
        "4-bit weights, coefficients and sense; 6-bit potentials",
        partial(properties.bounded_weights, _NARROW),
        from_any_state(8),
        "the sum loses its upper bits, and so wraps",
        ("top.part", "total[5:4]", "2'd0"),
    ),
    "strict-decay": Proof(
        "without a pulse a weight moves strictly toward rest, never past it, and stays there",
        "8-bit weights, 6-bit coefficients",
        partial(properties.strict_decay, _MEDIUM),
        from_any_state(8),
        "the step is rounded down",
        ("top.part", "decay_product[5:0]", "6'd0"),
    ),
    "exact-neuron": Proof(
        "a neuron fires exactly at its threshold, and its potential never wraps",
        "the default word lengths",
        partial(properties.exact_neuron, Formats()),
        from_any_state(3),
        "the sum loses its lowest bit",
        ("top.part", "total[0]", "1'd0"),
    ),
}

_ENDINGS = {
    "SAT proof finished - no model found: SUCCESS!": True,
    "Induction step proven: SUCCESS!": True,
    "proved base case for": True,
    "model found: FAIL!": False,
    "model found for base case: FAIL!": False,
}


def prove(proof: Proof) -> tuple[bool, bool]:
    """Whether the claim holds for the design, and for the broken copy."""
    module, signal, replacement = proof.rewiring
    breaking = [f"cd {module}", f"connect -nomap -set {signal} {replacement}", "cd .."]
    commands = []
    for edit in ([], breaking):
        commands += ["design -reset", "read_rtlil harness.il", "proc -norom", *edit]
        commands += ["select -clear", "hierarchy -top top", "flatten", "memory_collect"]
        commands += proof.method.commands
    (log,) = yosys(commands, {"harness.il": proof.harness()}, LOG)
    endings = re.findall("|".join(map(re.escape, _ENDINGS)), log)
    if len(endings) != 2:
        raise ToolError(f"Yosys neither proved nor refuted that {proof.claim}")
    return _ENDINGS[endings[0]], _ENDINGS[endings[1]]
