"""What a study can vary, by name; docs/reference/studies.md has the table."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pulsefab.errors import InputError, located, unknown
from pulsefab.network import Network
from pulsefab.rules.formats import Formats
from pulsefab.simulation.running import ENGINES
from pulsefab.values import Floats, reals, whole

from .analog import EFFECTS, check_sigma, check_trims, one_chip, scatter
from .draft import SYNAPSES, Draft
from .trimming import MOST_BITS

Value: TypeAlias = float | str
Settings: TypeAlias = Mapping[str, Any]
Ranges: TypeAlias = Mapping[str, tuple[float, float]]

WORDS = tuple(field.name for field in fields(Formats))
EACH = "each"  # an axis of names, which `sigma.each` and its like then stand for
CASE = "case"
SHARED = "shared."
BITS = "bits."  # before a variable of a rule
MISMATCH = "sigma.", "trim."
OF_A_CONSTANT = "sigma", "trim", "scale"

_WIDEST = {"weight_bits": 24, "potential_bits": 32, "timer_bits": 16}
_GLOBAL = (*WORDS, "tick_ms", "engine")
_JOINERS = str.maketrans("", "", "-_")


def flattened(table: Settings, prefix: str = "") -> dict[str, Any]:
    """Join nested tables into dotted names: TOML reads ``w41.mu = 1`` as a table in a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def checked(draft: Draft, name: str, value: Any) -> Value:
    """Return `value` as a plain number or text, if the setting `name` can take it."""
    kind, _, selector = name.partition(".")
    if name == "engine":
        if not isinstance(value, str) or value not in ENGINES:
            raise unknown("engine", value, ENGINES)
        return value
    if name in WORDS:
        # The other two are as far apart as can be, so that only this one's range is checked.
        return getattr(Formats(**{"weight_bits": 4, "potential_bits": 32, name: value}), name)
    if name.startswith(BITS):
        for rule, key in draft.variables(selector):
            draft.rules[rule].with_bits({key: value})
        return int(value)
    if kind == "trim" and selector:
        draft.select(selector, EFFECTS)
        return whole("the bits", value, 0, MOST_BITS)
    if isinstance(value, bool):
        raise InputError(f"must be a number, not {value}")
    number = float(reals("the value", value, above=0 if name == "tick_ms" else None))
    if kind == "sigma" and selector:
        check_sigma(draft, selector, number)
    elif kind == "scale" and selector:
        draft.select(selector)
    elif name != "tick_ms":
        known = {key for values in draft.values.values() for key in values}
        if not selector and name not in known:
            grouped = (f"{each}.{SYNAPSES}" for each in OF_A_CONSTANT)
            raise unknown("setting", name, [*sorted(known), *_GLOBAL, *grouped])
        draft.select(name)
    return number


def resolved(settings: Settings) -> dict[str, Value]:
    """Drop the `each` and `case` labels, and put what `each` stands for in its place."""
    names = {f"{kind}.{EACH}": f"{kind}.{settings.get(EACH)}" for kind in OF_A_CONSTANT}
    plain = {key: value for key, value in settings.items() if key not in (EACH, CASE, *names)}
    return plain | {names[key]: value for key, value in settings.items() if key in names}


class Drawn(NamedTuple):
    """A uniform random value, with its name in the table `random`."""

    name: str
    low: float
    high: float


def apply(draft: Draft, design: Settings, point: Settings, ranges: Ranges) -> None:
    """Apply all but the engine and the mismatch: what is set, what is drawn, and a point's own.

    Words that the design gives keep their length, and its scales multiply whatever value wins.
    """
    given: dict[str, int] = {}
    for settings in (design, point):
        tick_ms = settings.get("tick_ms", draft.tick_ms)
        given |= {name: settings[name] for name in WORDS if name in settings}
        draft.formats = _adjusted_formats(draft.formats, given, math.log2(draft.tick_ms / tick_ms))
        draft.set_tick(tick_ms)
    draft.pins_formats |= bool(given)
    assign(draft, values_of(design, point, ranges))
    for settings in (design, point):
        for (owner, key), factor in draft.assigned(_with_prefix("scale.", settings)).items():
            draft.scale(owner, key, factor)
    lengths = _with_prefix(BITS, {**design, **point})
    for selector in sorted(lengths, key=lambda selector: "." in selector):
        draft.set_bits(selector, lengths[selector])


