"""The speed and memory benchmark. It prints the tables of docs/results/performance.md.

    python tests/bench/speed.py [--all] [--busy] [SECTION...]

It exits with 1 if a target is missed, and 2 if a tool is missing. Run it on a quiet machine.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import against_brian2
import bare_verilator
import costs
import standard
from measuring import Clock, Report

from pulsefab.errors import PulsefabError

SECTIONS = {
    "brian2": against_brian2.measure,
    "spiking": against_brian2.spiking,
    "standard": standard.against_peers,
    "microcircuit": standard.whole_microcircuit,
    "stretches": standard.stretches,
    "populations": standard.populations,
    "additions": costs.additions,
    "sparse": costs.sparse_scale,
    "scale": costs.scale,
    "startup": costs.startup,
    "golden": costs.golden,
    "rtl": bare_verilator.measure,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--all", action="store_true", help="try every setting of Brian2")
    parser.add_argument(
        "--busy", action="store_true", help="for a busy machine: processor time, on one thread"
    )
    given = parser.parse_args()
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()!r}; there are {', '.join(SECTIONS)}")
    Clock.busy = given.busy
    report = Report(every_setting=given.all)
    for name in given.sections or SECTIONS:
        with TemporaryDirectory(prefix="pulsefab-bench-") as folder:
            try:
                SECTIONS[name](report, Path(folder))
            except PulsefabError as error:
                print(f"Error: {error}", file=sys.stderr)
                return 2
    for what in report.missed:
        print(f"MISSED: {what}")
    return int(bool(report.missed))


if __name__ == "__main__":
    sys.exit(main())
