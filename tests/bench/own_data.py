"""Time and peak memory of `pulsefab run` on 10 million listed pulses, and on a long video.

Exits with 1 if a target is missed. It needs 300 MB of scratch space.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

PULSES = """
import numpy as np
rng = np.random.default_rng(0)
order = rng.permutation(10_000_000)  # each source has one pulse in every 100 ms
times = order // 100_000 * 100 + rng.integers(0, 9900, len(order)) / 100
with open("pulses.csv", "w") as file:
    file.write("time_ms,index\\n")
    for part in np.split(np.arange(len(order)), 100):
        rows = zip(times[part].tolist(), (order[part] % 100_000).tolist())
        file.write("".join(["%.2f,%d\\n" % row for row in rows]))
for count in 200, 2000:
    np.save(f"{count}.npy", rng.integers(0, 256, (count, 128, 128), np.uint8))
"""
LISTED = """format = 2
populations.in = { size = 100000, pulses = "pulses.csv" }
populations.out = { size = 1000, leak = 0.05 }
[[projections]]
from = "in"
to = "out"
connect = "random"
probability = 0.001
synapse = { kind = "static", weight = 0.05 }
"""
WATCHING = 'format = 2\npopulations.pixels = { shape = "image", input = "image" }\n'


def measured(folder, arguments):
    """Seconds, processor seconds and MB."""
    command = [Path(sys.executable).with_name("pulsefab"), "run", *arguments.split()]
    started = time.perf_counter()
    child = subprocess.Popen([*command, "--out", "out", "--overwrite"], cwd=folder)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{arguments}: failed")
    figures = time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    print("{}: {:.1f} s, {:.1f} s of processor, {:.0f} MB".format(arguments, *figures), flush=True)
    return figures


def main():
    with TemporaryDirectory() as folder:
        # In a process of its own, since a child inherits its parent's peak of memory.
        subprocess.run([sys.executable, "-c", PULSES], cwd=folder, check=True)
        Path(folder, "listed.toml").write_text(LISTED)
        Path(folder, "watching.toml").write_text(WATCHING)
        seconds, _, memory = measured(folder, "listed.toml --ms 10000 --write counts")
        video = "watching.toml --image {0}.npy --frame-ms 1 --ms {0} --write counts"
        *_, short, long = (measured(folder, video.format(count))[2] for count in (200, 200, 2000))
    return seconds < 20 and memory < 1000 and long < 1.03 * short


if __name__ == "__main__":
    sys.exit(not main())
