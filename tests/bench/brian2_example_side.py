"""Run one of Brian2's example scripts, and save what it did. Runs under Brian2's own interpreter.

    python brian2_example_side.py SCRIPT JOB FOLDER

The script runs as it stands up to its last `run`, which leaves its plots out. It is built once in
C++ standalone mode, and each seed then gives FOLDER/SEED.npz. JOB is JSON, with the number of
`seeds` and the script's own names for the `group` whose spikes count, the variables to record as
`traces`, and perhaps the `weights` to read at the end. Values are saved in SI units.
"""

import ast
import json
import os
import sys
from pathlib import Path

import brian2 as b2
import numpy as np

# Brian2's `seed` is compiled in, and would need a build for each.
SEEDING = 'brian::_random_generators[0].seed(atol(getenv("EXAMPLE_SEED")));'


def is_run(statement):
    return isinstance(statement, ast.Expr) and ast.unparse(statement).startswith("run(")


def build(script, job, folder):
    """Build the script with monitors added before its first run, and return its names."""
    statements = ast.parse(script.read_bytes()).body
    runs = [index for index, statement in enumerate(statements) if is_run(statement)]
    names = {}

    def execute(part):
        exec(compile(ast.Module(part, []), str(script), "exec"), names)

    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = []
    b2.device.insert_code("main", SEEDING)
    execute(statements[: runs[0]])
    names["added spikes"] = b2.SpikeMonitor(names[job["group"]])
    for trace in job["traces"]:
        owner, variable = trace.split(".")
        devices = [0] if isinstance(names[owner], b2.Synapses) else True
        names[f"added {trace}"] = b2.StateMonitor(names[owner], variable, record=devices)
    execute(statements[runs[0] : runs[-1] + 1])
    b2.device.build(directory=str(folder / "build"), run=False)
    return names


def results(names, job):
    spikes = names["added spikes"]
    arrays = {"times": spikes.t_[:], "neurons": spikes.i[:], "counts": spikes.count[:]}
    for trace in job["traces"]:
        arrays[trace] = getattr(names[f"added {trace}"], trace.split(".")[1] + "_").T
    if job["weights"]:
        owner, variable = job["weights"].split(".")
        arrays["weights"] = getattr(names[owner], variable + "_")[:]
    return arrays | {"seconds": b2.defaultclock.t_, "dt": b2.defaultclock.dt_}


def main(script, job, folder):
    names = build(script, job, folder)
    for seed in range(job["seeds"]):
        os.environ["EXAMPLE_SEED"] = str(seed)
        b2.device.run(with_output=False)
        np.savez(folder / f"{seed}.npz", **results(names, job))


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]), Path(sys.argv[3]))
