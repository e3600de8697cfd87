"""Figure 11.9's radius-20 kernel on 60x60 for 20 periods, against its limits of time and memory.

    python tests/bench/wide_kernel.py

It exits with 1 if a limit is passed. The time includes imports, and compiling if nothing is cached.
"""

import sys
from pathlib import Path
from time import perf_counter, process_time

MOST_SECONDS, MOST_MEGABYTES = 30, 500


def main():
    started = perf_counter()
    import pulsefab as pf
    from pulsefab.papers.horn_opher.oscillators import CELLS, PERIOD_MS
    from pulsefab.papers.horn_opher.sheets import WIDE_KERNEL, wave_sheet

    network = wave_sheet((60, 60), WIDE_KERNEL, periodic=True)
    recording = pf.run(network, 20 * PERIOD_MS)
    seconds = perf_counter() - started
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    megabytes = int(peak) * 1024 / 1e6
    pulses = recording.counts(CELLS).mean()
    print(f"{network.topology().synapses:,} synapses, {pulses:.1f} pulses a neuron")
    print(f"{seconds:.1f} s (limit {MOST_SECONDS}), {megabytes:.0f} MB (limit {MOST_MEGABYTES})")
    print(f"{process_time():.1f} s of processor time")
    return int(seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES or pulses < 20)


if __name__ == "__main__":
    sys.exit(main())
