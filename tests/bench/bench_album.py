"""Times 200 paired trials at one coincidence point: python tests/bench/bench_album.py

The time covers building, compiling and running all 400 networks, and choosing the detectors'
weights on other seeds. The exit code is 1 if it is over the target.
"""

import sys
from time import perf_counter, process_time

from pulsefab.papers.album.trials import FANS, Condition, errors

POINT_MS, TARGET_SECONDS = 400, 30
SEEDS, CALIBRATION_SEEDS = range(200), range(1000, 1040)


def main():
    Condition(FANS["wide"], True).calibrate([1000], [POINT_MS])  # numba compiles or loads here
    started, busy = perf_counter(), process_time()
    for learning in False, True:
        condition = Condition(FANS["wide"], learning)
        volleys, _ = condition.calibrate(CALIBRATION_SEEDS, [POINT_MS])
        error = errors(condition.lateness(SEEDS, POINT_MS, volleys))[:, 0].mean()
        print(f"learning {learning!s:<5}  mean error {error:.0f} ms")
    seconds, busy = perf_counter() - started, process_time() - busy
    print(f"{len(SEEDS)} pairs in {seconds:.1f} s ({busy:.1f} s of CPU); target {TARGET_SECONDS} s")
    return seconds < TARGET_SECONDS


if __name__ == "__main__":
    sys.exit(not main())
