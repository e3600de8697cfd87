"""Prove tinyODIN's neuron and ODIN's SDSP update equal to the library's rules.

    python tests/bench/odin_units.py TINYODIN_RTL_FOLDER ODIN_RTL_FOLDER

docs/results/chips.md says where the RTL comes from. Exits as the worse of the two proofs does.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

SOURCES = {"tinyodin-neuron.toml": "lif_neuron.v", "odin-sdsp.toml": "sdsp_update.v"}


def prove(bench: str, rtl: Path) -> int:
    if (source := next(rtl.rglob(SOURCES[bench]), None)) is None:
        sys.exit(f"{rtl}: has no {SOURCES[bench]}")
    with TemporaryDirectory() as folder:
        for file in source, Path(__file__).with_name(bench):
            shutil.copy(file, folder)
        command = [Path(sys.executable).with_name("pulsefab"), "verify-unit", bench, "--prove"]
        return subprocess.run(command, cwd=folder, check=False).returncode


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(max(map(prove, SOURCES, map(Path, sys.argv[1:])), key=abs))
