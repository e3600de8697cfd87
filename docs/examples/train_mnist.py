"""Train a spiking network on MNIST with 4-bit weights, score it, and build its bitstream."""

import argparse
import subprocess
from pathlib import Path

import numpy as np
import torch
from matplotlib import pyplot
from torch.nn import functional
from tqdm import trange

import pulsefab as pf

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the folder that holds mnist.npz")
parser.add_argument("--out", type=Path, default=Path("out/mnist"))
parser.add_argument("--board", default="ulx3s-85f", help="or icebreaker; none builds nothing")
for name, default in {"hidden": 700, "epochs": 45, "seed": 0}.items():
    parser.add_argument(f"--{name}", type=int, default=default)
given = parser.parse_args()
data = {name: torch.tensor(each) for name, each in np.load(given.data / "mnist.npz").items()}
given.out.mkdir(parents=True)
torch.manual_seed(given.seed)


def pulses(pictures: torch.Tensor) -> torch.Tensor:
    """A bright pixel sends in three steps. In a fourth, the last hidden pulses arrive."""
    return pictures.flatten(1) > torch.tensor([64, 128, 192, 256]).view(4, 1, 1)


def distorted(pictures: torch.Tensor) -> torch.Tensor:
    affine = torch.eye(2, 3) + 0.056 * torch.randn(len(pictures), 2, 3)
    knots = functional.affine_grid(affine, (len(pictures), 1, 5, 5), align_corners=True)
    knots = (knots + 0.06 * torch.randn_like(knots)).movedim(3, 1)
    grid = functional.interpolate(knots, 28, mode="bilinear", align_corners=True).movedim(1, 3)
    return functional.grid_sample(pictures[:, None].float(), grid, align_corners=True)


adds = {"arithmetic": "integer", "state": {"v": {"bits": 14}}, "step": "v += current"}
fires = pf.NeuronRule("fires", fires="v > 32", on_fire="v = 0", **adds)
network = pf.Network(tick_ms=1)
network.add_population("pixels", 784, pulses=[])
network.add_population("hidden", given.hidden, neuron=fires)
network.add_population("digits", 10, neuron=pf.NeuronRule("adds", **adds))
for source, target, size in ("pixels", "hidden", 784), ("hidden", "digits", 10):
    weights = torch.randint(-2, 3, (size * given.hidden,))
    network.connect(source, target, pf.AllToAll(), pf.StaticSynapse(weights))

module = pf.to_torch(network, input="pixels", output="digits.v", weight_bits=4)
optimiser = torch.optim.Adam(module.parameters(), 0.1, fused=True)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, given.epochs)
for _ in trange(given.epochs, desc="training", unit="epoch"):
    for batch in torch.randperm(len(data["train_labels"])).split(200):
        last = module(pulses(distorted(data["train_images"][batch])))[-1]
        wanted = data["train_labels"][batch].long()
        optimiser.zero_grad()
        functional.cross_entropy(last / 64, wanted, label_smoothing=0.1).backward()
        optimiser.step()
    schedule.step()

pf.save_network(trained := module.network(), file := given.out / "network.toml")
np.save(given.out / "samples.npy", samples := pulses(data["test_images"]).numpy())
np.save(given.out / "labels.npy", labels := data["test_labels"].numpy())
score = pf.score(trained, samples, labels, output="digits.v", progress=True)
print(title := f"{score.accuracy:.2%} of {len(labels):,} test pictures are right")

figure, axes = pyplot.subplots(4, 10, figsize=(10, 4.8), subplot_kw={"xticks": [], "yticks": []})
for axis, n in zip(axes.flat, np.flatnonzero(score.classes != labels), strict=False):
    axis.imshow(data["test_images"][n], cmap="gray_r")
    axis.set_title(f"{labels[n]} as {score.classes[n]}", size="small")
figure.suptitle(f"{title}. The first mistakes:")
figure.savefig(given.out / "mistakes.png")
if given.board != "none":
    build = ["--fit", file, "--board", given.board, "--out", given.out / "build"]
    subprocess.run(["pulsefab", "synth", "--core", "events", *build], check=True)
