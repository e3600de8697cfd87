"""PyTorch as a back end of the graph. Only this folder imports torch, and this file does not."""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import TYPE_CHECKING

from pulsefab.errors import ToolError
from pulsefab.network import Network

if TYPE_CHECKING:
    from .module import NetworkModule


def to_torch(
    network: Network,
    input: str | None = None,
    output: str | None = None,
    *,
    weight_bits: int | None = None,
    constants: Iterable[str] = (),
    surrogate_width: float = 0.5,
) -> "NetworkModule":
    """Return a `torch.nn.Module` that computes what `run` does, bit for bit, and has gradients.

    The module takes pulses as steps x batch x channels, and gives steps x batch x outputs. It has
    its parameters by name in `weights` and `constants`, and `network()` returns the trained
    network. It needs the extra `torch`.

    Args:
        network: Sources and neurons with rules, joined by static and delta synapses.
        input: The source whose pulses the module takes; by default the only one.
        output: A population, for its pulses, or one of its variables, as ``"out.v"``. By default
            it is the only population that feeds no other, or its potential if it cannot fire.
        weight_bits: The length to which weights are held, with their sign. By default it is that
            of the network's `formats`, or 32 for integer neurons without any.
        constants: Constants of the rules to train too, such as ``"hidden.threshold"``.
        surrogate_width: The distance from a threshold at which a pulse's gradient has fallen to a
            quarter, as a share of the distance at which the neurons start.
    """
    if find_spec("torch") is None:
        raise ToolError("to_torch needs PyTorch: pip install 'pulsefab[torch]'")
    from .module import NetworkModule

    return NetworkModule(network, input, output, weight_bits, constants, surrogate_width)
