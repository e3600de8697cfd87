"""One step of a neuron node, as the framework that exported it takes that step."""

from dataclasses import dataclass

import numpy as np

from pulsefab.errors import InputError, unknown
from pulsefab.values import Floats, reals, refuse

from ..connections import Shape
from .conventions import RESETS, Conventions
from .operators import spread
from .reading import Node

_CLAMPING = ("snntorch", "spyx")  # these train a decay freely, and then hold it between 0 and 1


@dataclass
class Dynamics:
    """With x for the node's input: ``v = keep * v + (1 - keep) * rest + gain * x``.

    With `keep_i` a current stands in for ``gain * x``, and ``i = keep_i * i + gain * x`` comes
    first. With `carry` too, v gets both, and ``i = keep_i * i + carry * x`` comes after.

    Attributes:
        reset: One of RESETS. Here "subtract" comes after the next step's decay.
        inclusive: Whether it fires at the threshold too.
    """

    keep: Floats
    gain: Floats
    rest: Floats
    start: Floats
    keep_i: Floats | None = None
    carry: Floats | None = None
    threshold: Floats | None = None
    reset_to: Floats | None = None
    reset: str = "none"
    inclusive: bool = False


def dynamics_of(name: str, node: Node, shape: Shape, conventions: Conventions) -> Dynamics:
    def given(key: str, default: float | None = None) -> Floats:
        return spread(key, node.numbers(key, default), shape)

    def finite(key: str, default: float | None = None) -> Floats:
        return reals(key, values := given(key, default), values.shape)

    zeros, exporter = finite("", 0), conventions.exporter
    if node.kind == "Threshold":
        return Dynamics(zeros, zeros + 1, zeros, zeros, threshold=finite("threshold"))
    if node.kind in ("I", "IF"):
        r, step = finite("r"), 1 if exporter.name == "norse" else conventions.step
        found = Dynamics(zeros + 1, r * step, zeros, zeros)
        if step < 0.1 and (r == 1).all():
            conventions.notes.append(
                f"node {name!r}: with r = 1 an input counts for only {step:g}, so it looks "
                "exported with dt = 1; give its exporter, or a tick of 1000 ms"
            )
    else:
        keys = ("tau_mem", "tau_syn") if "Cuba" in node.kind else ("tau",)
        with np.errstate(all="ignore"):
            shares = [_share(key, given(key), conventions) for key in keys]
            found = _leaky(node.kind, shares, given("r"), given("w_in", 1), conventions)
        found.rest = finite("v_leak", 0)
        found.start = found.rest if exporter.name == "norse" else zeros
    if node.kind.endswith("IF"):
        found.threshold, found.reset_to = finite("v_threshold"), finite("v_reset", 0)
        reals("v_threshold - v_reset", found.threshold - found.reset_to, zeros.shape, above=0)
        found.reset, found.inclusive = _reset(name, node, conventions), exporter.bursts
    return found


def _share(key: str, tau: Floats, conventions: Conventions) -> Floats:
    """dt / tau."""
    exporter, share = conventions.exporter, conventions.step / tau
    wrong = ~np.isfinite(share) | ((tau < 0) & (exporter.name not in _CLAMPING))
    if wrong.any():
        raise InputError(f"{key} must be above 0, not {tau[wrong][0]:g}")
    if not exporter.exact and exporter.name not in _CLAMPING:
        refuse(key, tau, share > 2.001, "is under half a step, so Euler's step is unstable")
    return share


def _leaky(
    kind: str, shares: list[Floats], r: Floats, w_in: Floats, conventions: Conventions
) -> Dynamics:
    exporter, zeros = conventions.exporter, np.zeros(len(r))
    keeps = [np.exp(-each) if exporter.exact else 1 - each for each in shares]
    keep, *keep_i = (each.clip(0, 1) if exporter.name in _CLAMPING else each for each in keeps)
    lost, carry = -np.expm1(-shares[0]), None
    match exporter.name:
        case "snntorch":  # for a decay of 1 it writes tau and its factor as infinite
            pairs = zip((r, w_in), shares, strict=False)
            gain = np.prod([np.where(np.isinf(a) & (b == 0), 1, a * b) for a, b in pairs], axis=0)
        case "norse":
            gain = r * shares[0] * w_in
        case "sinabs":
            gain = r * w_in * (1 if kind == "LI" else lost) * (keep_i[0] if keep_i else 1)
        case "rockpool":
            gain = keep_i[0] if keep_i else keep if kind == "LI" else zeros + 1
        case "spyx":
            gain = zeros + 1
        case _ if keep_i:
            # What a current that starts the step at 1 adds to v, per unit of r.
            apart = shares[0] - shares[1]
            coupling = shares[0] * np.where(np.abs(apart) > 1e-6, (keep_i[0] - keep) / apart, keep)
            gain, carry = r * w_in * (lost - coupling), r * w_in * coupling * (1 - keep_i[0])
        case _:
            gain = r * lost
    if not np.isfinite(gain).all():
        raise InputError(
            "r or w_in is not finite, so the export has lost what an input adds; snnTorch writes "
            "a beta of 1 so, which the exporter 'snntorch' understands"
        )
    return Dynamics(keep, gain, zeros, zeros, keep_i[0] if keep_i else None, carry)


def _reset(name: str, node: Node, conventions: Conventions) -> str:
    exporter, note, cuba = conventions.exporter, conventions.notes.append, "Cuba" in node.kind
    metadata = node.fields.get("metadata")
    own = metadata.get("reset") if isinstance(metadata, dict) else None
    own = None if own is None else str(own)
    if own is not None and not conventions.chosen:
        if own != "zero":
            note(f"node {name!r} asks for the reset {own!r}; give that, or an exporter")
        return "zero"
    if own not in (None, *RESETS) and not conventions.reset:
        raise unknown("reset in its metadata", own, RESETS)
    # A read-out that never resets keeps that beside any reset that is given for the others.
    reset = own if own == "none" else conventions.reset or own or exporter.reset
    if exporter.name == "snntorch":
        recurrent = node.nested or name.endswith(".lif")
        if not (conventions.reset or own):
            note("snnTorch does not export its reset; zero is taken, but its default is 'subtract'")
        elif reset == "zero" and (cuba or recurrent):
            note(
                "'zero' resets within the step; for Synaptic, RLeaky and RSynaptic neurons with "
                "snnTorch's default reset_delay=True, give the reset 'zero-delayed'"
            )
        elif reset == "zero-delayed" and not (cuba or recurrent):
            return "zero"  # its Leaky neuron loses no step's input
    late = exporter.subtracts_late and not (cuba and exporter.name == "spyx")
    return "subtract-at-once" if reset == "subtract" and not late else reset
