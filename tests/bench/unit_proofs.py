"""How long `verify-unit --prove` takes for the manual's synapses, at several word lengths.

    python tests/bench/unit_proofs.py

Exits with 1 if a design differs from its rule.
"""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import tomli_w
from measuring import PULSEFAB

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
WORDS = "weight_bits", "potential_bits", "coefficient_bits", "sense_bits"
LENGTHS = {"short": (8, 12, 8, 8), "default": (18, 24, 14, 18), "longest": (24, 32, 24, 24)}
SECONDS = 120


def prove(bench, lengths):
    """The exit code, and the seconds that it took."""
    words = dict(zip(WORDS, lengths, strict=True))
    more = {"rules": "words.toml", "parameters": {name.upper(): n for name, n in words.items()}}
    formats = words | {"weight_fraction": lengths[0] - 4}
    with TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(EXAMPLES / "cells.v", folder)
        (folder / "words.toml").write_text(tomli_w.dumps({"format": 3, "formats": formats}))
        table = tomllib.loads((EXAMPLES / bench).read_text())
        (folder / bench).write_text(tomli_w.dumps(table | more))
        command = [PULSEFAB, "verify-unit", bench, "--prove", "--timeout", str(SECONDS)]
        started = perf_counter()
        done = subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=False)
        return done.returncode, perf_counter() - started


if __name__ == "__main__":
    codes = []
    for name, lengths in LENGTHS.items():
        for rule in ("potential-synapse", "current-synapse"):
            code, seconds = prove(f"{rule}-bench.toml", lengths)
            verdict = ("proved", "DIFFERS", "not proved")[code]
            print(f"{rule}, {name} words {lengths}: {verdict} in {seconds:.0f} s", flush=True)
            codes.append(code)
    sys.exit(1 in codes)
