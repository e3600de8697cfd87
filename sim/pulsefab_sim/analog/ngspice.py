"""Running one deck. Whatever is not a whole, converged run is an error."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pulsefab.errors import InputError, ToolError
from pulsefab.io.programs import run_program
from pulsefab.values import Floats

from .process import Condition, Process
from .tools import ngspice_program
from .waves import raw_signals

_SETTINGS = "set ngbehavior=hsa\nset ng_nomodcheck\nset num_threads=1\n"
# The defaults suit microamperes: gmin alone would be a leak of picoamperes at every junction.
# trtol keeps the steps short on a weight that grows exponentially.
_OPTIONS = "gmin=1e-16 abstol=1e-14 chgtol=1e-13 reltol=1e-4 trtol=1 method=gear"
_TROUBLE = re.compile(
    r"error|unknown|could not|couldn't|can't|cannot|too small|too few|too many|singular|undefined",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Deck:
    """A bench, and the netlists of the cells in it."""

    name: str  # for messages
    netlists: Sequence[str]
    bench: str
    nodes: Sequence[str]  # whose volts are wanted
    seconds: float
    step_seconds: float  # the longest

    def analysis(self) -> str:
        saved = " ".join(f"v({node})" for node in self.nodes)
        step = f"{self.step_seconds:.6g}"
        return f".save {saved}\n.tran {step} {self.seconds:.12g} 0 {step}\n"


def check_tools(process: Process) -> None:
    ngspice_program()
    process.models()


def simulate(
    deck: Deck, process: Process, condition: Condition, *, timeout: float, seed: int = 1
) -> dict[str, Floats]:
    """Seconds as "time", and the volts of each of the deck's nodes."""
    program, models = ngspice_program(), process.models()
    where = f"{deck.name}, at {condition}"
    with TemporaryDirectory(prefix="pulsefab-spice-") as name:
        folder, library = Path(name), ""
        if models:  # through a link, since a deck cannot quote a path
            (folder / "models").symlink_to(models.parent, target_is_directory=True)
            library = f".lib models/{models.name} {condition.corner}\n"
        text = (
            f"pulsefab\n.option seed={seed}\n{library}.temp {condition.celsius:g}\n"
            f".option {_OPTIONS}\n{''.join(deck.netlists)}{deck.bench}{deck.analysis()}.end\n"
        )
        (folder / "deck.cir").write_text(text, encoding="utf-8")
        (folder / ".spiceinit").write_text(_SETTINGS)
        slow = (
            f"{where}: ngspice timed out after {timeout:g} s. The cell may oscillate; if it "
            "is only large, raise --timeout"
        )
        command = [program, "-b", "-r", "deck.raw", "deck.cir"]
        code, output = run_program(command, folder, timeout=timeout, too_slow=slow)
        signals = None
        with suppress(OSError, InputError):
            signals = raw_signals((folder / "deck.raw").read_bytes(), deck.nodes)
    whole = signals is not None and signals["time"][-1] >= deck.seconds * (1 - 1e-6)
    # Without an operating point ngspice goes on from an unsettled state, and exits with 0.
    if "Transient op" in output:
        cause = "did not converge on an operating point; give the cell's state an .ic"
    elif "timestep too small" in output.lower():
        cause = "did not converge"
    elif code or not whole or re.search(r"^\s*error", output, re.I | re.M):
        cause = f"could not run the deck (exit code {code})"
    else:
        assert signals is not None
        return signals
    raise ToolError(f"{where}: ngspice {cause}:\n{_complaints(output)}")


def _complaints(log: str) -> str:
    lines = [line.strip()[:200] for line in log.splitlines() if line.strip()]
    # The card at fault follows a line that ends in a colon.
    shown = [
        line
        for before, line in zip(["", *lines], lines, strict=False)
        if _TROUBLE.search(line) or (_TROUBLE.search(before) and before.endswith(":"))
    ]
    return "\n".join(f"  {line}" for line in list(dict.fromkeys(shown))[:6] or lines[-6:])
