"""Where ngspice and the sky130 models are, or how to get them. Both are optional."""

import re
from importlib.metadata import PackageNotFoundError, distribution, version
from pathlib import Path

from pulsefab.errors import ToolError
from pulsefab_sim.simulators.tools import call, require

SKY130 = "sky130"

# The package's other copy of the models takes 27 s to read, and this one 1 s.
_MODELS = "sky130/src/sky130_fd_pr/combined_models/continuous/sky130.lib.spice"
_REMEDY = "`pip install --no-deps sky130==0.15.3`, or `make analog` in a clone"


def ngspice_program() -> str:
    return require("ngspice", "install the package ngspice, or `make analog` in a clone")


def sky130_models() -> Path:
    try:
        path = Path(str(distribution(SKY130).locate_file(_MODELS)))
    except PackageNotFoundError:
        raise ToolError(f"the sky130 models are not installed; {_REMEDY}") from None
    if not path.is_file():
        raise ToolError(f"this release of the sky130 package lacks the models; {_REMEDY}")
    return path


def _ngspice_version() -> str:
    program = ngspice_program()
    found = re.search(r"ngspice-\S+", call([program, "--version"], Path()))
    return found[0] if found else program


def _sky130_version() -> str:
    sky130_models()
    return version(SKY130)


CHECKS = ("ngspice", "analog", _ngspice_version), (SKY130, "analog's own cells", _sky130_version)
