from contextlib import nullcontext
from pathlib import Path

import click

from pulsefab.commands import _options as options

from . import _options as shared

_RESULT = "unit.json"
_LONGEST_TIMEOUT = 10**6


@click.command("verify-unit")
@click.argument("bench", type=options.PATH)
@click.option("--prove", is_flag=True, help="Also prove it for all inputs.")
@click.option(
    "--timeout",
    type=float,
    default=120,
    show_default=True,
    metavar="SECONDS",
    help="The longest that the solver may take for the proof.",
)
@shared.sim
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="Folder for the result and a failure's waveform.",
)
@options.overwrite
@options.as_json
def command(
    bench: Path, prove: bool, timeout: float, sim: str, out: Path | None, overwrite: bool
) -> None:
    """Check one module of your own against one rule.

    BENCH is a TOML file that names both, and says what each port carries.

    \b
    Examples:
      pulsefab verify-unit bench.toml
      pulsefab verify-unit bench.toml --prove --out out/unit
    """
    from pulsefab.io.files import staged_directory, write_json
    from pulsefab_sim.units.verdict import WAVES, verify_unit

    if not 0 < timeout <= _LONGEST_TIMEOUT:
        raise click.UsageError(f"--timeout must be above 0 and at most {_LONGEST_TIMEOUT:,}")
    with staged_directory(out, _RESULT, overwrite=overwrite) if out else nullcontext() as folder:
        verdict = verify_unit(bench, sim=sim, prove=prove, seconds=timeout, out=folder)
        result, text = verdict.table(), verdict.text()
        if folder:
            write_json(folder / _RESULT, result)
    if out:
        result["out"] = str(out)
        text += f"\nResults are in {out}"
    if out and not verdict.passed:
        result["waveform"] = str(out / WAVES)
        text += f"; the waveform, {WAVES}, ends with this output"
    options.report(result, text, passed=verdict.passed)
