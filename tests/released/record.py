"""Record what a release offers and stores: `.venv/bin/python tests/released/record.py COMMIT`.

The commit's own source does the work, whatever is checked out. A recorded release is never edited.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent
RECORD = """
import pathlib, sys, pulsefab, released.samples
assert pathlib.Path(pulsefab.__file__).is_relative_to(sys.argv[1]), "another pulsefab was imported"
released.samples.record(pathlib.Path(sys.argv[1], "recorded"))
"""


def record(commit):
    def git(*arguments):
        return subprocess.check_output(["git", "-C", HERE.parents[1], *arguments])

    name = git("rev-parse", "--short=7", "--verify", f"{commit}^{{commit}}").decode().strip()
    if (HERE / name).exists():
        sys.exit(f"{HERE / name}: is recorded already")
    with TemporaryDirectory() as tree:
        subprocess.run(["tar", "-xC", tree], input=git("archive", name), check=True)
        paths = [*(f"{tree}/{part}" for part in ("model", "hdl", "sim")), str(HERE.parent)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        subprocess.run([sys.executable, "-c", RECORD, tree], env=environment, check=True)
        shutil.move(Path(tree, "recorded"), HERE / name)
    print(f"Recorded {HERE / name}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        record(sys.argv[1])
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
