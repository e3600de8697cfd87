"""A layer's dynamics as a rule of a few lines. Its variables are in the graph's own units."""

from typing import NamedTuple

import numpy as np

from pulsefab.values import Floats

from .dynamics import Dynamics


class RuleText(NamedTuple):
    """The text of a layer's rule. Layers with equal texts share one unit in an array."""

    variables: tuple[str, ...]
    constants: tuple[str, ...]
    step: str
    fires: str
    on_fire: str


def rule_for(own: Dynamics, scale: float, lag: int) -> tuple[RuleText, dict[str, Floats]]:
    """Return a layer's rule and constants, where `current` is the node's input over `scale`."""
    values = {"gain": own.gain * scale}

    def named(name: str, value: Floats | None) -> str:
        assert value is not None
        values[name] = value
        return name

    def decayed(variable: str, name: str, keep: Floats) -> list[str]:
        if not keep.any():
            return []
        return [variable if (keep == 1).all() else f"{named(name, keep)} * {variable}"]

    before, behind, terms = [], [], decayed("v", "keep", own.keep)
    if own.rest.any():
        terms.append(f"(1 - {named('keep', own.keep)}) * {named('rest', own.rest)}")
    if own.keep_i is None:
        terms.append("gain * current")
    elif own.carry is None:
        before.append("i = " + " + ".join([*decayed("i", "keep_i", own.keep_i), "gain * current"]))
        terms.append("i")
    else:
        carried = f"{named('carry', own.carry * scale)} * current"
        behind.append("i = " + " + ".join([*decayed("i", "keep_i", own.keep_i), carried]))
        terms += ["i", "gain * current"]
    new, fires, on_fire = " + ".join(terms), "", ""
    if own.threshold is not None:
        fires = f"v {'>=' if own.inclusive else '>'} {named('threshold', own.threshold)}"
    if own.reset.startswith("zero"):
        reset = named("reset", own.reset_to) if np.any(own.reset_to) else "0"
        if own.reset == "zero":
            on_fire = f"v = {reset}"
        else:
            new = f"where(sending, {reset}, {new})"
    elif own.reset == "subtract":
        new += " - threshold * sending"
    elif own.reset == "subtract-at-once":
        on_fire = "v -= threshold"
    variables: tuple[str, ...] = ("v",) if own.keep_i is None else ("v", "i")
    idle = own.keep * own.start + (1 - own.keep) * own.rest
    eager = own.threshold is not None and (own.start >= own.threshold).any()
    if own.retests:
        variables = (*variables, "above")
        before.insert(0, "above = where(v > threshold, 1, 0)")
        fires += " and (above == 0 or v > 2 * threshold)"
    if lag and (eager or not np.allclose(idle, own.start, rtol=1e-12, atol=0)):
        # It would move by itself before its first step is due.
        variables, values["initial_wait"] = (*variables, "wait"), np.array(lag + 1.0)
        before.insert(0, "wait = max(wait - 1, 0)")
        new, fires = f"where(wait > 0, v, {new})", fires and f"{fires} and wait == 0"
    constants = tuple(name for name in values if name != "initial_wait")
    text = RuleText(
        variables, constants, "\n".join([*before, f"v = {new}", *behind]), fires, on_fire
    )
    values["initial_v"] = own.start
    return text, {name: shared(value) for name, value in values.items()}


def shared(values: Floats) -> Floats:
    """Collapse equal values to one number, so that an array needs only one type for them."""
    return np.asarray(values.flat[0]) if (values == values.flat[0]).all() else values
