"""Finding and running the papers' experiments, for `pulsefab reproduce`.

Each public module in a paper's `experiments` folder is one, named like the module with hyphens
for underscores. The first line of its docstring is its line in `--help`, and it defines

    def run(folder: Path, data: Path | None) -> Findings

which draws its figures into `folder`. `data` is the folder given with --data.
"""

import ast
import math
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pulsefab.errors import InputError, unknown
from pulsefab.io.files import staged_directory, write_json

if TYPE_CHECKING:
    from .claims import Findings

VERSION = 1
RESULTS = "results.json"


def experiments() -> dict[str, str]:
    """The module of each experiment, by name."""
    files = sorted(Path(__file__).parent.glob("*/experiments/[a-z]*.py"), key=lambda f: f.stem)
    return {
        file.stem.replace("_", "-"): f"{__package__}.{file.parts[-3]}.experiments.{file.stem}"
        for file in files
    }


def headline(module: str) -> str:
    """The first line of a module's docstring, read without importing it."""
    spec = find_spec(module)
    assert spec and spec.origin
    docstring = ast.get_docstring(ast.parse(Path(spec.origin).read_bytes())) or ""
    return docstring.partition("\n")[0]


def reproduce(
    name: str, out: Path, *, data: Path | None = None, overwrite: bool = False
) -> dict[str, Any]:
    """Run an experiment, fill the folder `out`, and return the content of its results.json."""
    known = experiments()
    if name not in known:
        raise unknown("experiment", name, known)
    if data is not None and not data.is_dir():
        raise InputError(f"{data}: no such folder (--data)")
    with staged_directory(out, RESULTS, overwrite=overwrite) as folder:
        findings: Findings = import_module(known[name]).run(folder, data)
        results = {
            "format": VERSION,
            "experiment": name,
            "claims": [_plain(claim.judged()) for claim in findings.claims],
            "measurements": _plain(findings.measurements),
            "files": sorted(
                path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
            ),
        }
        write_json(folder / RESULTS, results)
    return results


def describe(results: dict[str, Any]) -> str:
    lines = []
    for claim in results["claims"]:
        verdict = "holds" if claim["holds"] else "FAILS"
        whose = "the paper's" if claim["bound"] == "paper" else "our"
        lines.append(f"{verdict}  {claim['name']} ({whose} bound)")
        paper = "" if claim["paper"] is None else f"; paper: {_shown(claim['paper'])}"
        lines.append(f"       measured: {_shown(claim['measured'])}{paper}")
        if claim["control_misses"] is None:
            lines.append(f"       no control: {claim['control_note']}")
        else:
            too = "" if claim["control_misses"] else ", which meets the bound"
            lines.append(
                f"       control, {claim['control_note']}: {_shown(claim['control'])}{too}"
            )
        if claim["beside"]:
            lines.append(f"       beside: {_shown(claim['beside'])}")
    return "\n".join(lines)


def _plain(value: object) -> object:
    """Convert `value` to strict JSON. Six digits keep the file the same on every processor."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value


def _shown(value: object, *, nested: bool = False) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{key} {_shown(each, nested=True)}" for key, each in value.items())
        return f"({text})" if nested else text
    if isinstance(value, list):
        return ", ".join(_shown(each, nested=True) for each in value) or "none"
    if value is None:
        return "undefined"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