def values_of(design: Settings, point: Settings, ranges: Ranges) -> dict[str, float | Drawn]:
    """The value for each name of constants. Of equal names a point's wins, then a draw."""
    drawn = {name.removeprefix(SHARED): Drawn(name, *span) for name, span in ranges.items()}
    kinds = (*MISMATCH, "scale.", BITS)
    given = {**design, **drawn, **point}
    return {k: v for k, v in given.items() if k not in _GLOBAL and not k.startswith(kinds)}


def assign(draft: Draft, values: Mapping[str, float | Drawn]) -> dict[str, Floats]:
    """Give the constants their values. Returns the draws that have one value a trial."""
    single = {}
    for (owner, key), value in draft.assigned(values).items():
        if not isinstance(value, Drawn):
            draft.values[owner][key] = value
            continue
        name, low, high = value
        label, devices = (name, 1) if name.startswith(SHARED) else (f"{owner}.{key}", None)
        share = draft.uniform(f"random {label}", devices or draft.sizes[owner])
        draft.values[owner][key] = drawn = draft.rounded(owner, key, low + (high - low) * share)
        if np.shape(drawn)[1] == 1:
            single[label] = drawn[:, 0]
    return single


def touched(draft: Draft, names: Iterable[str]) -> set[object]:
    """What these settings act on: constants, and "words" for the tick and any word length."""
    found: set[object] = set()
    for name in names:
        if is_word_length(name) or name == "tick_ms":
            found.add("words")
        elif name != "engine" and not name.startswith(MISMATCH):
            found.update(draft.select(name.removeprefix("scale.").removeprefix(SHARED)))
    return found


def changed(
    network: Network, settings: Settings, sigmas: Settings, *, seed: int, trial: int
) -> Network:
    """Return one chip, with `settings` applied before its mismatch."""
    draft, given = one_chip(network, seed, trial), {}
    for name, value in {**settings, **{f"sigma.{k}": v for k, v in sigmas.items()}}.items():
        with located(name):
            given[name] = checked(draft, name, value)
    check_trimmed(draft, given)
    apply(draft, given, {}, {})
    apply_mismatch(draft, given)
    return draft.build()


def apply_mismatch(draft: Draft, settings: Settings) -> None:
    scatter(draft, *(_with_prefix(kind, settings) for kind in MISMATCH))


def check_trimmed(draft: Draft, names: Iterable[str]) -> None:
    sigmas, trims = (_with_prefix(kind, dict.fromkeys(names)) for kind in MISMATCH)
    check_trims(draft, trims, sigmas)


def without_mismatch(settings: Settings) -> dict[str, Value]:
    return {key: value for key, value in settings.items() if not key.startswith(MISMATCH)}


def _with_prefix(prefix: str, settings: Settings) -> Settings:
    return {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}


def _adjusted_formats(formats: Formats, words: dict[str, int], halvings: float) -> Formats:
    """Apply `words` to `formats`. Others keep their range as the binary point and tick move."""
    finer = words.get("weight_fraction", formats.weight_fraction) - formats.weight_fraction
    shorter = math.ceil(round(halvings, 9))
    grown = {"weight_bits": finer, "potential_bits": finer + shorter, "timer_bits": max(0, shorter)}
    new = {name: min(asdict(formats)[name] + grown[name], _WIDEST[name]) for name in grown}
    new["weight_bits"] = words.get("weight_bits", max(4, new["weight_bits"]))
    new["potential_bits"] = max(new["potential_bits"], new["weight_bits"] + 1, 6)
    return replace(formats, **new | words)


def checked_range(draft: Draft, name: str, span: ArrayLike) -> tuple[float, float]:
    with located(name):
        if any(key == "delay_ms" for _, key in draft.select(name.removeprefix(SHARED))):
            raise InputError("delay_ms can be on the grid, but cannot be drawn")
        ends = reals("the range", span, (2,))
        if not ends.ndim or ends[0] > ends[1]:
            raise InputError(f"must be [lowest, highest], not {span!r}")
    return float(ends[0]), float(ends[1])


def check_label(what: str, name: object) -> None:
    """Refuse a name that is unfit for a file name or a spreadsheet's cell."""
    plain = isinstance(name, str) and name[:1].isalnum() and name.translate(_JOINERS).isalnum()
    if not plain or len(str(name)) > 40:
        raise InputError(
            f"the name of a {what} is up to 40 letters, digits, '-' and '_', not {name!r}"
        )


def is_word_length(name: str) -> bool:
    return name in WORDS or name.startswith(BITS)
