"""A suggestion as TOML to paste into a network file, and as JSON."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import asdict

from pulsefab.rules.equations.declarations import DEFAULT_BITS

from .suggestion import Suggestion

_DEFAULTS = {"bits": DEFAULT_BITS, "initial": 0}


def as_json(found: Suggestion) -> dict[str, object]:
    """The tables to paste under `suggested`, and the evidence beside them."""
    tables = {name: rule.table() for name, rule in found.rules.items()}
    rules = {n: t if n in found.redefined else {"state": t["state"]} for n, t in tables.items()}
    suggested = {"formats": asdict(found.formats) if found.formats else {}, "rules": rules}
    counts = {
        key: {name: {"float": real, "fixed": fixed} for name, (real, fixed) in pairs.items()}
        for key, pairs in (("pulses", found.pulses), ("saturations", found.saturations))
    }
    verdict = {"holds": not found.failures, "failures": found.failures, "notes": found.notes}
    return {"suggested": suggested, **verdict, **counts}


def as_toml(found: Suggestion, ms: float) -> str:
    """The lines to paste. All else is a comment, so the whole text is TOML."""
    blocks = [_comment(f"From {ms:g} ms in float. These lines replace those with the same keys.")]
    if found.formats:
        blocks.append(["[formats]", *(f"{k} = {v}" for k, v in asdict(found.formats).items())])
    for name, rule in found.rules.items():
        table, lines = rule.table(), [f"[rules.{name}]"]
        for key, own in table.pop("state").items():
            given = {k: v for k, v in own.items() if v != _DEFAULTS.get(k)}
            lines.append(f"state.{key} = {_value(given)}")
        if name in found.redefined:
            lines += [f"{key} = {_value(value)}" for key, value in table.items()]
            lines[:0] = _comment("The library's rule with other ranges. A file's own comes first.")
        blocks.append(lines)
    blocks.append([line for text in _verdict(found) for line in _comment(text)])
    blocks.append([line for text in found.notes for line in _comment(text)])
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _verdict(found: Suggestion) -> Iterator[str]:
    yield from found.failures
    if not found.saturations:
        return
    real, fixed = map(sum, zip(*found.saturations.values(), strict=True))
    if not fixed:
        yield "With these, the run in fixed point has no saturation."
    elif not found.failures:
        yield f"With these, fixed point has {fixed:,} saturations, and float {real:,}."
    for name, (real, fixed) in found.pulses.items():
        far = ", which is far apart" * (name in found.differing)
        yield f"Pulses of {name!r}: {fixed:,} in fixed point and {real:,} in float{far}."


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="#   ")


def _value(value: object) -> str:
    """A value in TOML, with tables inline."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str) and "\n" in value:
        lines = (json.dumps(line)[1:-1] for line in value.split("\n"))
        return '"""\n' + "\n".join(lines) + '"""'
    return json.dumps(
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53
        else value
    )
