"""The keys of a bench file, which docs/reference/unit-benches.md describes."""

import re
import tomllib
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from pulsefab.errors import InputError, located
from pulsefab.io.schema import Table, check_version, read_document

_VERSION = 1
_LONGEST_LATENCY = 256
# These go into Verilog as they are, so nothing else may pass.
_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_$]*")
_STRING = re.compile(r"[A-Za-z0-9_ ./+-]*")


class BenchFile(Table):
    """A bench file as it is written, before its names are looked up."""

    format: int
    rule: str
    rules: str | None = None
    verilog: list[str] = Field(min_length=1)
    top: str
    parameters: dict[str, object] = Field(default_factory=dict)
    checks: Literal["step", "on_event"] = "step"
    clock: str | None = None
    reset: str | None = None
    reset_low: bool = False
    latency: int | None = Field(None, ge=0, le=_LONGEST_LATENCY)
    assume: str = "1"
    inputs: dict[str, str] = Field(default_factory=dict)
    outputs: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> Self:
        content = read_document(path, "TOML", tomllib.loads)
        with located(path):
            check_version(content, _VERSION)
            return cls.parse(content)

    @property
    def cycles(self) -> int:
        """The rising edges from an input to its output."""
        return int(self.clock is not None) if self.latency is None else self.latency

    def instance(self, connections: dict[str, str]) -> str:
        """The Verilog that instantiates the design, with an expression for each of some ports."""
        values = ", ".join(f".{name}({_literal(each)})" for name, each in self.parameters.items())
        ports = ", ".join(f".{name}({each})" for name, each in connections.items())
        return f"{self.top} {f'#({values}) ' if values else ''}unit ({ports});"

    @field_validator("inputs", "outputs", mode="before")
    @classmethod
    def _numbers_as_text(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        return {port: str(each) if type(each) is int else each for port, each in table.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = {key: [getattr(self, key)] for key in ("top", "clock", "reset")}
        names |= {key: list(getattr(self, key)) for key in ("parameters", "inputs", "outputs")}
        for key, own in names.items():
            for name in own:
                if name is not None and not _IDENTIFIER.fullmatch(name):
                    raise InputError(f"{key}: {name!r} is not a plain Verilog name")
        for name, value in self.parameters.items():
            with located(f"parameters.{name}"):
                _literal(value)
        for key, needed in ("latency", "clock"), ("reset", "clock"), ("reset_low", "reset"):
            if getattr(self, key) and getattr(self, needed) is None:
                raise InputError(f"{key}: needs {needed}, the name of that port")
        driven = [self.clock, self.reset, *self.inputs]
        for key in ("clock", "reset"):
            if (name := getattr(self, key)) and driven.count(name) > 1:
                raise InputError(f"{key}: the port {name} is also given another value")
        if "assume" in self.outputs:
            raise InputError("outputs.assume: move assume above [inputs] and [outputs]")
        if not self.outputs:
            raise InputError("outputs: is missing or empty, so nothing would be checked")
        return self


def _literal(value: object) -> str:
    """A parameter's value in Verilog."""
    if isinstance(value, str) and _STRING.fullmatch(value):
        if re.fullmatch(r" *[+-]?[0-9.]+ *", value):
            raise InputError(f"write {value} without quotes, or Verilog takes it for text")
        return f'"{value}"'
    if not isinstance(value, int) or value.bit_length() > 1024:
        raise InputError("must be a whole number, or text of letters, digits, spaces and _ . / + -")
    size = f"{value.bit_length() + 1}'sd" if value.bit_length() > 31 else ""
    return f"{'-' * (value < 0)}{size}{abs(value)}"
