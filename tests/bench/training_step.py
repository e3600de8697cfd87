"""A step of training through `to_torch`, beside snnTorch's on the same shapes, in one process.

Both take the same pulses, and both apply a layer's weights to all steps at once where no loop is in
the way. A step is the forward pass, the loss, the backward pass and Adam. It needs snnTorch.
"""

import sys
from itertools import pairwise
from time import perf_counter, process_time

import numpy as np
import snntorch
import torch

import pulsefab as pf

TARGET, REPEATS = 3, 9
SHIFTS = pf.NeuronRule(
    "shifts",
    arithmetic="integer",
    state={"v": {"bits": 16}},
    step="v += current - (v >> 3)",
    fires="v > 64",
    on_fire="v = 0",
)
LEAKY = pf.NeuronRule(
    "leaky",
    state={"v": {"range": [-16, 16]}},
    constants={"tau": 8},
    step="dv/dt = current - v / tau",
    fires="v > 1",
    on_fire="v = 0",
)
# Our neuron, and snnTorch's with as many variables.
NEURONS = {
    "integer, leaky": (SHIFTS, "Leaky"),
    "physical, leaky": (LEAKY, "Leaky"),
    "loihi": (pf.load_rule("loihi"), "Synaptic"),
    "adaptive": (pf.load_rule("adaptive"), "Synaptic"),
}
# Sizes, steps, batch, and whether the hidden layer is recurrent.
SHAPES = {
    "784-700-10, 4 steps of 200": ((784, 700, 10), 4, 200, False),
    "784-256-10, 25 steps of 128": ((784, 256, 10), 25, 128, False),
    "128-128-10 with a loop, 32 steps of 50": ((128, 128, 10), 32, 50, True),
}


def ours(neuron, sizes, recurrent):
    network, rng = pf.Network(tick_ms=1), np.random.default_rng(0)
    network.add_population("0", sizes[0], pulses=[])
    for number in 1, 2:
        network.add_population(str(number), sizes[number], neuron=neuron)
    for a, b in [(0, 1), (1, 2), *[(1, 1)] * recurrent]:
        weights = np.rint(rng.normal(0, 3, (sizes[b], sizes[a]))) / (1 if neuron.integer else 64)
        network.connect(str(a), str(b), pf.AllToAll(), pf.StaticSynapse(weights))
    return pf.to_torch(network)


class Theirs(torch.nn.Module):
    def __init__(self, kind, sizes, recurrent):
        super().__init__()
        decays = {"beta": 0.875} | ({"alpha": 0.75} if kind == "Synaptic" else {})
        self.layers = torch.nn.ModuleList(torch.nn.Linear(a, b, False) for a, b in pairwise(sizes))
        loop = {"linear_features": sizes[1]} if recurrent else {}
        first = getattr(snntorch, "R" * recurrent + kind)(**decays, **loop)
        self.cells = torch.nn.ModuleList([first, getattr(snntorch, kind)(**decays)])

    def forward(self, pulses):
        for layer, cell in zip(self.layers, self.cells, strict=True):
            cell.reset_mem()
            pulses = torch.stack([cell(current)[0] for current in layer(pulses)])
        return pulses


def step_of(module, pulses):
    """A function that takes a step, and returns its wall and processor time."""
    optimiser, labels = torch.optim.Adam(module.parameters()), torch.arange(pulses.shape[1]) % 10

    def step():
        started = perf_counter(), process_time()
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(module(pulses).sum(0), labels).backward()
        optimiser.step()
        return perf_counter() - started[0], process_time() - started[1]

    return step


def main():
    torch.set_num_threads(1)
    print("| shapes | neuron | ours, ms (CPU) | snnTorch, ms (CPU) | ratio |")
    worst = 0
    for shapes, (sizes, steps, batch, recurrent) in SHAPES.items():
        pulses = (torch.rand(steps, batch, sizes[0]) < 0.15).float()
        for name, (neuron, kind) in NEURONS.items():
            sides = [
                step_of(m, pulses)
                for m in (ours(neuron, sizes, recurrent), Theirs(kind, sizes, recurrent))
            ]
            times = 1000 * np.median([[side() for side in sides] for _ in range(REPEATS)], axis=0)
            worst = max(worst, ratio := times[0, 0] / times[1, 0])
            cells = (f"{wall:.0f} ({cpu:.0f})" for wall, cpu in times)
            print("|", " | ".join([shapes, name, *cells, f"{ratio:.2f}"]), "|", flush=True)
    print(f"worst: {worst:.2f} times snnTorch's; the target is at most {TARGET}")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
