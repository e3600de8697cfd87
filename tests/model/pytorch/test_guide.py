"""The guide's script, on scikit-learn's small digits in place of MNIST."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits

SCRIPT = Path(__file__).parents[3] / "docs/examples/train_mnist.py"


def test_the_script_trains_a_network_that_the_command_scores(cli, tmp_path):
    digits = load_digits()
    pictures = np.pad(np.kron(digits.images * 15, np.ones((3, 3))), ((0, 0), (2, 2), (2, 2)))
    data = {"images": pictures.astype(np.uint8), "labels": digits.target}
    parts = {"train": slice(1500), "test": slice(1500, None)}
    arrays = {f"{part}_{key}": data[key][own] for part, own in parts.items() for key in data}
    np.savez(tmp_path / "mnist.npz", **arrays)
    options = "--hidden", "24", "--epochs", "20", "--board", "none", "--out", "out"
    subprocess.run([sys.executable, SCRIPT, ".", *options], cwd=tmp_path, check=True)
    files = "out/network.toml", "--samples", "out/samples.npy", "--labels", "out/labels.npy"
    result = cli("score", *files, "--output", "digits.v", "--json").json
    assert result["accuracy"] > 0.7
    assert (tmp_path / "out/mistakes.png").exists() and len(SCRIPT.read_text().splitlines()) < 80
