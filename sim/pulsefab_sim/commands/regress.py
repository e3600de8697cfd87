from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from pulsefab.commands import _options as options
from pulsefab.commands import _studies

from . import _options as shared

_REPORT = "regression.json"
_SHRUNK = 3  # failures tend to share a cause, and each takes some seconds to shrink
_LISTED = 20


@click.command("regress")
@click.option(
    "--seeds",
    type=click.IntRange(1, 10_000_000),
    default=100,
    show_default=True,
    help="How many random networks to run.",
)
@click.option(
    "--first", type=click.IntRange(0, 2**31), default=0, show_default=True, help="The first seed."
)
@click.option(
    "--rtl-only",
    is_flag=True,
    help="Do not also check each network's file, fast engine, vector and integer rules.",
)
@shared.sim
@_studies.workers
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="Folder for the report and for shrunk failures.  [default: regress-N, after a failure]",
)
@options.overwrite
@options.as_json
def command(
    seeds: int,
    first: int,
    rtl_only: bool,
    sim: str,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Check the RTL against the model on random arrays, networks and command sequences.

    Also measures functional coverage. A failure is shrunk to a small golden vector.

    \b
    Examples:
      pulsefab regress --seeds 1000
      pulsefab regress --seeds 100000 --scheduler tcp://127.0.0.1:8786
      pulsefab regress --first 417 --seeds 1 --out out/417
    """
    from pulsefab.io.files import staged_directory, write_json
    from pulsefab.workers import mapper
    from pulsefab_sim.benches.player import Player
    from pulsefab_sim.regression.arrays import array_for, describe
    from pulsefab_sim.regression.run import regress, shrink_failure

    # Entering the folder now refuses an earlier report before the work and not after it.
    with staged_directory(out, _REPORT, overwrite=overwrite) if out else nullcontext() as folder:
        with mapper(workers, scheduler) as spread:
            chosen = range(first, first + seeds)
            result = regress(chosen, sim=sim, mapper=spread, progress=True, rtl_only=rtl_only)
        failures: list[dict[str, Any]] = [
            {"seed": seed, "array": describe(array_for(seed)), "failure": failure}
            for seed, failure in result.failures.items()
        ]
        report = {"format": 1, "passed": not failures, "first": first, "seeds": seeds}
        report |= {"arrays": result.arrays, "ticks": result.ticks, "cycles": result.cycles}
        report |= {"rtl_only": rtl_only}
        content = report | {"failures": failures, "coverage": result.coverage()}

        def fill(folder: Path) -> None:
            for each in failures[:_SHRUNK]:
                seed = each["seed"]
                click.echo(f"Shrinking seed {seed}", err=True)
                player = Player.build(array_for(seed), sim)
                each["shrunk"] = asdict(shrink_failure(seed, player, folder / f"seed-{seed}"))
            write_json(folder / _REPORT, content)

        if folder:
            fill(folder)
        elif failures:
            out = shared.new_folder("regress")
            with staged_directory(out, _REPORT) as folder:
                fill(folder)
    options.report(content, _text(content, out), passed=not failures)


def _text(report: dict[str, Any], out: Path | None) -> str:
    lines = []
    for each in report["failures"][:_LISTED]:
        lines += [f"FAIL  seed {each['seed']} ({each['array']})", f"      {each['failure']}"]
        if out and (small := each.get("shrunk")):
            vector = out / f"seed-{each['seed']}"
            sizes = "neurons: {neurons}, synapses: {synapses}, ticks: {ticks}".format(**small)
            lines.append(f"      shrunk to {vector} ({sizes})")
            if small["twists"]:
                lines.append(f"      which fails only with: {', '.join(small['twists'])}")
                lines.append(f"      pulsefab regress --first {each['seed']} --seeds 1")
            else:
                lines.append(f"      pulsefab verify {vector} --array-of {each['seed']} --waves")
    bins = {name: count for group in report["coverage"].values() for name, count in group.items()}
    missed = [name for name, count in bins.items() if not count]
    passed = report["seeds"] - len(report["failures"])
    lines.append(
        "{0:,} of {seeds:,} seeds passed (arrays: {arrays}, ticks: {ticks:,}, "
        "cycles: {cycles:,})".format(passed, **report)
    )
    lines.append(f"Functional coverage: {len(bins) - len(missed)} of {len(bins)} bins")
    if len(missed) <= _LISTED:
        lines += [f"  not hit: {name}" for name in missed]
    return "\n".join(lines + [f"Results are in {out}"] * bool(out))
