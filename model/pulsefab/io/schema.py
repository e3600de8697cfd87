"""Validating a parsed file against a pydantic model, with errors in the file's own terms."""

import json
import re
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from pulsefab import limits
from pulsefab.errors import InputError, located, unknown, warn

from .files import PathLike, read_encoded

T = TypeVar("T", bound="Table")
Parsed = TypeVar("Parsed")

# tomllib's time and memory go with the square of a key's parts.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\."""
_ENDLESS_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}){{1000}}", re.MULTILINE)


class Table(BaseModel):
    """A table of a TOML or JSON file. An unknown key is an error that names the nearest one."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, content: object) -> object:
        if not isinstance(content, dict):
            raise InputError(f"must be a table of keys and values, not {_brief(content)}")
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in content:
            if key not in known:
                raise unknown("key", key, known)
        return content

    @classmethod
    def parse(cls: type[T], content: object) -> T:
        try:
            return cls.model_validate(content)
        except ValidationError as errors:
            error = errors.errors(include_url=False)[0]
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error["loc"])[1:]
        if error["type"] == "missing":
            cause = "is missing"
        elif error["type"] == "value_error":
            cause = str(error["ctx"]["error"])
        else:
            cause = f"{error['msg'].replace('Input should', 'must')}, not {_brief(error['input'])}"
        raise InputError(f"{place}: {cause}" if place else cause)


def read_document(path: PathLike, language: str, parse: Callable[[str], Parsed]) -> Parsed:
    text, guessed = read_encoded(path)
    with located(path):
        try:
            if language == "TOML" and _ENDLESS_KEY.search(text):
                raise RecursionError
            content = parse(text)
            _enforce_nesting(content)
        except RecursionError:
            raise InputError(
                f"is nested deeper than the limit of {limits.NESTING} levels"
            ) from None
        except ValueError as error:
            hint = "; it has no-break spaces, which may be the cause" * ("\xa0" in text)
            hint = "; it is not UTF-8, so save it as that" if guessed else hint
            raise InputError(f"is not valid {language}: {error}{hint}") from None
    if guessed and not repr(content).isascii():  # in a comment the guess does no harm
        warn(f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8")
    return content


def _enforce_nesting(content: object) -> None:
    level = [content] if isinstance(content, dict | list) else []
    for _ in range(limits.NESTING):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for values in inner for each in values if type(each) in (dict, list)]
    if level:
        raise RecursionError


def read_json(path: PathLike, newest: int) -> dict[str, Any]:
    """Read a JSON object, and check that this release knows its `format`."""
    content = read_document(path, "JSON", json.loads)
    with located(path):
        check_version(content, newest)
    return content


def check_version(content: object, newest: int) -> None:
    """Read `format` before all else: a newer file may have keys that mean nothing here."""
    if not isinstance(content, dict) or "format" not in content:
        raise InputError(f"format: is missing; this release writes format = {newest}")
    version = content["format"]
    if type(version) is not int:
        raise InputError(f"format: must be a whole number without quotes, not {_brief(version)}")
    if not 1 <= version <= newest:
        raise InputError(f"format: is {_brief(version)}, but this release reads up to {newest}")


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."
