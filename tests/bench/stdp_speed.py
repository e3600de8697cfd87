"""Times 10,000 presentations once C1 is computed: python tests/bench/stdp_speed.py [FOLDER]"""

import sys
from time import perf_counter, process_time

from workloads import photograph

from pulsefab import stdp
from pulsefab.io.folders import find_pictures
from pulsefab.io.pictures import load_picture

TARGET_SECONDS = 30


def main(folder=None):
    paths = find_pictures(folder) if folder else [photograph()]
    waves = [stdp.c1_wave(load_picture(path)) for path in paths]
    features = stdp.Features.random()
    stdp.learn(features, waves, 1)  # compiles, or loads the compiled code
    wall, processor = perf_counter(), process_time()
    stdp.learn(features, waves, 10_000)
    wall, processor = perf_counter() - wall, process_time() - processor
    print(f"10,000 presentations: {wall:.1f} s, {processor:.1f} s of one core")
    return wall >= TARGET_SECONDS


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
