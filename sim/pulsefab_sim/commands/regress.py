import shlex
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


@click.command("regress", cls=shared.OwnRtlCommand)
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
@click.option(
    "--core",
    type=click.Choice(["array", "events"]),
    default="array",
    show_default=True,
    help="Which of pulsefab's cores.",
)
@shared.own_rtl
@click.option(
    "--rule",
    "rules",
    multiple=True,
    metavar="FILE",
    help="A network file with rules that your RTL has built in. May be repeated.",
)
@click.option(
    "--without",
    multiple=True,
    metavar="TWIST",
    help="Spare your RTL a twist, such as refusal or reset. May be repeated.",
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
    core: str,
    verilog: tuple[Path, ...],
    top: str | None,
    rules: tuple[str, ...],
    without: tuple[str, ...],
    sim: str,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Check the RTL against the model on random arrays, networks and command sequences.

    Also measures functional coverage. A failure is shrunk to a small golden vector. Your own
    RTL gets networks for the capacity, features, rules and word lengths that it reports.

    \b
    Examples:
      pulsefab regress --seeds 1000
      pulsefab regress --core events --seeds 1000
      pulsefab regress --seeds 100000 --scheduler tcp://127.0.0.1:8786
      pulsefab regress --first 417 --seeds 1 --out out/417
      pulsefab regress --verilog rtl/*.v --top my_array
    """
    from pulsefab.io.files import staged_directory, write_json
    from pulsefab.workers import mapper
    from pulsefab_sim.benches.own_rtl import read_design
    from pulsefab_sim.regression.arrays import describe
    from pulsefab_sim.regression.run import config_for, regress, shrink_failure, simplest_first
    from pulsefab_sim.regression.users_design import UsersDesign

    if top is None and (rules or without):
        raise click.UsageError("--rule and --without are for the design of --verilog")
    if top is not None and core != "array":
        raise click.UsageError("--verilog takes an array; check an event core with `verify`")

    # Entering the folder now refuses an earlier report before the work and not after it.
    with staged_directory(out, _REPORT, overwrite=overwrite) if out else nullcontext() as folder:
        own = None
        if top is not None:
            own = UsersDesign.identify(read_design(verilog, top), sim, rules, without)
            rtl_only = True  # the other checks are of pulsefab's model
        with mapper(workers, scheduler) as spread:
            chosen = range(first, first + seeds)
            result = regress(
                chosen, sim=sim, mapper=spread, progress=True, rtl_only=rtl_only, own=own, core=core
            )
        array = describe(own.array, origin="") if own else ""
        failures: list[dict[str, Any]] = [
            {"seed": seed, "array": array or describe(config_for(seed, core)), "failure": failure}
            for seed, failure in result.failures.items()
        ]
        report: dict[str, object] = {"format": 1, "passed": not failures}
        report |= {"first": first, "seeds": seeds}
        report |= {"arrays": result.arrays, "ticks": result.ticks, "cycles": result.cycles}
        report |= {"rtl_only": rtl_only, "core": core}
        if own:
            report |= {"top": top, "array": array, "not_exercised": own.not_exercised(result.used)}
        content = report | {"failures": failures, "coverage": result.coverage(core)}

        def fill(folder: Path) -> None:
            listed = {each["seed"]: each for each in failures[:_LISTED]}
            for seed in (simplest_first(listed, sim, own) if own else list(listed))[:_SHRUNK]:
                click.echo(f"Shrinking seed {seed}", err=True)
                small = shrink_failure(seed, sim, folder / f"seed-{seed}", own, core)
                listed[seed]["shrunk"] = asdict(small)
            write_json(folder / _REPORT, content)

        if folder:
            fill(folder)
        elif failures:
            out = shared.new_folder("regress")
            with staged_directory(out, _REPORT) as folder:
                fill(folder)
    design = ["--verilog", *map(_argument, verilog), "--top", top] if top else []
    design += ["--sim", sim] * (sim != "verilator")
    cases = [*(f"--rule={each}" for each in rules), *(f"--without={each}" for each in without)]
    cases += ["--core", core] * (core != "array")
    options.report(content, _text(content, out, design, cases), passed=not failures)


def _argument(path: Path) -> str:
    """A path that no command takes for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def _text(report: dict[str, Any], out: Path | None, design: list[str], cases: list[str]) -> str:
    """The report in words. A replay needs the options `design`, and by `regress` also `cases`."""
    own = "top" in report
    lines = [f"{report['top']}: {report['array']}"] if own else []
    for each in report["failures"][:_LISTED]:
        seed, array = str(each["seed"]), "" if own else f" ({each['array']})"
        lines += [f"FAIL  seed {seed}{array}", f"      {each['failure']}"]
        if out and (small := each.get("shrunk")):
            vector = out / f"seed-{seed}"
            sizes = "neurons: {neurons}, synapses: {synapses}, ticks: {ticks}".format(**small)
            lines.append(f"      shrunk to {vector} ({sizes})")
            if small["twists"]:
                lines.append(f"      which fails only with: {', '.join(small['twists'])}")
                replay = ["regress", "--first", seed, "--seeds", "1", *design, *cases]
            else:
                chosen = (
                    design if own or report["core"] != "array" else ["--array-of", seed, *design]
                )
                replay = ["verify", _argument(vector), *chosen, "--waves"]
            lines.append(f"      pulsefab {shlex.join(replay)}")
    bins = {name: count for group in report["coverage"].values() for name, count in group.items()}
    missed = [name for name, count in bins.items() if not count]
    passed = report["seeds"] - len(report["failures"])
    lines.append(
        "{0:,} of {seeds:,} seeds passed (arrays: {arrays}, ticks: {ticks:,}, "
        "cycles: {cycles:,})".format(passed, **report)
    )
    remark = " (many are for other arrays and features)" * own
    lines.append(f"Functional coverage: {len(bins) - len(missed)} of {len(bins)} bins{remark}")
    if untested := report.get("not_exercised"):
        lines.append(f"NOT EXERCISED by any seed that passed: {', '.join(untested)}")
    if len(missed) <= _LISTED:
        lines += [f"  not hit: {name}" for name in missed]
    return "\n".join(lines + [f"Results are in {out}"] * bool(out))
