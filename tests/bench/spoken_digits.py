"""Spoken digits on a recurrent network of `loihi` neurons, trained in its integers or in float.

    python tests/bench/spoken_digits.py FOLDER [--validate] [--seeds N] [--out DIR]

FOLDER holds the Free Spoken Digit Dataset as DIGIT_SPEAKER_TAKE.wav. Takes 0 to 4 are the test set.
With --validate, takes 5 to 9 stand in for them, and are left out of training.
"""

import argparse
import sys
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
import torch
from scipy import signal
from scipy.io import wavfile
from torch.nn import functional

import pulsefab as pf

TARGET, LENGTHS = 0.90, (8, 4, 3)
STEPS, BANDS, LEVELS, HIDDEN = 32, 32, (-1.0, -2.5, -4.0, -6.0), 128
DU, DV = 2048, 512
EPOCHS, BATCH, RATE, WIDTH, DROP = 15, 50, 0.007, 0.5, 0.15
# In thresholds: the size of the lowest weight, and where weights start.
REACH, SPREAD = 0.25, 0.04
SHAPES = {
    ("in", "hidden"): (HIDDEN, BANDS * len(LEVELS)),
    ("hidden", "hidden"): (HIDDEN, HIDDEN),
    ("hidden", "out"): (10, HIDDEN),
}


def pulses_of(path):
    """A step is 24 ms. A channel sends while its band is within some level of the take's peak."""
    rate, sound = wavfile.read(path)
    sound = np.pad(sound.astype(float), (0, rate))
    loud = np.flatnonzero(np.abs(sound) > 0.05 * np.abs(sound).max())[0]
    hertz, _, power = signal.spectrogram(sound[max(loud - 256, 0) :], rate, "hann", 256, 64)
    edges = 700 * (np.geomspace(1 + 80 / 700, 1 + 3900 / 700, BANDS + 2) - 1)  # on the mel scale
    bank = np.array([np.interp(hertz, edges[n : n + 3], (0, 1, 0)) for n in range(BANDS)])
    bands = np.sqrt(bank @ power[:, :STEPS] * edges[1:-1, None] ** 2).T
    return (bands[..., None] > bands.max() * 2 ** np.array(LEVELS)).reshape(STEPS, -1)


def network_of(weights, threshold):
    network, loihi = pf.Network(tick_ms=24), pf.load_rule("loihi")
    network.add_population("in", BANDS * len(LEVELS), pulses=[], pulse_ms=24)
    network.add_population("hidden", HIDDEN, neuron=loihi(du=DU, dv=DV, threshold=threshold))
    # The read-out adds up its input: it has no leak, and a threshold that it cannot pass.
    network.add_population("out", 10, neuron=loihi(du=DU, dv=0, threshold=2**17 - 1))
    for ends, own in zip(SHAPES, weights, strict=True):
        network.connect(*ends, pf.AllToAll(), pf.StaticSynapse(own))
    return network


class InFloat(torch.nn.Module):
    """The same network and surrogate with nothing rounded, in units of the threshold."""

    def __init__(self, weights):
        super().__init__()
        self.weights = torch.nn.ParameterList(torch.tensor(each).float() for each in weights)

    def forward(self, pulses):
        u = v = out_u = out_v = 0
        fired = torch.zeros(pulses.shape[1], HIDDEN)
        for current in pulses.float() @ self.weights[0].T:
            out_u = out_u * (1 - DU / 4096) + fired @ self.weights[2].T
            out_v = out_v + out_u
            u = u * (1 - DU / 4096) + current + fired @ self.weights[1].T
            v = v * (1 - DV / 4096) + u
            smooth = (v - 1) / (WIDTH + (v - 1).abs()) / 2
            fired = (v > 1) + (smooth - smooth.detach())
            v = v * (1 - fired.detach())
        return out_v[None]


