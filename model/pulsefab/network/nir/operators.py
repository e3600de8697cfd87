"""What each node without state does to values of some shape."""

from math import prod
from typing import NamedTuple

import numpy as np

from pulsefab import limits
from pulsefab.errors import InputError
from pulsefab.values import Floats

from ..connections import Shape
from .maps import Map, sparse, windows
from .reading import Node


class Operator(NamedTuple):
    shape: Shape  # of its result
    map: Map | None = None
    bias: Floats | None = None


class Misfit(InputError):
    """A node's input has the wrong shape. The message says what the node takes."""


def spread(key: str, values: Floats, shape: Shape) -> Floats:
    """Broadcast a node's constant to one value for each element of `shape`, flat."""
    if values.size == prod(shape):
        return values.ravel()
    try:
        return np.broadcast_to(values.reshape(()) if values.size == 1 else values, shape).ravel()
    except ValueError:
        raise Misfit(f"{values.size} (its {key})") from None


def operator(node: Node, given: Shape, *, channels_last: bool) -> Operator:
    match node.kind:
        case "Linear" | "Affine":
            weight, bias = node.numbers("weight"), node.numbers("bias", 0.0).ravel()
            if weight.ndim != 2 or not weight.size or len(bias) not in (1, len(weight)):
                raise InputError("needs a weight matrix, and one bias for each row")
            if weight.shape[1] != prod(given):
                raise Misfit(weight.shape[1])
            return Operator((len(weight),), weight, np.broadcast_to(bias, len(weight)))
        case "Scale":
            return Operator(given, spread("scale", node.numbers("scale"), given))
        case "Conv1d" | "Conv2d":
            return _convolved(node, given)
        case "SumPool2d" | "AvgPool2d":
            return _pooled(node, given, channels_last)
        case "Flatten" if channels_last and len(given) == 3:
            order = np.moveaxis(np.arange(size := prod(given)).reshape(given), 0, -1).ravel()
            return Operator((size,), sparse((np.ones(size), (np.arange(size), order))))
        case "Flatten":
            ends = (
                node.whole_numbers(*end, least=-8) for end in (("start_dim", 0), ("end_dim", -1))
            )
            first, last = (sum(each) % len(given) for each in ends)
            whole = (prod(given),)
            part = (*given[:first], prod(given[first : last + 1]), *given[last + 1 :])
            return Operator(part if 0 < first < last < len(given) else whole)
    return Operator(given)


def _convolved(node: Node, given: Shape) -> Operator:
    weight, axes = node.numbers("weight"), int(node.kind[4])
    groups = sum(node.whole_numbers("groups", 1))
    if weight.ndim != 2 + axes or not weight.size or not groups or len(weight) % groups:
        raise InputError(f"needs a weight of {2 + axes} dimensions, with whole groups of channels")
    made, channels = len(weight), weight.shape[1] * groups
    if given[:-axes] != (channels,):
        stated = node.whole_numbers("input_shape", [], least=0)[-axes:]
        if len(stated) != axes or channels * prod(stated) != prod(given):
            raise Misfit(f"{channels} channels" + f" of {prod(stated)}" * bool(stated))
        given = channels, *stated
    source = (channels, 1, given[1]) if axes == 1 else given
    weight = weight.reshape(made, weight.shape[1], -1, weight.shape[-1])
    stride, dilation = (_pair(node, key, axes, 1) for key in ("stride", "dilation"))
    taps = (np.array(weight.shape[2:]) - 1) * dilation + 1
    limits.enforce(made * channels * prod(taps.tolist()), limits.SYNAPSES, "weights")
    kernel = np.zeros((groups, made // groups, groups, weight.shape[1], *taps))
    for group, own in enumerate(np.split(weight, groups)):
        kernel[group, :, group, :, :: dilation[0], :: dilation[1]] = own
    if isinstance(named := node.fields.get("padding"), str) and named in ("same", "valid"):
        missing = (-(-np.array(source[1:]) // stride) - 1) * stride + taps - source[1:]
        padding = _halved(np.maximum(missing, 0) * (named == "same"))
    else:
        padding = np.column_stack([_pair(node, "padding", axes, 0)] * 2)
    each = windows(kernel.reshape(made, channels, *taps), source, stride, padding)
    sides = _sides(source, taps, stride, padding)
    bias = node.numbers("bias", 0.0).ravel()
    if len(bias) not in (1, made):
        raise InputError(f"needs one bias for each of its {made} channels")
    return Operator((made, *sides[-axes:]), each, np.broadcast_to(bias, made).repeat(prod(sides)))


def _pooled(node: Node, given: Shape, total_padding: bool) -> Operator:
    """Return a pooling node's operator. With `total_padding`, its padding sums both sides."""
    if len(given) < 2:
        raise Misfit("channels of rows and columns")
    source = (prod(given[:-2]), *given[-2:])
    taps, stride, padding = (_pair(node, key, 2, n) for key, n in _POOL_KEYS.items())
    limits.enforce(source[0] ** 2 * prod(taps.tolist()), limits.SYNAPSES, "weights")
    kernel = np.multiply.outer(np.eye(source[0]), np.ones(taps))
    padding = _halved(padding * (1 if total_padding else 2))
    each = windows(
        kernel / (1 if node.kind == "SumPool2d" else prod(taps)), source, stride, padding
    )
    return Operator((*given[:-2], *_sides(source, taps, stride, padding)), each)


_POOL_KEYS = {"kernel_size": 1, "stride": 1, "padding": 0}


def _pair(node: Node, key: str, axes: int, least: int) -> np.ndarray:
    """Read a node's field as (rows, columns). A node of one axis has one row."""
    values = node.whole_numbers(key, least, least)
    if len(values) not in (1, axes):
        raise InputError(f"{key} must be one number, or one for each of its {axes} axes")
    return np.array((least, *values) if axes == 1 else (values * 2)[:2])


def _halved(total: np.ndarray) -> np.ndarray:
    return np.column_stack([total // 2, total - total // 2])


def _sides(source: Shape, taps: np.ndarray, stride: np.ndarray, padding: np.ndarray) -> Shape:
    return tuple(((source[1:] + padding.sum(1) - taps) // stride + 1).tolist())
