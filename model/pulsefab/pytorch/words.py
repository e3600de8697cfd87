"""Parameters that stand for words: they are rounded, and their gradients pass straight through."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import FunctionCtx

from pulsefab.errors import InputError, warn
from pulsefab.rules.operations import Span
from pulsefab.values import Floats

SINGLE_LIMIT, DOUBLE_LIMIT = 2**24, 2**53  # up to which floats hold every whole number
_FAR = 4  # spans beyond a span: further than an optimiser's momentum carries a parameter


@dataclass(frozen=True)
class Word:
    """How a parameter becomes whole numbers. `name` is for messages."""

    name: str
    span: Span
    step: float = 1.0

    def parameter(self, values: Floats) -> torch.nn.Parameter:
        """A parameter that rounds as `values` do: in single precision, if that can."""
        words = np.rint(values / self.step)
        for start in values, words * self.step:
            single = torch.tensor(start, dtype=torch.float32)
            if np.array_equal(self.rounded(single).numpy(), words):
                return torch.nn.Parameter(single)
        return torch.nn.Parameter(torch.tensor(values, dtype=torch.float64))

    def rounded(self, parameter: Tensor) -> Tensor:
        """The nearest words within the span."""
        fine = max(-self.span[0], self.span[1]) > SINGLE_LIMIT
        steps = parameter.double() if fine and self.step != 1 else parameter
        steps = steps if self.step == 1 else steps / self.step
        low, high = extremes(steps)
        if not np.isfinite(high - low):
            raise InputError(f"{self.name} is no longer finite; lower the learning rate")
        if low >= self.span[0] and high <= self.span[1]:
            return _Rounding.apply(steps, None)
        if max(self.span[0] - low, high - self.span[1]) > _FAR * (self.span[1] - self.span[0]):
            ends = (each * self.step for each in self.span)
            warn(
                "{} goes far beyond its bits, and is held to {:g} to {:g}".format(self.name, *ends)
            )
        return _Rounding.apply(steps.double() if fine else steps, self.span)

    def value(self, parameter: Tensor) -> Floats:
        """What the rounded parameter stands for, in its own units."""
        return self.rounded(parameter.detach()).double().cpu().numpy() * self.step + 0.0


def extremes(values: Tensor) -> tuple[float, float]:
    """The least and the greatest value, which are 0 if there is none."""
    low, high = torch.aminmax(values.detach()) if values.numel() else (0, 0)
    return float(low), float(high)


class _Rounding(torch.autograd.Function):
    """Rounds into a span, if one is given. Beyond it, only a gradient that leads back passes."""

    @staticmethod
    def forward(ctx: FunctionCtx, values: Tensor, span: Span | None) -> Tensor:
        held = values.clamp(*span) if span else values
        ctx.save_for_backward(values - held if span else None)
        return held.round_() if span else held.round()

    @staticmethod
    def backward(ctx: FunctionCtx, gradient: Tensor) -> tuple[Tensor, None]:
        (beyond,) = ctx.saved_tensors
        if beyond is None:
            return gradient, None
        return (beyond * gradient).ge_(0).mul_(gradient), None