def train(module, samples, labels, seed, threshold=1, shift=1):
    """`threshold` is in steps of a weight, and `shift` takes those to the output's units."""
    torch.manual_seed(seed)
    optimiser = torch.optim.Adam(module.parameters())
    total = EPOCHS * -(-len(labels) // BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, RATE * threshold, total, pct_start=0.1, cycle_momentum=False
    )
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(labels)).split(BATCH):
            pulses = samples[:, batch] & (torch.rand(STEPS, len(batch), samples.shape[2]) > DROP)
            last = module(pulses)[-1] / (threshold * shift * 8)
            optimiser.zero_grad()
            functional.cross_entropy(last, labels[batch], label_smoothing=0.1).backward()
            torch.nn.utils.clip_grad_norm_(module.parameters(), 1 / threshold)
            optimiser.step()
            schedule.step()
    return module


def accuracy(network, samples, labels):
    return pf.score(network, samples.numpy(), labels.numpy(), output="out.v").accuracy


def quantised(weights, bits, threshold):
    top = 2 ** (bits - 1)
    return np.clip(np.rint(weights * threshold), -top, top - 1)


def in_integers(start, bits, data, seed):
    threshold = round(2 ** (bits - 1) / REACH)
    network = network_of([quantised(each, bits, threshold) for each in start], threshold)
    module = pf.to_torch(network, output="out.v", weight_bits=bits, surrogate_width=WIDTH)
    return train(module, *data, seed, threshold, 64).network()


def rounded(weights, bits, data):
    """Round floats, at the scales that do best on every fourth training sample."""
    samples, labels = data[0][:, ::4], data[1][::4]

    def at(hidden, out):
        scales = hidden, hidden, out
        return network_of(
            [quantised(w, bits, s) for w, s in zip(weights, scales, strict=True)], hidden
        )

    def scales(own):  # from one that clips no weight to one that clips many
        return np.unique(np.ceil(2 ** (bits - 1) / np.abs(own).max() * np.geomspace(1, 6, 6)))

    out = scales(weights[2])[1]
    hidden = max(
        scales(np.hstack(weights[:2])), key=lambda s: accuracy(at(s, out), samples, labels)
    )
    return max(
        (at(hidden, s) for s in scales(weights[2])), key=lambda n: accuracy(n, samples, labels)
    )


def load(folder, validate):
    paths = sorted(folder.glob("[0-9]_*_*.wav"))
    if not paths:
        sys.exit(f"{folder}: has no file such as 0_george_0.wav")
    samples = torch.tensor(np.stack([pulses_of(each) for each in paths], axis=1))
    labels = torch.tensor([int(each.name[0]) for each in paths])
    fifth = torch.tensor([int(each.stem.rpartition("_")[2]) // 5 for each in paths])
    return [(samples[:, own], labels[own]) for own in (fifth > validate, fifth == validate)]


def first_weights(seed):
    rng = np.random.default_rng(seed)
    return [rng.normal(0, SPREAD, shape) for shape in SHAPES.values()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--validate", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, help="a folder for the trained networks")
    given = parser.parse_args()
    torch.set_num_threads(1)
    training, test = load(given.folder, int(given.validate))
    worst = 1.0
    for seed in range(given.seeds):
        floats = train(InFloat(first_weights(seed)), *training, seed)
        right = (floats(test[0])[-1].argmax(1) == test[1]).float().mean()
        print(f"seed {seed}, in float: {right:.1%} of {len(test[1])}")
        for bits in LENGTHS:
            started = perf_counter(), process_time()
            network = in_integers(first_weights(seed), bits, training, seed)
            times = (
                f"{perf_counter() - started[0]:.0f} s, {process_time() - started[1]:.0f} s of CPU"
            )
            ours = accuracy(network, *test)
            theirs = accuracy(
                rounded([w.detach().numpy() for w in floats.weights], bits, training), *test
            )
            print(
                f"  {bits} bits: trained in them {ours:.1%} ({times}), rounded {theirs:.1%}",
                flush=True,
            )
            worst = min(worst, ours)
            if given.out:
                pf.save_network(network, given.out / f"digits-{bits}-bits-{seed}.toml")
    print(f"worst: {worst:.1%}; the target is {TARGET:.0%}")
    return int(worst < TARGET)


if __name__ == "__main__":
    sys.exit(main())
