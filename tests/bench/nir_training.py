"""Trains classifiers of scikit-learn's digits, under an interpreter that has the frameworks.

    python nir_training.py FOLDER

For each it writes NAME.nir, and in NAME.npz the test samples, their labels and the framework's own
outputs: samples x steps x classes.
"""

import sys
from functools import partial
from pathlib import Path

import nir
import norse.torch as norse
import numpy as np
import sinabs
import snntorch
import torch
from sklearn.datasets import load_digits
from snntorch.export_nir import export_to_nir
from torch import nn

STEPS, HIDDEN, TESTED, EPOCHS = 25, 64, 300, 12


def snn(kind, size, reset, last=False, **decays):
    given = {name: torch.full(size, value) for name, value in (decays | {"threshold": 1.0}).items()}
    return kind(**given, reset_mechanism=reset, init_hidden=True, output=last)


def dense(cell):
    return [nn.Linear(64, HIDDEN), cell((HIDDEN,)), nn.Linear(HIDDEN, 10), cell((10,), last=True)]


def snn_recurrent():
    hidden = snntorch.RLeaky(beta=0.8, linear_features=HIDDEN, init_hidden=True)
    out = snn(snntorch.Leaky, (10,), "subtract", True, beta=0.8)
    return [nn.Linear(64, HIDDEN), hidden, nn.Linear(HIDDEN, 10), out]


def norse_box(size, last=False):
    given = {"tau_mem_inv": 250.0, "v_th": 0.25, "v_leak": 0.0, "v_reset": 0.0}
    given = {name: torch.full(size, value) for name, value in given.items()}
    return norse.LIFBoxCell(norse.LIFBoxParameters(**given, alpha=torch.tensor(10.0)))


def norse_current(size, last=False):
    given = {"tau_mem_inv": 100.0, "tau_syn_inv": 200.0, "v_th": 0.5, "v_leak": 0.0, "v_reset": 0.0}
    given = {name: torch.full(size, value) for name, value in given.items()}
    return norse.LIFCell(norse.LIFParameters(**given, alpha=torch.tensor(10.0)))


def norse_read_out():
    given = {"tau_mem_inv": torch.full((10,), 200.0), "v_leak": torch.zeros(10)}
    return [*dense(norse_box)[:3], norse.LIBoxCell(norse.LIBoxParameters(**given))]


def sinabs_layers():
    cell = partial(sinabs.layers.IAF, spike_fn=sinabs.activation.SingleSpike)
    return [nn.Linear(64, HIDDEN), cell(), nn.Linear(HIDDEN, 10), cell()]


def snn_dense(kind, reset, **decays):
    return lambda: dense(partial(snn, kind, reset=reset, **decays))


# The exporter, the reset, whether pixels become spikes, and the layers.
MODELS = {
    **{
        f"snnTorch Leaky, {reset}, beta {beta}": (
            *("snntorch", reset, beta > 0.5),
            snn_dense(snntorch.Leaky, reset, beta=beta),
        )
        for reset in ("zero", "subtract")
        for beta in (0.5, 0.9)
    },
    "snnTorch Synaptic, zero": (
        *("snntorch", "zero-delayed", True),
        snn_dense(snntorch.Synaptic, "zero", alpha=0.5, beta=0.8),
    ),
    "snnTorch Synaptic, subtract": (
        *("snntorch", "subtract", False),
        snn_dense(snntorch.Synaptic, "subtract", alpha=0.5, beta=0.8),
    ),
    "snnTorch RLeaky, subtract": ("snntorch", "subtract", True, snn_recurrent),
    "Norse LIFBoxCell": ("norse", "zero", False, lambda: dense(norse_box)),
    "Norse LIFCell": ("norse", "zero", True, lambda: dense(norse_current)),
    "Norse with an LIBoxCell read-out": ("norse", "zero", True, norse_read_out),
    "Sinabs IAF, single spikes": ("sinabs", "subtract", True, sinabs_layers),
}


def outputs(exporter, model, samples):
    if exporter == "sinabs":
        sinabs.reset_states(model)
        return model(samples)
    steps, state = [], None
    for layer in model if exporter == "snntorch" else ():
        getattr(layer, "reset_mem", int)()
    for step in samples.unbind(1):
        out, state = model(step, state) if exporter == "norse" else model(step)[:2]
        steps.append(out)
    return torch.stack(steps, 1)


def exported(exporter, model, sample):
    if exporter == "snntorch":
        return export_to_nir(model, sample[:1, 0], ignore_dims=[0])
    return (
        norse.to_nir(model, sample[:1, 0])
        if exporter == "norse"
        else sinabs.to_nir(model, sample[:1])
    )


def main(folder):
    torch.set_num_threads(1)
    digits = load_digits()
    pixels, labels = torch.tensor(digits.data / 16).float(), torch.tensor(digits.target)
    for name, (exporter, reset, spikes, layers) in MODELS.items():
        if (folder / f"{name}.npz").exists():
            continue
        torch.manual_seed(0)
        samples = pixels[:, None].expand(-1, STEPS, -1)
        samples = torch.bernoulli(samples) if spikes else samples
        model = (norse.SequentialState if exporter == "norse" else nn.Sequential)(*layers())
        optimiser = torch.optim.Adam(model.parameters(), 5e-3)
        for _ in range(EPOCHS):
            for batch in torch.randperm(len(labels) - TESTED).split(100):
                totals = outputs(exporter, model, samples[batch]).sum(1)
                optimiser.zero_grad()
                nn.functional.cross_entropy(totals, labels[batch]).backward()
                optimiser.step()
        with torch.no_grad():
            found = outputs(exporter, model, samples[-TESTED:])
        nir.write(folder / f"{name}.nir", exported(exporter, model, samples))
        given = {"samples": samples[-TESTED:], "labels": labels[-TESTED:], "outputs": found}
        np.savez(folder / f"{name}.npz", exporter=exporter, reset=reset, **given)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
