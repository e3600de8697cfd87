"""Times 200 paired trials at one coincidence point: python tests/bench/bench_album.py

The time covers building, compiling and running all 400 networks, and choosing the detector's
weight for each. The exit code is 1 if it is over the target.
"""

import sys
from time import perf_counter, process_time

from pulsefab.papers.album.layers import CALIBRATED
from pulsefab.papers.album.trials import GENTLE, Condition

POINT_MS, TARGET_SECONDS = 400, 30
SEEDS = range(200)


def main():
    conditions = [Condition(GENTLE, learning) for learning in (None, CALIBRATED)]
    for condition in conditions:
        condition.trials([1000], POINT_MS)  # the kernels are compiled or loaded here
    started, busy = perf_counter(), process_time()
    for condition in conditions:
        error = abs(condition.trials(SEEDS, POINT_MS).late_ms).mean()
        print(f"learning {bool(condition.learning)!s:<5}  mean error {error:.0f} ms")
    seconds, busy = perf_counter() - started, process_time() - busy
    print(f"{len(SEEDS)} pairs in {seconds:.1f} s ({busy:.1f} s of CPU); target {TARGET_SECONDS} s")
    return seconds < TARGET_SECONDS


if __name__ == "__main__":
    sys.exit(not main())
