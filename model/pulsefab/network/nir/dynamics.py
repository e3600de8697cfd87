"""One step of a neuron node, as the framework that exported it takes that step."""

from dataclasses import dataclass, replace

import numpy as np

from pulsefab.errors import InputError, unknown
from pulsefab.values import Floats, reals, refuse

from ..connections import Shape
from .conventions import EULER, RESETS, Conventions
from .operators import spread
from .reading import Node

_CLAMPING = ("snntorch", "spyx")  # these train a decay freely, and then hold it between 0 and 1
_WITHOUT_DT = ("norse", "sinabs", "spyx")  # their IF adds its input as it is


@dataclass
class Dynamics:
    """A neuron's step, ``v = keep * v + (1 - keep) * rest + gain * x``, with x its input.

    With `keep_i` a current stands in for ``gain * x``, and ``i = keep_i * i + gain * x`` comes
    first. With `carry` too, v gets both, and ``i = keep_i * i + carry * x`` comes after.
    """

    keep: Floats
    gain: Floats
    rest: Floats
    start: Floats
    keep_i: Floats | None = None
    carry: Floats | None = None
    threshold: Floats | None = None
    reset_to: Floats | None = None
    reset: str = "none"  # one of RESETS; here "subtract" comes after the next step's decay
    inclusive: bool = False  # it fires at the threshold too
    retests: bool = False  # it needs twice the threshold to fire in a step that begins above it


def dynamics_of(name: str, node: Node, shape: Shape, conventions: Conventions) -> Dynamics:
    def given(key: str, default: float | None = None) -> Floats:
        return spread(key, node.numbers(key, default), shape)

    def finite(key: str, default: float | None = None) -> Floats:
        return reals(key, values := given(key, default), values.shape)

    zeros, exporter = finite("", 0), conventions.exporter
    if node.kind == "Threshold":
        return Dynamics(zeros, zeros + 1, zeros, zeros, threshold=finite("threshold"))
    if node.kind in ("I", "IF"):
        r = finite("r")
        found = Dynamics(zeros + 1, r * _integration_step(name, r, conventions), zeros, zeros)
    else:
        keys = ("tau_mem", "tau_syn") if "Cuba" in node.kind else ("tau",)
        with np.errstate(all="ignore"):
            shares = [_share(key, given(key), conventions) for key in keys]
            found = _leaky(node.kind, shares, given("r"), given("w_in", 1), conventions)
        if "Cuba" in node.kind:
            _check_w_in(name, given("w_in", 1), shares[1], conventions)
        found.rest = finite("v_leak", 0)
        found.start = found.rest if exporter.name in ("norse", EULER) else zeros
    if node.kind.endswith("IF"):
        found.threshold, found.reset_to = finite("v_threshold"), finite("v_reset", 0)
        found.reset, found.inclusive = _reset(name, node, conventions), exporter.bursts
        found.retests = exporter.retests and found.reset == "subtract-at-once"
        if found.reset.startswith("zero"):
            reals("v_threshold - v_reset", found.threshold - found.reset_to, zeros.shape, above=0)
        if node.kind == "IF" and exporter.name == "norse":
            found.start = found.reset_to
    return found


def in_series(first: Dynamics, second: Dynamics, *, exact: bool) -> Dynamics:
    """One neuron whose current is the potential of `first`, a read-out that starts at 0.

    With `exact`, two leaks are solved together, as in a CubaLIF, and not one after the other.
    """
    joined = replace(second, keep_i=first.keep, gain=first.gain * second.gain)
    keeps = np.array([second.keep, first.keep])
    if exact and ((keeps > 0) & (keeps < 1)).all():
        with np.errstate(all="ignore"):
            factor = joined.gain / (1 - keeps).prod(axis=0)
            joined.gain, joined.carry = _exact_gains(list(-np.log(keeps)), factor)
    return joined


def _exact_gains(shares: list[Floats], factor: Floats) -> tuple[Floats, Floats]:
    """The gain and the carry of a potential behind a current, for a `factor` of ``r * w_in``."""
    (keep, keep_i), apart = np.exp(-np.array(shares)), shares[0] - shares[1]
    # What a current that starts the step at 1 adds to v, per unit of r.
    coupling = shares[0] * np.where(np.abs(apart) > 1e-6, (keep_i - keep) / apart, keep)
    return factor * (-np.expm1(-shares[0]) - coupling), factor * coupling * (1 - keep_i)


def _integration_step(name: str, r: Floats, conventions: Conventions) -> float:
    """What a neuron without a leak multiplies ``r * x`` by."""
    exporter, step = conventions.exporter.name, conventions.step
    if exporter in _WITHOUT_DT:
        return 1
    if step >= 0.1 or (r != 1).any() or exporter == EULER:
        return step
    if exporter == "nir":
        conventions.notes.append(
            f"node {name!r}: with r = 1 an input counts for only {step:g}, so it looks "
            f"exported with dt = 1; {conventions.remedy_for_dt}"
        )
        return step
    conventions.notes.append(
        f"node {name!r}: {exporter} writes no such node; with r = 1, each input is added whole, as "
        "its neurons do"
    )
    return 1


def _check_w_in(name: str, w_in: Floats, share: Floats, conventions: Conventions) -> None:
    """Note a w_in that the exporter would not have written. `share` is dt / tau_syn."""
    exporter, note = conventions.exporter.name, conventions.notes.append
    if exporter == "snntorch" and (w_in == 1).all() and not np.allclose(share, 1, rtol=1e-3):
        note(
            f"node {name!r}: w_in = 1 is ambiguous. An input counts dt / tau_syn = {share[0]:.3g}, "
            "as snnTorch 1.0.0 imports it; to add it whole, as a Synaptic neuron does, write "
            "w_in = tau_syn / dt"
        )
    elif exporter in ("rockpool", "spyx") and (w_in != 1).any():
        note(f"node {name!r}: {exporter} has no w_in, so it is ignored; scale the weights instead")


def _share(key: str, tau: Floats, conventions: Conventions) -> Floats:
    """Return dt / tau, and refuse a tau that the exporter could not have stepped."""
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
        case (
            "snntorch" | "euler"
        ):  # for a decay of 1 snnTorch writes tau and its factor as infinite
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
            gain, carry = _exact_gains(shares, r * w_in)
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
