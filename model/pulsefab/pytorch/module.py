"""The `torch.nn.Module` of a network."""

from collections.abc import Iterable
from typing import NoReturn

import torch
from torch import Tensor

from pulsefab.errors import InputError, warn
from pulsefab.network import Network
from pulsefab.network.changing import copied
from pulsefab.simulation.scales import scales_of
from pulsefab.trained.ends import Ends, not_pulses

from .plan import Plan
from .stepping import Call
from .words import SINGLE_LIMIT


class NetworkModule(torch.nn.Module):
    """A network in PyTorch, as `to_torch` makes it."""

    def __init__(
        self,
        network: Network,
        input: str | None,
        output: str | None,
        weight_bits: int | None,
        constants: Iterable[str],
        surrogate_width: float,
    ) -> None:
        super().__init__()
        if not isinstance(network, Network):
            raise InputError(f"to_torch takes a Network, not {type(network).__name__}")
        ends = Ends.of(network, input, output)
        self._plan = plan = Plan(network, ends, weight_bits, constants, surrogate_width)
        self._names = [(name, key) for name, own in plan.constants.items() for key in own.trained]
        # Lists, since the name of a parameter cannot have the dots that ours may.
        self._weights = torch.nn.ParameterList(s.word.parameter(s.start) for s in plan.synapses)
        self._constants = torch.nn.ParameterList(
            plan.constants[n].parameter(key) for n, key in self._names
        )
        for cause in plan.stuck:
            warn(cause)

    @property
    def weights(self) -> dict[str, torch.nn.Parameter]:
        """Each projection's weights before rounding, in the network's units."""
        return dict(zip(self._plan.network.projections, self._weights, strict=True))

    @property
    def constants(self) -> dict[str, torch.nn.Parameter]:
        """The constants that are trained, by names such as ``"hidden.threshold"``."""
        return dict(zip(map(".".join, self._names), self._constants, strict=True))

    def forward(self, pulses: Tensor) -> Tensor:
        """Run steps x batch x channels from the first state, and return steps x batch x outputs."""
        plan, pulses = self._plan, self._checked(pulses)
        with torch.autocast(pulses.device.type, enabled=False):
            result = Call(plan, pulses, self.weights, self._by_population()).result()
        if plan.ends.variable:
            result = self._in_units(result)
        if result.requires_grad and plan.stuck and not (plan.learns or pulses.requires_grad):
            result.register_hook(self._refuse_gradient)
        return result

    def network(self) -> Network:
        """Return the network with the present weights and constants, as the module rounds them."""
        plan, weights = self._plan, self.weights
        network = copied(plan.network)
        network.projections |= {
            each.name: each.trained(weights[each.name]) for each in plan.synapses
        }
        for name, own in self._by_population().items():
            network.populations[name] = plan.constants[name].population(own)
        return network

    def extra_repr(self) -> str:
        ends = self._plan.ends
        return f"input={ends.input!r}, output={ends.read!r}"

    def _by_population(self) -> dict[str, dict[str, Tensor]]:
        found: dict[str, dict[str, Tensor]] = {name: {} for name in self._plan.constants}
        for (name, key), parameter in zip(self._names, self._constants, strict=True):
            found[name][key] = parameter
        return found

    def _checked(self, pulses: Tensor) -> Tensor:
        pulses = torch.as_tensor(pulses)
        self._plan.ends.check_layout(tuple(pulses.shape))
        if pulses.dtype != torch.bool:
            given = pulses.detach()
            if (given * given - given if given.is_floating_point() else given >> 1).any():
                raise not_pulses(given[(given != 0) & (given != 1)][0].item())
        return pulses.flatten(2).float()

    def _in_units(self, words: Tensor) -> Tensor:
        """A variable as a probe gives it. Its gradient is in those units already."""
        ends = self._plan.ends
        scale = scales_of(self._plan.program)[ends.read]
        assert scale.bounds
        if self._plan.network.populations[ends.output].integer:
            return words.float() if max(map(abs, scale.bounds)) <= SINGLE_LIMIT else words
        return (words.detach() * scale.step).clamp(*scale.bounds) + (words - words.detach())

    def _refuse_gradient(self, gradient: Tensor) -> NoReturn:
        raise InputError(self._plan.stuck[0])
