"""A rule as a C library: its source, its header, and a SystemVerilog package of DPI-C imports."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from textwrap import wrap
from typing import Self, TypedDict

from pulsefab.errors import InputError, located, unknown

from .c99 import helpers_for, statements
from .equations.definition import Equations
from .equations.fixed import FixedRule
from .equations.listing import default_words, input_meanings, output_meaning, step_names
from .equations.lowering import lowered
from .formats import Formats
from .graph import Graph, Node
from .units import BUILT_IN_UNITS, Unit, built_in_unit, legal_constants

_STATUS = (
    "A function returns 0 and writes its outputs. If an argument is outside its span, it returns "
    "that argument's place, from 1 on. If the arguments cannot occur together, as with a divisor "
    "of 0, it returns -1. In both cases it writes nothing."
)
_PURPOSES = {"step": "One tick.", "event": "One event, with `fires` and `on_fire`."}
_BUILT_IN_WORDS = {
    "threshold": "the potential at which it fires",
    "pulse_ticks": "the length of its pulse",
    "potential": "the neuron's potential",
    "timer": "the ticks of its pulse that are left; unless this is 0, the potential is",
    "drive": "its external input",
    "current": "the total of a neuron's branches, or the running current of a synapse's own",
    "rest": "the weight to which it decays",
    "decay": "the share of its distance from rest that it loses in a tick",
    "level": "the potential or current at which it does not grow",
    "gain": "the mantissa of its growth",
    "shift": "the right shift of its growth",
    "weight": "the synapse's weight",
    "pulse": "1 while its source sends",
    "fired": "its pulse begins in the next tick",
    "saturated": "adds to the count of potential saturations",
    "weight_saturated": "adds to the count of weight saturations",
    "current_saturated": "adds to the count of current saturations",
}


class Function(TypedDict):
    """A C function's arguments with their spans, its outputs, and the default constants' words."""

    inputs: dict[str, tuple[int, int]]
    outputs: list[str]
    defaults: Mapping[str, int]


@dataclass(frozen=True)
class CLibrary:
    """The functions of one rule, and what their comments say.

    Attributes:
        units: One for each function, named "step" or "event".
        meanings: Of the inputs, in the order of the arguments, and of the outputs as `new_NAME`.
        defaults: The words of the default constants.
    """

    name: str
    title: list[str]
    units: tuple[Unit, ...]
    meanings: Mapping[str, str]
    defaults: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def named(
        cls, name: str, rules: Mapping[str, Equations], formats: Formats, tick_ms: float
    ) -> Self:
        """The library of the rule `name`, which is one of `rules` or else a built-in."""
        if rule := rules.get(name):
            return cls.of_rule(lowered(rule, formats), formats, rule.constants | {"dt": tick_ms})
        if name not in BUILT_IN_UNITS:
            raise unknown("rule", name, [*rules, *BUILT_IN_UNITS])
        return cls.of_built_in(name, formats)

    @classmethod
    def of_rule(cls, rule: FixedRule, formats: Formats, constants: Mapping[str, float]) -> Self:
        """The library of a rule whose default `constants` include `dt`."""
        graphs = {"step": rule.graph, "event": rule.event}
        units = tuple(Unit(name, g, legal_constants(rule)) for name, g in graphs.items() if g)
        meanings = input_meanings(rule, formats) | {
            f"new_{name}": output_meaning(rule, formats, name)
            for unit in units
            for name in unit.graph.outputs
        }
        title = [f"The {rule.kind} rule {rule}.", "Its steps are named as in `pulsefab rule show`."]
        if not rule.integer:
            title.append(f"Its default constants are for dt = {constants['dt']:g} ms.")
        return cls(rule.name, title, units, meanings, default_words(rule, constants))

    @classmethod
    def of_built_in(cls, name: str, formats: Formats) -> Self:
        unit = built_in_unit(name, formats)
        lengths = ", ".join(f"{word} = {bits}" for word, bits in asdict(formats).items())
        meanings = _BUILT_IN_WORDS | {f"new_{k}": v for k, v in _BUILT_IN_WORDS.items()}
        step = Unit("step", unit.graph, unit.legal)
        return cls(name, wrap(f"The built-in {name}, with {lengths}.", 96), (step,), meanings)

    @property
    def prefix(self) -> str:
        """How its files and all its global names begin."""
        return "_".join(["pulsefab", *re.findall(r"[A-Za-z0-9]+", self.name)])

    def arguments(self, unit: Unit) -> list[Node]:
        """The inputs that a function reads, in the order in which it takes them."""
        read = unit.graph.inputs | Graph({"legal": unit.legal}).inputs
        return [read[name] for name in sorted(read, key=list(self.meanings).index)]

    def functions(self) -> dict[str, Function]:
        return {
            f"{self.prefix}_{unit.name}": Function(
                inputs={node.name: (node.low, node.high) for node in self.arguments(unit)},
                outputs=[f"new_{output}" for output in unit.graph.outputs],
                defaults=self.defaults,
            )
            for unit in self.units
        }

    def files(self) -> dict[str, str]:
        """The text of each file, by its name."""
        heading = _comment([*self.title, "Written by `pulsefab rule export`."])
        parts = {".h": self._header(), ".c": self._source(), "_pkg.sv": self._package()}
        files = {}
        for ending, blocks in parts.items():
            text = "\n\n".join([heading, *filter(None, blocks)]) + "\n"
            files[self.prefix + ending] = text.replace("@", f"{self.prefix}_")
        return files

    def _header(self) -> Iterator[str]:
        yield "#ifndef @included\n#define @included"
        yield '#ifdef __cplusplus\nextern "C" {\n#endif'
        yield self._constants("#define @{name} ({sign}{size}LL)")
        yield _comment(wrap(_STATUS, 96))
        yield from (f"{self._description(each)}\n{self._prototype(each)};" for each in self.units)
        yield "#ifdef __cplusplus\n}\n#endif"
        yield "#endif"

    def _package(self) -> Iterator[str]:
        yield "package @pkg;"
        yield self._constants("localparam longint @{name} = {sign}64'sd{size};")
        yield _comment(wrap(_STATUS, 96))
        for unit in self.units:
            signature = self._signature(unit, "input longint ", "output longint ")
            yield f'{self._description(unit)}\nimport "DPI-C" function {signature};'
        yield "endpackage"

    def _source(self) -> Iterator[str]:
        yield f'#include "{self.prefix}.h"\n\n#include <stdint.h>'
        functions = [
            "\n  ".join([f"{self._prototype(unit)} {{", *self._body(unit)]) + "\n}"
            for unit in self.units
        ]
        yield from helpers_for("".join(functions))
        yield from functions

    def _body(self, unit: Unit) -> Iterator[str]:
        for place, each in enumerate(self.arguments(unit), 1):
            yield f"if ({each.name} < {each.low} || {each.name} > {each.high}) return {place};"
        if not unit.legal.low:
            check = Graph({"legal": unit.legal})
            steps = (node for node in check.nodes if node.args)
            names = step_names(check) | {node: f"check{n}" for n, node in enumerate(steps, 1)}
            yield from statements(check, names)
            yield f"if (!{names[unit.legal]}) return -1;"
        names = step_names(unit.graph)
        yield from statements(unit.graph, names)
        yield from (f"*new_{name} = {names[node]};" for name, node in unit.graph.outputs.items())
        yield "return 0;"

    def _prototype(self, unit: Unit) -> str:
        return self._signature(unit, "long long ", "long long *")  # DPI-C's longint

    def _signature(self, unit: Unit, given: str, written: str) -> str:
        words = [given + each.name for each in self.arguments(unit)]
        words += [f"{written}new_{name}" for name in unit.graph.outputs]
        return f"int @{unit.name}(\n    " + ",\n    ".join(words) + ")"

    def _description(self, unit: Unit) -> str:
        words = {each.name: each for each in self.arguments(unit)}
        words |= {f"new_{name}": node for name, node in unit.graph.outputs.items()}
        lines = (f"  {k} ({v.low} to {v.high}): {self.meanings[k]}" for k, v in words.items())
        return _comment([_PURPOSES[unit.name], *lines])

    def _constants(self, form: str) -> str:
        lines = [
            form.format(name=name, sign="-" * (word < 0), size=abs(word))
            for name, word in self.defaults.items()
        ]
        return "\n".join(["// The words of the default constants.", *lines]) if lines else ""


def files_of(libraries: Iterable[CLibrary]) -> dict[str, str]:
    """The files of several libraries. Raises InputError if two have one name in C."""
    files: dict[str, str] = {}
    for each in libraries:
        with located(f"rule {each.name!r}"):
            texts = each.files()
            if texts.keys() & files.keys():
                raise InputError(f"another rule is also named {each.prefix} in C; rename one")
        files |= texts
    return files


def _comment(lines: Iterable[str]) -> str:
    """Comment lines, without any character by which a user's name could end or continue one."""
    plain = (re.sub(r"[^A-Za-z0-9_ .,:;'`()\[\]<>=+*/%^&|~!-]", "_", line) for line in lines)
    return "\n".join(f"// {line}" for line in plain)
